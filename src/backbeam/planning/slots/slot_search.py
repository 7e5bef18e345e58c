"""The search for a frame: several first guesses, then swaps from the best of them."""

from collections.abc import Iterator

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.problem.plan import Plan
from backbeam.planning.problem.routes import routes_of
from backbeam.planning.slots import slot_filling
from backbeam.planning.slots.slot_routing import ScoredFrame, SlotRouter
from backbeam.planning.slots.slot_swaps import improved
from backbeam.planning.slots.tuning import TUNING
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver


def smallest_cover(solver: PatternSolver, router: SlotRouter, plan: Plan) -> list[Pattern]:
    """Patterns that give every flow a route: along the plan's main paths, or along those with the fewest hops."""
    graph = router.graph
    seconds_per_bit = graph.resources.seconds_per_bit
    tree = graph.cheapest_tree(1 + TUNING.airtime_tie_break * seconds_per_bit / seconds_per_bit.max())
    fewest_hops = routes_of(graph, router.must_serve.astype(float), np.zeros(len(graph.tail)), tree)
    direct = graph.resources.on_links(fewest_hops.load_bps) > 0
    return min((slot_filling.covering(solver, links) for links in (slot_filling.main_links(plan), direct)), key=len)


def better_frames(
    solver: PatternSolver, router: SlotRouter, plan: Plan, cover: list[Pattern], slots: int, deadline_s: float
) -> Iterator[ScoredFrame]:
    """Yield the best frame so far, after each step of a heuristic. Each is feasible; none is proved the best."""
    trials = [router.try_out(slot_filling.rounded(plan, slots))]
    if trials[0].starved.any():
        trials.append(router.try_out((cover + slot_filling.rounded(plan, max(slots - len(cover), 0)))[:slots]))
    yield max(trials, key=lambda trial: trial.rank)
    for stiffness in TUNING.stiffnesses:
        if slots <= TUNING.refit_up_to_slots and clock.now_s() < deadline_s:
            trials.append(router.try_out(slot_filling.refitted(solver, plan, trials[0].slots, stiffness, deadline_s)))
            yield max(trials, key=lambda trial: trial.rank)

    def heaviest(prices: Floats) -> Pattern:
        return quick_search(solver, router.graph.resources.link_weights(prices))[0]

    yield from improved(router, trials, plan.patterns, heaviest, deadline_s)
