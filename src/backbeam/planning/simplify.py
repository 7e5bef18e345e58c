"""Turning the best plan found into one that a person can read: few patterns, and no link on for nothing."""

from dataclasses import replace

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning.column_generation import ColumnGeneration
from backbeam.planning.feasible import Feasible, shaved
from backbeam.planning.plan import link_capacity_bps
from backbeam.planning.programme import Solution
from backbeam.planning.vertex import basic_solution
from backbeam.radios.pattern import Pattern
from backbeam.radios.solver import PatternSolver

_SMALL_SHARES = (1e-2, 1e-4)  # of the mean share
_MOST_ENTRIES_FOR_SIMPLEX = 30_000


def with_few_patterns(search: ColumnGeneration, least_value_bps: float, time_limit_s: float) -> Feasible:
    """The simplest version of the best plan that keeps its guarantees and this much of its value."""

    def is_acceptable(simpler: Feasible) -> bool:
        guarantee_fraction, value_bps = search.rank(simpler)
        return guarantee_fraction >= search.rank(search.best)[0] and value_bps >= least_value_bps

    plan = search.best
    rates_bps, arc_bps = plan.routes.flow_rates_bps, plan.routes.arc_bps
    is_small = sum(len(pattern.links) for pattern in plan.patterns) < _MOST_ENTRIES_FOR_SIMPLEX
    if is_small and rates_bps.any() and (vertex := basic_solution(plan, time_limit_s)):
        simpler = search.realised(vertex, plan.patterns)
        if is_acceptable(simpler):
            return simpler
    for small in _SMALL_SHARES:
        shares = np.where(plan.shares * len(plan.shares) > small, plan.shares, 0.0)
        simpler = search.realised(Solution(rates_bps, arc_bps, shares), plan.patterns)
        if is_acceptable(simpler):
            return simpler
    return plan


def without_idle_links(plan: Feasible, solver: PatternSolver, max_bps: Floats) -> Feasible:
    """Turn off the links that carry nothing, merge the patterns that are then alike, and put the longest first."""
    is_loaded = plan.routes.load_bps > 0
    merged: dict[bytes, tuple[Pattern, float]] = {}
    for pattern, share in zip(plan.patterns, plan.shares.tolist(), strict=True):
        kept = is_loaded[pattern.links] & (pattern.rate_bps > 0)
        if kept.any():
            links, power = pattern.links[kept], pattern.power[kept]
            # Under interference, the links that stay on speed up.
            lean = (
                Pattern(links, power, pattern.rate_bps[kept]) if solver.fixed_rates else solver.pattern_of(links, power)
            )
            key = links.tobytes() + power.tobytes()
            merged[key] = lean, share + (merged[key][1] if key in merged else 0.0)
    ordered = sorted(merged.values(), key=lambda entry: -entry[1])
    patterns, shares = tuple(pattern for pattern, _ in ordered), np.array([share for _, share in ordered])
    capacity_bps = link_capacity_bps(plan.routes.graph.links, patterns, shares)
    return replace(plan, patterns=patterns, shares=shares, routes=shaved(plan.routes, capacity_bps, max_bps))
