"""Random numbers for kernels, with a generator for each search: SplitMix64 (Steele, Lea and Flood, 2014)."""

import numpy as np
from numpy.typing import NDArray

from backbeam.common.jit import kernel

Rng = NDArray[np.uint64]


def new_rng(seed: int) -> Rng:
    """Return the state of a new random generator, seeded through NumPy's `SeedSequence`."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@kernel(inline=True)
def uniform(rng: Rng) -> float:
    """Return a uniform random draw from [0, 1), and advance the generator."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel(inline=True)
def below(rng: Rng, count: int) -> int:
    """Return a uniform random integer from 0 to `count` − 1."""
    return int(uniform(rng) * count)
