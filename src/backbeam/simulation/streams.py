"""A run's random numbers. Each use has its own stream, so that no option changes what another one draws."""

from typing import Literal, get_args

import numpy as np

Use = Literal["traffic", "blockage", "fading", "mobility", "ties"]  # a new one goes last, so that old seeds hold


def stream(seed: int, use: Use) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(get_args(Use).index(use),)))
