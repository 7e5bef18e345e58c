"""The search for a frame: several first guesses, then swaps from the best of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.plan import Plan
from backbeam.planning.problem.routes import routes_of
from backbeam.planning.slots import slot_filling
from backbeam.planning.slots.slot_layout import SlotLayout
from backbeam.planning.slots.slot_routing import ScoredFrame, SlotRouter
from backbeam.planning.slots.slot_swaps import improved
from backbeam.planning.slots.tuning import TUNING
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver


def smallest_cover(solver: PatternSolver, router: SlotRouter, plan: Plan, layout: SlotLayout) -> list[list[Pattern]]:
    """Per subframe, patterns that give every flow a route: along the plan's main paths, or the fewest hops."""
    graph = router.graph
    seconds_per_bit = graph.resources.seconds_per_bit
    tree = graph.cheapest_tree(1 + TUNING.airtime_tie_break * seconds_per_bit / seconds_per_bit.max())
    fewest_hops = routes_of(graph, router.must_serve.astype(float), np.zeros(len(graph.tail)), tree)
    direct = graph.resources.on_links(fewest_hops.load_bps) > 0
    covers = (slot_filling.covering(solver, layout, links) for links in (slot_filling.main_links(plan), direct))
    return min(
        covers, key=lambda cover: max(len(part) / count for part, count in zip(cover, layout.counts, strict=True))
    )


def filled_after(plan: Plan, layout: SlotLayout, firsts: Sequence[list[Pattern]] | None = None) -> list[Pattern]:
    """Return a frame's slots: in each subframe its patterns of `firsts`, if any, and then the plan's shares rounded."""
    slots = []
    for subframe, count in enumerate(layout.counts):
        first = firsts[subframe][:count] if firsts else []
        slots += first + slot_filling.rounded(plan, subframe, count - len(first))
    return slots


def better_frames(
    solver: PatternSolver,
    router: SlotRouter,
    plan: Plan,
    layout: SlotLayout,
    cover: list[list[Pattern]],
    deadline_s: float,
) -> Iterator[ScoredFrame]:
    """Yield the best frame so far, after each step of a heuristic. Each is feasible; none is proved the best."""
    trials = [router.try_out(filled_after(plan, layout))]
    if trials[0].starved.any():
        trials.append(router.try_out(filled_after(plan, layout, cover)))
    yield max(trials, key=lambda trial: trial.rank)
    for stiffness in TUNING.stiffnesses:
        if sum(layout.counts) <= TUNING.refit_up_to_slots and clock.now_s() < deadline_s:
            refitted = slot_filling.refitted(solver, plan, layout, trials[0].slots, stiffness, deadline_s)
            trials.append(router.try_out(refitted))
            yield max(trials, key=lambda trial: trial.rank)

    def heaviest(prices: Floats) -> list[Pattern]:
        weights = router.graph.resources.link_weights(prices)
        return [quick_search(solver, weights * allowed)[0] for allowed in layout.allowed]

    yield from improved(router, layout, trials, plan.patterns, heaviest, deadline_s)
