"""A run's random number streams. Each use has its own, so that no option changes what another one draws."""

from typing import Literal, get_args

import numpy as np

Use = Literal["traffic", "blockage", "fading", "mobility", "ties"]  # a new one goes last, so that old seeds hold


def stream(seed: int, use: Use) -> np.random.Generator:
    """Return the independent random generator that a run with this seed has for one use, such as traffic or fading."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(get_args(Use).index(use),)))
