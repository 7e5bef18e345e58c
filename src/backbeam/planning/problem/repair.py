"""Making a solver's answer exactly feasible, at the least cost in rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.plan import Allocation, flattened, link_capacity_bps
from backbeam.planning.problem.routes import Routes
from backbeam.radios.model.pattern import Pattern

_ROUNDING = 1 - 1e-12  # room for the rounding of a sum taken in another order
_SHAVED_OVERLOAD = 1e-7  # a link that is less overloaded loses traffic; a link that is more gets time
_DUST_SHARE = 1e-8
_NEARLY, _AT_FLOOR, _LIFTS = 1 - 1e-3, 1 - 1e-10, 4

AllocationT = TypeVar("AllocationT", bound=Allocation)


@dataclass(frozen=True, eq=False)
class Feasible:
    """Patterns, their shares, and routes that fit them."""

    patterns: tuple[Pattern, ...]
    shares: Floats
    routes: Routes


def carrying(result: AllocationT, plan: Feasible) -> AllocationT:
    """The result with this plan's patterns, routes and rates."""
    served, rates_bps = plan.routes.graph.served, np.zeros(len(result.served))
    rates_bps[served] = plan.routes.flow_rates_bps
    return replace(
        result,
        flow_rate_bps=rates_bps,
        served=served,
        patterns=plan.patterns,
        shares=plan.shares,
        paths=plan.routes.paths(),
    )


def make_feasible(routes: Routes, patterns: Sequence[Pattern], shares: Floats, goal: Goal) -> Feasible:
    """Every link of the routes must be in some pattern. A flow at its guarantee or its cap stays there if it can."""
    asked_bps = routes.flow_rates_bps
    floor_bps = (
        np.where(asked_bps >= goal.max_bps * _NEARLY, goal.max_bps, goal.min_bps * (1 - goal.leeway)) * _AT_FLOOR
    )
    floor_bps[asked_bps < floor_bps * _NEARLY] = 0.0
    for _ in range(_LIFTS):
        plan = _fitted(routes, patterns, shares, goal.max_bps)
        got_bps = plan.routes.flow_rates_bps
        is_short = (got_bps < floor_bps) & (got_bps > floor_bps * _NEARLY)
        if not is_short.any():
            break
        lift = np.divide(floor_bps, got_bps, out=np.ones(len(got_bps)), where=is_short)
        routes = routes.scaled(lift[routes.flow] ** 3)
    return plan


def _fitted(routes: Routes, patterns: Sequence[Pattern], shares: Floats, max_bps: Floats) -> Feasible:
    """Give overloaded links more time, shrink all to fit in the whole, and shave off what is still over."""
    shares = _topped_up(routes.load_bps[: routes.graph.links], patterns, np.where(shares > _DUST_SHARE, shares, 0))
    stretch = _ROUNDING / max(shares.sum(), 1e-300)
    kept = np.flatnonzero(shares).tolist()
    patterns, shares = tuple(patterns[index] for index in kept), shares[kept] * stretch
    capacity_bps = link_capacity_bps(routes.graph.links, patterns, shares)
    return Feasible(patterns, shares, shaved(routes.scaled(stretch), capacity_bps, max_bps))


def shaved(routes: Routes, capacity_bps: Floats, max_bps: Floats) -> Routes:
    """Slow each route by the overload of the worst link or fibre on it, and each flow to its cap."""
    graph = routes.graph
    limit_bps = np.concatenate([capacity_bps, graph.resource_bps[graph.links :]])
    factors = np.ones(len(routes.flow))
    np.minimum.at(factors, routes.route, _room(routes.load_bps, limit_bps)[graph.resource[routes.arc]])
    routes = routes.scaled(factors)
    return routes.scaled(_room(routes.flow_rates_bps, max_bps)[routes.flow])


def _room(load_bps: Floats, limit_bps: Floats) -> Floats:
    limit_bps = limit_bps * _ROUNDING
    return np.divide(limit_bps, load_bps, out=np.ones_like(load_bps), where=load_bps > limit_bps)


def _topped_up(load_bps: Floats, patterns: Sequence[Pattern], shares: Floats) -> Floats:
    short_bps = load_bps * (1 - _SHAVED_OVERLOAD) - link_capacity_bps(len(load_bps), patterns, shares)
    overloaded = np.flatnonzero(short_bps > 0)
    if not len(overloaded):
        return shares
    # Each link's helper is the pattern that serves it fastest; one that is already in use is preferred.
    places, links, rates_bps = flattened(patterns)
    offers = rates_bps * np.where(shares > 0, 10 + shares, 1)[places]
    best_offer = np.zeros(len(load_bps))
    np.maximum.at(best_offer, links, offers)
    helper, helper_bps, wins = np.zeros(len(load_bps), int), np.zeros(len(load_bps)), offers == best_offer[links]
    helper[links[wins]], helper_bps[links[wins]] = places[wins], rates_bps[wins]
    overloaded = overloaded[helper_bps[overloaded] > 0]
    for link in overloaded[np.argsort(-short_bps[overloaded] / helper_bps[overloaded], kind="stable")]:
        if short_bps[link] > 0:
            pattern, extra = patterns[helper[link]], short_bps[link] / helper_bps[link]
            shares[helper[link]] += extra
            short_bps[pattern.links] -= extra * pattern.rate_bps
    return shares
