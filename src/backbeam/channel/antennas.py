"""The size of a planar antenna array, the floor on its side lobes, and the weakest coupling that counts."""

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats
from backbeam.network.spec import MAX_ARRAY_SIDE

# 3GPP TR 38.901, Table 7.3-1.
ELEMENT_GAIN_DBI = 8.0
MOST_ATTENUATION_DB = 30.0

WEAKEST_COUPLING_DB = -30.0  # alone, it would cost a link 0.004 dB


def square_array_for(gain_dbi: float) -> tuple[int, int]:
    """Return the (rows, columns) of the square array of 8 dBi elements whose gain is nearest to `gain_dbi`."""
    side = min(max(round(10 ** ((gain_dbi - ELEMENT_GAIN_DBI) / 20)), 1), MAX_ARRAY_SIDE)
    return side, side


def side_lobe_floor(gain_dbi: ArrayLike) -> Floats:
    """Return the minimum gain assumed for an array in any direction, as a linear fraction of its peak gain.

    Real arrays have no perfect nulls. The floor is 30 dB below the peak `gain_dbi`, and is capped at 0 dBi, because a
    floor that high would already radiate all of the power.
    """
    return 10 ** (-np.maximum(gain_dbi, MOST_ATTENUATION_DB) / 10)
