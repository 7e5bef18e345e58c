"""Improving a frame by handing one slot at a time from one pattern to another.

The value is concave in the links' capacities, so the prices of every trial give a plane that lies above it. The lowest
plane scores all swaps at once, and only the most promising swap is routed.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.slots.slot_routing import SlotRouter, Trial
from backbeam.radios.model.pattern import Pattern

_MOST_TRIALS = 150
_WORTH_TRYING = 1 + 1e-4


def improved(
    router: SlotRouter,
    trials: Sequence[Trial],
    known: Sequence[Pattern],
    heaviest: Callable[[Floats], Pattern],
    deadline_s: float,
) -> Iterator[Trial]:
    """Yield each better frame. `heaviest` gives a pattern for resource prices."""
    trials = list(trials)
    best = max(trials, key=lambda trial: trial.rank)
    offers = {pattern.key: pattern for pattern in (*known, *best.slots)}
    tried: set[tuple[bytes, bytes]] = set()
    for _ in range(_MOST_TRIALS):
        offers.setdefault((fresh := heaviest(trials[-1].prices)).key, fresh)
        swap = None if clock.now_s() > deadline_s else _best_swap(router, trials, best, list(offers.values()), tried)
        if swap is None:
            return
        tried.add((best.slots[swap[0]].key, swap[1].key))
        trials.append(router.try_out([*best.slots[: swap[0]], swap[1], *best.slots[swap[0] + 1 :]]))
        if trials[-1].rank > best.rank:
            best, tried = trials[-1], set()
            yield best


def _best_swap(
    router: SlotRouter, trials: Sequence[Trial], best: Trial, offers: Sequence[Pattern], tried: set[tuple[bytes, bytes]]
) -> tuple[int, Pattern] | None:
    """The slot to empty and the pattern to put there."""
    by_guarantees = best.guarantee_fraction < 1
    planes = [trial for trial in trials if (trial.guarantee_fraction < 1) == by_guarantees and trial.value_bps > 0]
    if not planes:
        return None
    heights = np.array([trial.guarantee_fraction if by_guarantees else trial.value_bps for trial in planes])
    prices = np.array([trial.prices for trial in planes])
    slot_worth = np.array([prices[:, offer.links] @ offer.rate_bps for offer in offers]) / len(best.slots)
    budgets = prices[:, : router.graph.links] @ router.capacity_bps(best.slots)
    budgets += [router.fibre_budget(trial.prices) for trial in planes]
    slot_of = {pattern.key: slot for slot, pattern in enumerate(best.slots)}
    top, choice = (best.guarantee_fraction if by_guarantees else best.value_bps) * _WORTH_TRYING, None
    for key, worth in zip(keys := [offer.key for offer in offers], slot_worth, strict=True):
        if key in slot_of:
            scores = ((budgets - worth + slot_worth) * heights).min(axis=1)
            for index in np.flatnonzero(scores > top).tolist():
                if scores[index] > top and (key, keys[index]) not in tried:
                    top, choice = scores[index], (slot_of[key], offers[index])
    return choice
