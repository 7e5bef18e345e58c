"""Means and paired gains over drops, with 95% confidence intervals. NaN marks a drop without a value."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from backbeam.common.arrays import Floats

_CONFIDENCE = 0.95
_NOTHING = "–"
_RATE_UNITS = (("Gb/s", 1e9), ("Mb/s", 1e6), ("kb/s", 1e3), ("b/s", 1.0))


class Estimate(NamedTuple):
    """A figure with its interval: value ± margin, cut off at the `least` that the figure can be.

    There is no value without a drop, and no margin without two.
    """

    value: float | None
    margin: float | None
    least: float = -math.inf

    def as_rate(self) -> str:
        if self.value is None:
            return _NOTHING
        unit, size = next((unit for unit in _RATE_UNITS if self.value >= unit[1]), _RATE_UNITS[-1])
        return f"{self._shown(1 / size, '.1f' if self.value >= 100 * size else '.2f')} {unit}"

    def as_percent(self, *, signed: bool = False) -> str:
        return _NOTHING if self.value is None else f"{self._shown(100, '.1f', sign='+' if signed else '')}%"

    def as_gain(self) -> str:
        return self.as_percent(signed=True)

    def as_number(self) -> str:
        return _NOTHING if self.value is None else self._shown(1, ",.1f")

    def _shown(self, scale: float, form: str, sign: str = "") -> str:
        """Return the value with its margin; or with both ends, if the interval is cut off."""
        assert self.value is not None
        value = f"{scale * self.value:{sign}{form}}"
        if self.margin is None:
            return value
        if self.value - self.margin >= self.least:
            return f"{value} ± {scale * self.margin:{form}}"
        return f"{value} ({scale * self.least:g} to {scale * (self.value + self.margin):{sign}{form}})"

    @property
    def interval(self) -> list[float] | None:
        if self.value is None or self.margin is None:
            return None
        return [max(self.value - self.margin, self.least), self.value + self.margin]


def mean_of(values: Floats, least: float = 0.0) -> Estimate:
    """Return the mean with Student's t interval. By default the values are of a kind that cannot be negative."""
    known = values[~np.isnan(values)]
    return Estimate(float(known.mean()) if known.size else None, _margin(known), least)


def ratio_of(values: Floats, baseline: Floats) -> Estimate:
    """r = mean(values) / mean(baseline) over the drops that both have.

    The margin is the delta method's: that of the mean of (values − r · baseline) / mean(baseline).
    """
    paired = ~np.isnan(values + baseline)
    values, baseline = values[paired], baseline[paired]
    if not baseline.any():
        return Estimate(None, None)
    ratio = float(values.mean() / baseline.mean())
    least = 0.0 if min(values.min(), baseline.min()) >= 0 else -math.inf
    return Estimate(ratio, _margin((values - ratio * baseline) / baseline.mean()), least)


def gain_of(values: Floats, baseline: Floats) -> Estimate:
    ratio, margin, least = ratio_of(values, baseline)
    return Estimate(None if ratio is None else ratio - 1, margin, least - 1)


def _margin(values: Floats) -> float | None:
    if values.size < 2:
        return None
    return float(stdtrit(values.size - 1, (1 + _CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(values.size))
