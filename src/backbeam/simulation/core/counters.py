"""Each flow's running totals of bits."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part

# The rows of the totals. WAITED is in bit-frames. DUE are the bits whose deadline has come, and LATE those of them
# that missed it.
ADMITTED, DELIVERED, DROPPED, WAITED, DUE, LATE = range(6)


class FlowCounters(NamedTuple):
    totals: Floats  # shape (6, flows)

    @classmethod
    def empty(cls, flows: int) -> "FlowCounters":
        return cls(totals=np.zeros((LATE + 1, flows)))


@part
def close_frame(ledger: FlowCounters) -> None:
    """Count one more frame of waiting for every bit that is still queued."""
    admitted = ledger.totals[ADMITTED]
    delivered = ledger.totals[DELIVERED]
    waited = ledger.totals[WAITED]
    for flow in range(len(waited)):
        waited[flow] += admitted[flow] - delivered[flow]
