"""The gain of a planar antenna array in any direction, relative to its peak gain along the beam."""

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats
from backbeam.network.spec import MAX_ARRAY_SIDE

# 3GPP TR 38.901, Table 7.3-1.
ELEMENT_GAIN_DBI = 8.0
_ELEMENT_BEAMWIDTH_RAD = np.radians(65)
_MOST_ATTENUATION_DB = 30.0


def square_array_for(gain_dbi: float) -> tuple[int, int]:
    """Return the (rows, columns) of the square array of 8 dBi elements whose gain is nearest to `gain_dbi`."""
    side = min(max(round(10 ** ((gain_dbi - ELEMENT_GAIN_DBI) / 20)), 1), MAX_ARRAY_SIDE)
    return side, side


def side_lobe_floor(gain_dbi: ArrayLike) -> Floats:
    """Return the minimum gain assumed for an array in any direction, as a linear fraction of its peak gain.

    Real arrays have no perfect nulls. The floor is 30 dB below the peak `gain_dbi`, and is capped at 0 dBi, because a
    floor that high would already radiate all of the power.
    """
    return 10 ** (-np.maximum(gain_dbi, _MOST_ATTENUATION_DB) / 10)


def relative_gain(rows: ArrayLike, columns: ArrayLike, beam: Floats, direction: Floats) -> Floats:
    """Return the power gain toward `direction` of an upright panel that faces along `beam`, as a share of its peak.

    It is the element pattern of TR 38.901, Table 7.3-1, times the array factor of elements half a wavelength apart.
    Both vectors are of unit length, as (east, north, up) on the last axis. All arguments broadcast.
    """
    bearing_rad = np.arctan2(beam[..., 1], beam[..., 0])
    leftward = direction[..., 1] * np.cos(bearing_rad) - direction[..., 0] * np.sin(bearing_rad)
    outward = direction[..., 0] * np.cos(bearing_rad) + direction[..., 1] * np.sin(bearing_rad)
    level = np.hypot(beam[..., 0], beam[..., 1])
    forward = outward * level + direction[..., 2] * beam[..., 2]
    upward = direction[..., 2] * level - outward * beam[..., 2]
    azimuth_rad = np.arctan2(leftward, forward)
    elevation_rad = np.arcsin(np.clip(upward, -1, 1))
    element_db = np.minimum(12 * (azimuth_rad**2 + elevation_rad**2) / _ELEMENT_BEAMWIDTH_RAD**2, _MOST_ATTENUATION_DB)
    return 10 ** (-element_db / 10) * _array_factor(columns, leftward) * _array_factor(rows, upward)


def _array_factor(elements: ArrayLike, sine: Floats) -> Floats:
    """Return the normalised power pattern of a line of N elements that are half a wavelength apart.

    It is (sin(Nπs/2) / (N sin(πs/2)))², at the sine s of the angle off broadside.
    """
    return (np.sinc(np.multiply(elements, sine) / 2) / np.sinc(sine / 2)) ** 2
