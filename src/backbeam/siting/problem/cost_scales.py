"""Helpers for costs of very different sizes, which a solver with fixed tolerances cannot otherwise tell apart."""

import math
from fractions import Fraction

import numpy as np

from backbeam.common.arrays import Floats

_OUTLYING_RATIO = 1e3  # to the next cheaper cost
_FINEST_DIVISOR = 1e-8  # of the smallest coefficient; a finer one only shows how the figures were rounded
_ROUNDING = 1e-7  # of a bound that a solver gives
_NOISE = 1e-6  # likewise


def least_difference(coefficients: Floats) -> float:
    """Return the smallest step by which two sums of the coefficients can differ: their greatest common divisor.

    The coefficients are read as decimal fractions. If their divisor is negligibly small, the result is a millionth of
    the smallest nonzero magnitude, and sums that are closer than that count as equal.
    """
    sizes = np.unique(np.abs(coefficients[coefficients != 0])).tolist()
    if not sizes:
        return 1.0
    decimals = [Fraction(f"{size:.15g}") if size % 1 else Fraction(size) for size in sizes]
    divisor = math.gcd(*(each.numerator for each in decimals)) / math.lcm(*(each.denominator for each in decimals))
    return divisor if divisor >= _FINEST_DIVISOR * sizes[0] else _NOISE * sizes[0]


def without_outliers(costs: Floats) -> Floats:
    """Return the costs with very large outliers clipped, so that the solver can still tell the small costs apart.

    The outliers are the costs above the last jump by more than `_OUTLYING_RATIO` in sorted order. No cost rises, so a
    lower bound for the clipped costs also holds for the true costs.
    """
    sizes = np.unique(costs[costs > 0])
    gaps = np.flatnonzero(sizes[1:] > _OUTLYING_RATIO * sizes[:-1])
    return np.minimum(costs, _OUTLYING_RATIO * sizes[gaps[-1]]) if len(gaps) else costs


def rounded_up(bound: float, step: float) -> float:
    """Return a lower bound raised to the next multiple of `step`, for an objective that takes only such values."""
    if not math.isfinite(bound):
        return bound
    return max(step * math.ceil((bound - _ROUNDING * abs(bound)) / step - _ROUNDING), bound)
