"""One random stream for each thing that is drawn, so that changing one option leaves the other draws alone."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    POSITIONS = 0
    DONORS = 1
    PATHLOSS = 2
    PATHS = 3


def stream(seed: int, purpose: Stream, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *key)))
