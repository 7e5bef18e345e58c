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
    """The interval is value ± margin. There is no value without a drop, and no margin without two."""

    value: float | None
    margin: float | None

    def as_rate(self) -> str:
        if self.value is None:
            return _NOTHING
        unit, size = next((unit for unit in _RATE_UNITS if self.value >= unit[1]), _RATE_UNITS[-1])
        decimals = 1 if self.value >= 100 * size else 2
        margin = "" if self.margin is None else f" ± {self.margin / size:.{decimals}f}"
        return f"{self.value / size:.{decimals}f}{margin} {unit}"

    def as_percent(self, *, signed: bool = False) -> str:
        if self.value is None:
            return _NOTHING
        margin = "" if self.margin is None else f" ± {100 * self.margin:.1f}"
        return f"{100 * self.value:{'+' if signed else ''}.1f}{margin}%"

    def as_gain(self) -> str:
        return self.as_percent(signed=True)

    def as_number(self) -> str:
        if self.value is None:
            return _NOTHING
        return f"{self.value:,.1f}" + ("" if self.margin is None else f" ± {self.margin:,.1f}")

    @property
    def interval(self) -> list[float] | None:
        if self.value is None or self.margin is None:
            return None
        return [self.value - self.margin, self.value + self.margin]


def mean_of(values: Floats) -> Estimate:
    """Student's t interval."""
    known = values[~np.isnan(values)]
    return Estimate(float(known.mean()) if known.size else None, _margin(known))


def ratio_of(values: Floats, baseline: Floats) -> Estimate:
    """r = mean(values) / mean(baseline) over the drops that both have.

    The margin is the delta method's: that of the mean of (values − r · baseline) / mean(baseline).
    """
    paired = ~np.isnan(values + baseline)
    values, baseline = values[paired], baseline[paired]
    if not baseline.any():
        return Estimate(None, None)
    ratio = float(values.mean() / baseline.mean())
    return Estimate(ratio, _margin((values - ratio * baseline) / baseline.mean()))


def gain_of(values: Floats, baseline: Floats) -> Estimate:
    ratio, margin = ratio_of(values, baseline)
    return Estimate(None if ratio is None else ratio - 1, margin)


def _margin(values: Floats) -> float | None:
    if values.size < 2:
        return None
    return float(stdtrit(values.size - 1, (1 + _CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(values.size))
