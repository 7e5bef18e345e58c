"""Each flow's running totals, and the milestones from which its delays follow.

Bits are counted first in, first out: the n-th bit delivered is the n-th admitted. The ledger notes the frame
in which each total passes evenly spaced milestones, and doubles their spacing whenever its list is full.
So memory is fixed, and the two frames of one milestone give one bit's exact delay.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part, shared_part

# The rows of the totals. WAITED is in bit-frames. DUE are the bits whose deadline has come, and LATE those of them
# that missed it.
ADMITTED, DELIVERED, DROPPED, WAITED, DUE, LATE = range(6)
_MILESTONES = 4096
_MANY_FLOWS = 256  # above this, each flow keeps a quarter of the milestones
# Irrational, so that milestones do not fall in step with packets or with a repeating schedule.
_FIRST_SPACING_BITS = 2**-30.5


class Ledger(NamedTuple):
    totals: Floats  # shape (6, flows)
    spacing: Floats  # shape (2, flows), like the next two: for ADMITTED and for DELIVERED
    next_milestone: Floats
    passed: Ints
    passed_in_frame: Ints  # shape (2, flows, milestones)

    @classmethod
    def empty(cls, flows: int) -> "Ledger":
        milestones = _MILESTONES if flows <= _MANY_FLOWS else _MILESTONES // 4
        return cls(
            totals=np.zeros((LATE + 1, flows)),
            spacing=np.full((2, flows), _FIRST_SPACING_BITS),
            next_milestone=np.full((2, flows), _FIRST_SPACING_BITS),
            passed=np.zeros((2, flows), np.int64),
            passed_in_frame=np.zeros((2, flows, milestones), np.int64),
        )


@part
def close_frame(ledger: Ledger, frame: int) -> None:
    admitted = ledger.totals[ADMITTED]
    delivered = ledger.totals[DELIVERED]
    waited = ledger.totals[WAITED]
    for flow in range(len(waited)):
        waited[flow] += admitted[flow] - delivered[flow]
    for side in range(2):
        totals = ledger.totals[side]
        milestones = ledger.next_milestone[side]
        for flow in range(len(totals)):
            if totals[flow] >= milestones[flow]:
                _pass_milestones(ledger, side, flow, frame)


@shared_part
def _pass_milestones(ledger: Ledger, side: int, flow: int, frame: int) -> None:
    frames = ledger.passed_in_frame[side, flow]
    total = ledger.totals[side, flow]
    passed = ledger.passed[side, flow]
    spacing = ledger.spacing[side, flow]
    while total >= (len(frames) + 1) * spacing:
        passed //= 2
        spacing *= 2
        for kept in range(passed):
            frames[kept] = frames[2 * kept + 1]
    while total >= (passed + 1) * spacing:
        frames[passed] = frame
        passed += 1
    ledger.passed[side, flow] = passed
    ledger.spacing[side, flow] = spacing
    ledger.next_milestone[side, flow] = (passed + 1) * spacing
