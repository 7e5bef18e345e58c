"""Each flow's running totals, and the milestones from which its delays follow.

Bits are counted first in, first out: the n-th bit delivered is the n-th admitted. The ledger notes the frame
in which each total passes evenly spaced milestones, and doubles their spacing whenever its list is full.
So memory is fixed, and the two frames of one milestone give one bit's exact delay.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.jit import kernel

ADMITTED, DELIVERED, DROPPED, WAITED = range(4)
_MILESTONES = 4096
# Irrational, so that milestones do not fall in step with packets or with a repeating schedule.
_FIRST_SPACING_BITS = 2**-30.5


class Ledger(NamedTuple):
    totals: Floats  # shape (4, flows); WAITED is in bit-frames
    spacing: Floats  # shape (2, flows), like the next two: for ADMITTED and for DELIVERED
    next_milestone: Floats
    passed: Ints
    passed_in_frame: Ints  # shape (2, flows, milestones)

    @classmethod
    def empty(cls, flows: int) -> "Ledger":
        milestones = _MILESTONES if flows <= 256 else _MILESTONES // 4
        spacing = np.full((2, flows), _FIRST_SPACING_BITS)
        counts = np.zeros((2, flows), np.int64), np.zeros((2, flows, milestones), np.int64)
        return cls(np.zeros((4, flows)), spacing, spacing.copy(), *counts)


@kernel(inline=True)
def close_frame(ledger: Ledger, frame: int) -> None:
    totals = ledger.totals
    for flow in range(totals.shape[1]):
        totals[WAITED, flow] += totals[ADMITTED, flow] - totals[DELIVERED, flow]
        for side in range(2):
            if totals[side, flow] >= ledger.next_milestone[side, flow]:
                _pass_milestones(ledger, side, flow, frame)


@kernel(inline=True)
def _pass_milestones(ledger: Ledger, side: int, flow: int, frame: int) -> None:
    frames, total = ledger.passed_in_frame[side, flow], ledger.totals[side, flow]
    passed, spacing = ledger.passed[side, flow], ledger.spacing[side, flow]
    while total >= (len(frames) + 1) * spacing:
        passed, spacing = passed // 2, 2 * spacing
        for kept in range(passed):
            frames[kept] = frames[2 * kept + 1]
    while total >= (passed + 1) * spacing:
        frames[passed] = frame
        passed += 1
    ledger.passed[side, flow], ledger.spacing[side, flow] = passed, spacing
    ledger.next_milestone[side, flow] = (passed + 1) * spacing
