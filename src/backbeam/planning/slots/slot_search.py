"""The search for a frame: several first guesses, then swaps from the best of them."""

from collections.abc import Iterator

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.problem.dual_bound import link_weights
from backbeam.planning.problem.plan import Plan
from backbeam.planning.problem.routes import routes_of
from backbeam.planning.slots import slot_filling
from backbeam.planning.slots.slot_routing import SlotRouter, Trial
from backbeam.planning.slots.slot_swaps import improved
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver

_REFIT_UP_TO_SLOTS = 1_000
_STIFFNESSES = (1.0, 4.0, 16.0)


def smallest_cover(solver: PatternSolver, router: SlotRouter, plan: Plan) -> list[Pattern]:
    """Patterns that give every flow a route: along the plan's main paths, or along those with the fewest hops."""
    graph = router.graph
    tree = graph.cheapest_tree(np.ones(len(graph.resource_bps)) + graph.airtime_prices / graph.airtime_prices.max() / 9)
    direct = (
        routes_of(graph, router.must_serve.astype(float), np.zeros(len(graph.tail)), tree).load_bps[: graph.links] > 0
    )
    return min((slot_filling.covering(solver, links) for links in (slot_filling.main_links(plan), direct)), key=len)


def better_frames(
    solver: PatternSolver, router: SlotRouter, plan: Plan, cover: list[Pattern], slots: int, deadline_s: float
) -> Iterator[Trial]:
    trials = [router.try_out(slot_filling.rounded(plan, slots))]
    if trials[0].starved.any():
        trials.append(router.try_out((cover + slot_filling.rounded(plan, max(slots - len(cover), 0)))[:slots]))
    yield max(trials, key=lambda trial: trial.rank)
    for stiffness in _STIFFNESSES:
        if slots <= _REFIT_UP_TO_SLOTS and clock.now_s() < deadline_s:
            trials.append(router.try_out(slot_filling.refitted(solver, plan, trials[0].slots, stiffness, deadline_s)))
            yield max(trials, key=lambda trial: trial.rank)

    def heaviest(prices: Floats) -> Pattern:
        return quick_search(solver, link_weights(router.graph, prices))[0]

    yield from improved(router, trials, plan.patterns, heaviest, deadline_s)
