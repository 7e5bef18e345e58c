"""One random stream for each thing that is drawn, so that changing one option leaves the other draws alone."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a random stream of a scenario is for."""

    POSITIONS = 0
    DONORS = 1
    PATHLOSS = 2
    PATHS = 3


def stream(seed: int, purpose: Stream, *key: int) -> np.random.Generator:
    """Return the random generator for one purpose and key, which is independent of all others of the same seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *key)))


def stream_names(ids: Iterable[str]) -> list[tuple[int, int]]:
    """Return each id, such as U7, as two numbers that key its random streams.

    More relays do not rename the users, so their draws stay the same.
    """
    return [(ord(node_id[0]), int(node_id[1:])) for node_id in ids]
