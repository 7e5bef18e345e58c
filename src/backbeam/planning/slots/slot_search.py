"""The heuristic search for a frame: several first guesses, then swaps of single slots from the best of them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.planning.plan import Plan
from backbeam.planning.problem.routes import routes_of
from backbeam.planning.slots import slot_filling
from backbeam.planning.slots.slot_layout import SlotLayout
from backbeam.planning.slots.slot_routing import ScoredFrame, SlotRouter
from backbeam.planning.slots.tuning import TUNING
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver


def smallest_cover(solver: PatternSolver, router: SlotRouter, plan: Plan, layout: SlotLayout) -> list[list[Pattern]]:
    """Return, for each subframe, a few patterns that together give every flow a route.

    They cover either each flow's main path in the plan or its route of fewest hops, whichever needs fewer slots.
    """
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
    """Return a pattern for each slot of a frame, by rounding the plan's time shares to whole slots.

    If `firsts` is given, each TDD subframe begins with its patterns from `firsts`, and only the remaining slots are
    filled by rounding.
    """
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
    """Yield the best frame so far after each step of the search. Each is feasible, and none is proved the best."""
    trials = [router.score(filled_after(plan, layout))]
    if trials[0].starved.any():
        trials.append(router.score(filled_after(plan, layout, cover)))
    yield max(trials, key=lambda trial: trial.rank)
    for penalty in TUNING.penalties:
        if sum(layout.counts) <= TUNING.refit_up_to_slots and clock.now_s() < deadline_s:
            refitted = slot_filling.refitted(solver, plan, layout, trials[0].slots, penalty, deadline_s)
            trials.append(router.score(refitted))
            yield max(trials, key=lambda trial: trial.rank)

    def heaviest(prices: Floats) -> list[Pattern]:
        weights = router.graph.resources.link_weights(prices)
        return [quick_search(solver, weights * allowed)[0] for allowed in layout.allowed]

    yield from improved(router, layout, trials, plan.patterns, heaviest, deadline_s)


def improved(
    router: SlotRouter,
    layout: SlotLayout,
    trials: Sequence[ScoredFrame],
    known: Sequence[Pattern],
    heaviest: Callable[[Floats], Sequence[Pattern]],
    deadline_s: float,
) -> Iterator[ScoredFrame]:
    """Yield ever better frames, by a local search that swaps one slot's pattern at a time, guided by cutting planes.

    The objective is concave in the links' capacities, so the prices of every trial give a plane that lies above it
    (Kelley, 1960). The lowest plane scores all swaps at once, and only the most promising is routed. `heaviest` gives
    new patterns for given prices.
    """
    trials = list(trials)
    best = max(trials, key=lambda trial: trial.rank)
    offers = {pattern.key: pattern for pattern in (*known, *best.slots)}
    tried: set[tuple[int, bytes, bytes]] = set()
    for _ in range(TUNING.most_swaps):
        checkpoint()
        for fresh in heaviest(trials[-1].prices):
            offers.setdefault(fresh.key, fresh)
        if clock.now_s() > deadline_s:
            return
        swap = _best_swap(router, layout, trials, best, list(offers.values()), tried)
        if swap is None:
            return
        slot, pattern = swap
        tried.add((layout.subframe_of[slot], best.slots[slot].key, pattern.key))
        trials.append(router.score([*best.slots[:slot], pattern, *best.slots[slot + 1 :]]))
        if trials[-1].rank > best.rank:
            best = trials[-1]
            tried = set()
            yield best


def _best_swap(
    router: SlotRouter,
    layout: SlotLayout,
    trials: Sequence[ScoredFrame],
    best: ScoredFrame,
    offers: Sequence[Pattern],
    tried: set[tuple[int, bytes, bytes]],
) -> tuple[int, Pattern] | None:
    """Return the slot and the new pattern of the untried swap that the cutting planes score highest.

    It returns None if no swap can improve the frame.
    """
    by_guarantees = best.guarantee_fraction < 1
    planes = [trial for trial in trials if (trial.guarantee_fraction < 1) == by_guarantees and trial.value_bps > 0]
    if not planes:
        return None
    heights = np.array([trial.guarantee_fraction if by_guarantees else trial.value_bps for trial in planes])
    prices = np.array([trial.prices for trial in planes])
    slot_worth = np.array([prices[:, offer.links] @ offer.rate_bps for offer in offers]) / len(best.slots)
    capacity_bps = router.capacity_bps(best.slots)
    budgets = np.array([router.budget(trial.prices, capacity_bps) for trial in planes])
    slot_of = {(layout.subframe_of[slot], pattern.key): slot for slot, pattern in enumerate(best.slots)}
    top = (best.guarantee_fraction if by_guarantees else best.value_bps) * TUNING.worth_trying
    choice = None
    keys = [offer.key for offer in offers]
    for subframe, allowed in enumerate(layout.allowed):
        fits = np.array([allowed[offer.links].all() for offer in offers])
        for key, worth in zip(keys, slot_worth, strict=True):
            checkpoint()
            if (subframe, key) not in slot_of:
                continue
            scores = ((budgets - worth + slot_worth) * heights).min(axis=1) * fits
            for index in np.flatnonzero(scores > top).tolist():
                if scores[index] > top and (subframe, key, keys[index]) not in tried:
                    top = scores[index]
                    choice = slot_of[subframe, key], offers[index]
    return choice
