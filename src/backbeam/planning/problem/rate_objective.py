"""An objective over a set of flows: its value as a rate, and the most that a budget can buy."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.network.network import Network
from backbeam.network.objective import Objective

_OVERSPENT = 1e-13  # in the logarithm of a rate: more than its rounding
_AT_CAP = 1 - 1e-9
_SOFT_ALPHA = 0.25
_LARGEST_LOG = 230  # of a rate: far beyond any real one, and far from overflow


@dataclass(frozen=True, eq=False, kw_only=True)
class RateObjective:
    """Arrays cover the served flows. A weight of 0 is allowed for max-min only, and leaves the flow out."""

    alpha: float  # the α of α-fairness (Mo and Walrand, 2000): 0 is the sum, 1 is proportional, inf is max-min
    weights: Floats
    min_bps: Floats
    max_bps: Floats
    leeway: float = 0.0  # how far below `min_bps` still counts as met

    @classmethod
    def of(cls, network: Network, objective: Objective, served: Flags) -> "RateObjective":
        flows = [flow for flow, has_route in zip(network.flows, served, strict=True) if has_route]
        return cls(
            alpha=objective.fairness,
            weights=network.flow_weights[served],
            min_bps=np.array([flow.min_bps for flow in flows], dtype=float),
            max_bps=np.array([flow.max_bps for flow in flows], dtype=float),
        )

    @property
    def is_max_min(self) -> bool:
        return math.isinf(self.alpha)

    def softened(self) -> "RateObjective":
        """A like goal whose best rates do not jump when the prices move a little."""
        return self if self.alpha >= _SOFT_ALPHA else replace(self, alpha=_SOFT_ALPHA)

    def value_bps(self, rates_bps: Floats) -> float:
        """The weighted sum (α = 0), or the weighted power mean of order 1 − α.

        For max-min it is the lowest rate / weight among the flows below their caps.
        """
        if self.alpha == 0:
            return float(self.weights @ rates_bps)
        if self.is_max_min:
            counted = self.weights > 0
            levels = rates_bps[counted] / self.weights[counted]
            is_short = (rates_bps < self.max_bps * _AT_CAP)[counted]
            return float(levels[is_short].min() if is_short.any() else levels.max())
        order = 1 - self.alpha
        shares = self.weights / self.weights.sum()
        pivot_bps = rates_bps.max() if order > 0 else rates_bps.min()
        if pivot_bps <= 0 or math.isinf(pivot_bps):
            return float(pivot_bps)
        with np.errstate(divide="ignore"):
            logs = np.log(rates_bps / pivot_bps)
            log_mean = shares @ logs if order == 0 else np.log1p(shares @ np.expm1(order * logs)) / order
        return float(pivot_bps * np.exp(log_mean))

    def guarantee_fraction(self, rates_bps: Floats) -> float:
        guaranteed = self.min_bps > 0
        return float((rates_bps[guaranteed] / self.min_bps[guaranteed]).min(initial=1.0))

    def bound_bps(self, costs: Floats, budget: float) -> float:
        """The highest value of any rates within the limits with costs · rates <= budget."""
        rates_bps = self.best_rates_bps(costs, budget)
        return math.inf if np.isinf(rates_bps).all() else self.value_bps(rates_bps)

    def best_rates_bps(self, costs: Floats, budget: float) -> Floats:
        """The rates that reach `bound_bps`: x = (level · weight / cost)^(1/α) within the limits, at the level that
        spends the budget. Rounding errs toward spending too much, which keeps a bound true.
        """
        # Lowering a cost keeps a bound true, but raising one does not. This floor is far below rounding error.
        costs = np.maximum(costs, 1e-40 * costs.max() + 1e-200)
        if self.alpha == 0:
            return self._fill_best_first(costs, budget)
        with np.errstate(divide="ignore"):
            log_shape = np.log(self.weights) if self.is_max_min else np.log(self.weights / costs) / self.alpha
        if not self.min_bps.any() and np.isinf(self.max_bps).all():
            shape = np.exp(log_shape - log_shape.max())
            return shape * (budget / (costs @ shape))
        return self._water_fill(log_shape, costs, budget)

    def _water_fill(self, log_shape: Floats, costs: Floats, budget: float) -> Floats:
        """Find the two limits' levels between which the budget is spent. There, only the same flows rise."""

        def rates_at(level: float) -> Floats:
            return np.exp(np.minimum(log_shape + level, _LARGEST_LOG)).clip(self.min_bps, self.max_bps)

        counted = np.isfinite(log_shape)
        with np.errstate(divide="ignore"):
            log_limits = np.log([self.min_bps[counted], self.max_bps[counted]]).clip(-_LARGEST_LOG, _LARGEST_LOG)
        starts, ends = log_limits - log_shape[counted]
        levels = np.unique([starts, ends]).tolist()
        above = bisect_right(levels, budget, key=lambda level: float(costs @ rates_at(level)))
        if above in (0, len(levels)):
            return rates_at(levels[min(above, len(levels) - 1)])
        low, high = levels[above - 1 : above + 1]
        is_rising = counted.copy()
        is_rising[counted] = (starts <= low) & (ends >= high)
        rates_bps = rates_at(high)
        # The margin on the budget keeps what is left from vanishing by rounding.
        left = budget * (1 + _OVERSPENT) - costs[~is_rising] @ rates_bps[~is_rising]
        if left <= 0 or not is_rising.any():
            return rates_bps
        level = math.log(left) - np.logaddexp.reduce(np.log(costs[is_rising]) + log_shape[is_rising])
        return rates_at(min(level + _OVERSPENT, high))

    def _fill_best_first(self, costs: Floats, budget: float) -> Floats:
        order = np.argsort(costs / self.weights, kind="stable")
        spare = max(budget - float(costs @ self.min_bps), 0.0)
        wanted = np.minimum(((self.max_bps - self.min_bps) * costs)[order], spare)
        spent = np.clip(spare - (np.cumsum(wanted) - wanted), 0, wanted)
        rates_bps = self.min_bps.copy()
        rates_bps[order] += spent / costs[order]
        return rates_bps
