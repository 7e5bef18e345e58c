"""Each flow's traffic and queue over time, in a fixed number of bins."""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.simulation.core.counters import ADMITTED, DELIVERED, DROPPED, WAITED, FlowCounters


class Series(NamedTuple):
    """Means over each bin, of shape (bins, flows)."""

    frame: Ints  # per bin: the frames that had run at its end
    admitted_bps: Floats
    delivered_bps: Floats
    dropped_bps: Floats
    queued_bits: Floats  # at all nodes together


class Bins:
    """Copies the ledger's totals at the edges of equal bins between two frames."""

    def __init__(self, ledger: FlowCounters, first_frame: int, end_frame: int, bins: int) -> None:
        self._ledger = ledger
        self.edges = sorted({first_frame + (end_frame - first_frame) * edge // bins for edge in range(bins + 1)})
        self.totals: list[Floats] = []
        self.due: float = first_frame

    def visit(self, frame: int) -> None:
        self.totals.append(self._ledger.totals.copy())
        self.due = self.edges[len(self.totals)] if len(self.totals) < len(self.edges) else math.inf

    def series(self, frame_s: float) -> Series:
        per_frame = np.diff(self.totals, axis=0) / np.diff(self.edges)[:, None, None]
        return Series(
            frame=np.array(self.edges[1:]),
            admitted_bps=per_frame[:, ADMITTED] / frame_s,
            delivered_bps=per_frame[:, DELIVERED] / frame_s,
            dropped_bps=per_frame[:, DROPPED] / frame_s,
            queued_bits=np.maximum(per_frame[:, WAITED], 0),
        )
