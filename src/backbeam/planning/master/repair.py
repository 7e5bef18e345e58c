"""Making a solver's answer exactly feasible, at the least cost in rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.planning.plan import Allocation
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.planning.problem.resources import Resources, flattened
from backbeam.planning.problem.routes import Routing
from backbeam.radios.model.pattern import Pattern


@dataclass(frozen=True)
class RepairTuning:
    rounding: float = 1 - 1e-12
    """How full a limit may be: the rest is room for the rounding of a sum taken in another order."""
    shaved_overload: float = 1e-7
    """A link that is less overloaded loses traffic; a link that is more gets time."""
    dust_share: float = 1e-8
    """A pattern with less time gets none."""
    used_pattern_bonus: float = 10.0
    """How much faster an unused pattern must serve an overloaded link, to be chosen over one in use."""
    near_floor: float = 1 - 1e-3
    """A flow this near its guarantee or its cap is meant to be there, and is lifted back to it."""
    at_floor: float = 1 - 1e-10
    """A flow this near has arrived."""
    lifts: int = 4
    """The most attempts to lift such flows."""
    lift_power: int = 3
    """A flow is lifted by its shortfall to this power, since fitting shrinks it again."""


TUNING = RepairTuning()

AllocationT = TypeVar("AllocationT", bound=Allocation)


@dataclass(frozen=True, eq=False, kw_only=True)
class PrimalSolution:
    """Patterns, their shares, and routes that fit them."""

    patterns: tuple[Pattern, ...]
    shares: Floats
    routes: Routing


def carrying(result: AllocationT, plan: PrimalSolution) -> AllocationT:
    """The result with this plan's patterns, routes and rates."""
    served = plan.routes.graph.served
    rates_bps = np.zeros(len(served))
    rates_bps[served] = plan.routes.flow_rates_bps
    return replace(
        result,
        flow_rate_bps=rates_bps,
        served=served,
        patterns=plan.patterns,
        shares=plan.shares,
        paths=plan.routes.paths(),
    )


def make_feasible(routes: Routing, patterns: Sequence[Pattern], shares: Floats, goal: RateObjective) -> PrimalSolution:
    """Primal repair. Afterwards Σ shares <= 1, load <= capacity and rate <= cap hold with no tolerance.

    Every radio link of the routes must be in some pattern. A flow at its guarantee or its cap stays there if it can.
    """
    asked_bps = routes.flow_rates_bps
    is_at_cap = asked_bps >= goal.max_bps * TUNING.near_floor
    floor_bps = np.where(is_at_cap, goal.max_bps, goal.min_bps * (1 - goal.leeway)) * TUNING.at_floor
    floor_bps[asked_bps < floor_bps * TUNING.near_floor] = 0.0
    for _ in range(TUNING.lifts):
        plan = _fitted(routes, patterns, shares, goal.max_bps)
        got_bps = plan.routes.flow_rates_bps
        is_short = (got_bps < floor_bps) & (got_bps > floor_bps * TUNING.near_floor)
        if not is_short.any():
            break
        lift = np.divide(floor_bps, got_bps, out=np.ones(len(got_bps)), where=is_short)
        routes = routes.scaled(lift[routes.flow] ** TUNING.lift_power)
    return plan


def _fitted(routes: Routing, patterns: Sequence[Pattern], shares: Floats, max_bps: Floats) -> PrimalSolution:
    """Give overloaded links more time, stretch or shrink all to fill the whole, and shave off what is still over."""
    resources = routes.graph.resources
    shares = _topped_up(resources, routes.load_bps, patterns, np.where(shares > TUNING.dust_share, shares, 0))
    stretch = TUNING.rounding / shares.sum() if shares.any() else 1.0
    kept = np.flatnonzero(shares).tolist()
    patterns = tuple(patterns[index] for index in kept)
    shares = shares[kept] * stretch
    routes = shaved(routes.scaled(stretch), resources.capacity_bps(patterns, shares), max_bps)
    return PrimalSolution(patterns=patterns, shares=shares, routes=routes)


def shaved(routes: Routing, capacity_bps: Floats, max_bps: Floats) -> Routing:
    """Slow each route by the overload of the worst resource on it, and each flow to its cap."""
    factors = np.ones(len(routes.flow))
    np.minimum.at(factors, routes.route, _room(routes.load_bps, capacity_bps)[routes.graph.resource[routes.arc]])
    routes = routes.scaled(factors)
    return routes.scaled(_room(routes.flow_rates_bps, max_bps)[routes.flow])


def _room(load_bps: Floats, limit_bps: Floats) -> Floats:
    limit_bps = limit_bps * TUNING.rounding
    return np.divide(limit_bps, load_bps, out=np.ones_like(load_bps), where=load_bps > limit_bps)


def _topped_up(resources: Resources, load_bps: Floats, patterns: Sequence[Pattern], shares: Floats) -> Floats:
    """The shares, with more time for the helper of each overloaded radio link."""
    short_bps = load_bps * (1 - TUNING.shaved_overload) - resources.capacity_bps(patterns, shares)
    overloaded = np.flatnonzero((short_bps > 0) & resources.takes_airtime)
    if not len(overloaded):
        return shares
    helper, helper_bps = _helpers(len(resources), patterns, shares)
    overloaded = overloaded[helper_bps[overloaded] > 0]
    for link in overloaded[np.argsort(-short_bps[overloaded] / helper_bps[overloaded], kind="stable")]:
        if short_bps[link] > 0:
            pattern = patterns[helper[link]]
            extra = short_bps[link] / helper_bps[link]
            shares[helper[link]] += extra
            short_bps[pattern.links] -= extra * pattern.rate_bps
    return shares


def _helpers(resources: int, patterns: Sequence[Pattern], shares: Floats) -> tuple[Ints, Floats]:
    """Per resource: the pattern that serves it fastest, one already in use for choice, and its rate there."""
    places, links, rates_bps = flattened(patterns)
    offers = rates_bps * np.where(shares > 0, TUNING.used_pattern_bonus + shares, 1)[places]
    best_offer = np.zeros(resources)
    np.maximum.at(best_offer, links, offers)
    wins = offers == best_offer[links]
    helper = np.zeros(resources, np.int64)
    helper[links[wins]] = places[wins]
    helper_bps = np.zeros(resources)
    helper_bps[links[wins]] = rates_bps[wins]
    return helper, helper_bps
