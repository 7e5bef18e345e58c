"""Turning the best plan found into one that a person can read: few patterns, and no link on for nothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.planning.colgen.column_generation import ColumnGeneration
from backbeam.planning.colgen.tuning import PHASES as TUNING
from backbeam.planning.master.basic_solution import basic_solution
from backbeam.planning.master.constraints import MasterSolution
from backbeam.planning.master.repair import PrimalSolution, shaved
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.radios.model.pattern import Pattern


def with_few_patterns(search: ColumnGeneration, least_value_bps: float, time_limit_s: float) -> PrimalSolution:
    """The simplest version of the best plan that keeps its guarantees and this much of its value."""

    def is_acceptable(simpler: PrimalSolution) -> bool:
        guarantee_fraction, value_bps = search.best.rank(simpler)
        return guarantee_fraction >= search.best.rank(search.best.plan)[0] and value_bps >= least_value_bps

    plan = search.best.plan
    rates_bps = plan.routes.flow_rates_bps
    is_small = sum(len(pattern.links) for pattern in plan.patterns) < TUNING.most_simplex_entries
    if is_small and rates_bps.any() and (basic := basic_solution(plan, time_limit_s)):
        simpler = search.best.realised(basic, plan.patterns)
        if is_acceptable(simpler):
            return simpler
    for small in TUNING.small_shares:
        shares = np.where(plan.shares * len(plan.shares) > small, plan.shares, 0.0)
        thinned = MasterSolution(rates_bps=rates_bps, arc_bps=plan.routes.arc_bps, shares=shares)
        simpler = search.best.realised(thinned, plan.patterns)
        if is_acceptable(simpler):
            return simpler
    return plan


def completed(plan: PrimalSolution, oracle: PatternOracle) -> PrimalSolution:
    """Merge patterns that are parts of a larger one, which the solvers cannot tell apart when it costs nothing."""
    if not oracle.solver.fixed_rates:
        return plan
    resources = plan.routes.graph.resources
    is_loaded = resources.on_links(plan.routes.load_bps * resources.takes_airtime) > 0
    wholes = []
    for pattern in plan.patterns:
        checkpoint()
        needed = pattern.links[is_loaded[pattern.links]]
        weights = is_loaded / (2.0 * len(is_loaded))
        weights[needed] = 1.0
        whole, _ = oracle.search(weights, pattern, is_hasty=True)
        wholes.append(whole if (weights[whole.links] == 1).sum() == len(needed) else pattern)
    merged = _merged(plan, wholes)
    return merged if len(merged.patterns) < len(plan.patterns) else plan


def without_idle_links(plan: PrimalSolution, oracle: PatternOracle, max_bps: Floats) -> PrimalSolution:
    """Turn off the links that carry nothing, or no more than the solver's rounding."""
    routes = plan.routes
    is_carried = routes.rate_bps > TUNING.negligible_share * routes.flow_rates_bps[routes.flow]
    routes = routes.scaled(is_carried.astype(float))
    is_loaded = routes.load_bps > 0
    plan = _merged(replace(plan, routes=routes), all_lean(plan.patterns, is_loaded, oracle))
    capacity_bps = plan.routes.graph.resources.capacity_bps(plan.patterns, plan.shares)
    return replace(plan, routes=shaved(plan.routes, capacity_bps, max_bps))


def all_lean(columns: Sequence[Pattern], is_loaded: Flags, oracle: PatternOracle) -> list[Pattern]:
    """Return `lean` of each column. A frame repeats its patterns many times, and each is worked out only once."""
    distinct = {id(column): column for column in columns}
    leaner = {identity: lean(column, is_loaded, oracle) for identity, column in distinct.items()}
    return [leaner[id(column)] for column in columns]


def lean(column: Pattern, is_loaded: Flags, oracle: PatternOracle) -> Pattern:
    """Return the column with only the loaded links on, less those that power control has all but turned off."""
    has_rate = column.rate_bps > TUNING.negligible_share * oracle.link_rate_bps[column.links]
    kept = is_loaded[column.links] & (column.rate_bps > 0) & (has_rate | (column.power > TUNING.negligible_share))
    if oracle.solver.fixed_rates or not kept.any():
        return Pattern(links=column.links[kept], power=column.power[kept], rate_bps=column.rate_bps[kept])
    return oracle.column_of(column.links[kept], column.power[kept])  # under interference, the rest speed up


def in_subframes(plan: PrimalSolution, oracle: PatternOracle) -> tuple[PrimalSolution, Ints]:
    """The plan with true patterns in place of its columns, and each one's subframe."""
    parts = [
        _merged(
            replace(plan, shares=plan.shares * share), [oracle.pattern_in(subframe, each) for each in plan.patterns]
        )
        for subframe, share in enumerate(oracle.configuration.subframe_shares)
    ]
    whole = replace(
        plan,
        patterns=tuple(pattern for part in parts for pattern in part.patterns),
        shares=np.concatenate([part.shares for part in parts]),
    )
    return whole, np.repeat(np.arange(len(parts)), [len(part.patterns) for part in parts])


def _merged(plan: PrimalSolution, patterns: Sequence[Pattern]) -> PrimalSolution:
    """The plan with these patterns in place of its own: each once, none empty, and the longest first."""
    shares: dict[bytes, float] = defaultdict(float)
    for pattern, share in zip(patterns, plan.shares.tolist(), strict=True):
        shares[pattern.key] += share
    by_key = {pattern.key: pattern for pattern in patterns if len(pattern.links)}
    keys = sorted(by_key, key=lambda key: -shares[key])
    return replace(plan, patterns=tuple(by_key[key] for key in keys), shares=np.array([shares[key] for key in keys]))
