"""Improving a frame by handing one slot at a time from one pattern to another."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.slots.slot_routing import ScoredFrame, SlotRouter
from backbeam.planning.slots.tuning import TUNING
from backbeam.radios.model.pattern import Pattern


def improved(
    router: SlotRouter,
    trials: Sequence[ScoredFrame],
    known: Sequence[Pattern],
    heaviest: Callable[[Floats], Pattern],
    deadline_s: float,
) -> Iterator[ScoredFrame]:
    """Local search guided by cutting planes (Kelley, 1960). It yields each better frame.

    The value is concave in the links' capacities, so the prices of every trial give a plane that lies above it. The
    lowest plane scores all swaps at once, and only the most promising is routed. `heaviest` gives a pattern for prices.
    """
    trials = list(trials)
    best = max(trials, key=lambda trial: trial.rank)
    offers = {pattern.key: pattern for pattern in (*known, *best.slots)}
    tried: set[tuple[bytes, bytes]] = set()
    for _ in range(TUNING.most_swaps):
        fresh = heaviest(trials[-1].prices)
        offers.setdefault(fresh.key, fresh)
        swap = None if clock.now_s() > deadline_s else _best_swap(router, trials, best, list(offers.values()), tried)
        if swap is None:
            return
        slot, pattern = swap
        tried.add((best.slots[slot].key, pattern.key))
        trials.append(router.try_out([*best.slots[:slot], pattern, *best.slots[slot + 1 :]]))
        if trials[-1].rank > best.rank:
            best = trials[-1]
            tried = set()
            yield best


def _best_swap(
    router: SlotRouter,
    trials: Sequence[ScoredFrame],
    best: ScoredFrame,
    offers: Sequence[Pattern],
    tried: set[tuple[bytes, bytes]],
) -> tuple[int, Pattern] | None:
    """The slot to empty and the pattern to put there."""
    by_guarantees = best.guarantee_fraction < 1
    planes = [trial for trial in trials if (trial.guarantee_fraction < 1) == by_guarantees and trial.value_bps > 0]
    if not planes:
        return None
    heights = np.array([trial.guarantee_fraction if by_guarantees else trial.value_bps for trial in planes])
    prices = np.array([trial.prices for trial in planes])
    slot_worth = np.array([prices[:, offer.links] @ offer.rate_bps for offer in offers]) / len(best.slots)
    capacity_bps = router.capacity_bps(best.slots)
    budgets = np.array([router.budget(trial.prices, capacity_bps) for trial in planes])
    slot_of = {pattern.key: slot for slot, pattern in enumerate(best.slots)}
    top = (best.guarantee_fraction if by_guarantees else best.value_bps) * TUNING.worth_trying
    choice = None
    keys = [offer.key for offer in offers]
    for key, worth in zip(keys, slot_worth, strict=True):
        if key in slot_of:
            scores = ((budgets - worth + slot_worth) * heights).min(axis=1)
            for index in np.flatnonzero(scores > top).tolist():
                if scores[index] > top and (key, keys[index]) not in tried:
                    top = scores[index]
                    choice = slot_of[key], offers[index]
    return choice
