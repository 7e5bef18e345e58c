"""Each flow's traffic and queue over time, from snapshots of the running totals."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.simulation.core.counters import ADMITTED, DELIVERED, DROPPED, WAITED

_SNAPSHOT_GROWTH = 1.01


class Series(NamedTuple):
    """Each flow's mean rates and queue in consecutive bins of frames, as arrays of shape (bins, flows)."""

    frame: Ints  # per bin: the frames that had run at its end
    admitted_bps: Floats
    delivered_bps: Floats
    dropped_bps: Floats
    queued_bits: Floats  # at all nodes together

    @classmethod
    def between(cls, totals_at: Mapping[int, Floats], frame_s: float) -> "Series":
        """Build the time series from snapshots of the flows' running totals, with a bin between each two.

        `totals_at` maps a frame to the snapshot taken there, and must be in order of frame.
        """
        edges = list(totals_at)
        per_frame = np.diff(list(totals_at.values()), axis=0) / np.diff(edges)[:, None, None]
        return cls(
            frame=np.array(edges[1:], np.int64),
            admitted_bps=per_frame[:, ADMITTED] / frame_s,
            delivered_bps=per_frame[:, DELIVERED] / frame_s,
            dropped_bps=per_frame[:, DROPPED] / frame_s,
            queued_bits=np.maximum(per_frame[:, WAITED], 0),
        )


def bin_edges(first_frame: int, end_frame: int, bins: int) -> list[int]:
    """Return the edges of equal bins between two frames. There are fewer bins if there are fewer frames."""
    return sorted({first_frame + (end_frame - first_frame) * edge // bins for edge in range(bins + 1)})


class Bins:
    """A watcher that copies the flows' running totals at the edges of equal time bins between two frames."""

    def __init__(self, totals: Floats, first_frame: int, end_frame: int, bins: int) -> None:
        self._totals = totals
        self.edges = bin_edges(first_frame, end_frame, bins)
        self.totals_at: dict[int, Floats] = {}
        self.due: float = first_frame

    def visit(self, frame: int) -> None:
        self.totals_at[frame] = self._totals.copy()
        passed = len(self.totals_at)
        self.due = self.edges[passed] if passed < len(self.edges) else math.inf


class Snapshots:
    """Copies of the flows' running totals at geometrically spaced frames, for measuring a run that is cut short.

    They are taken only where the loop pauses anyway, so they add no pauses to a run.
    """

    def __init__(self, totals: Floats) -> None:
        self._totals = totals
        self._next_frame = 0.0
        self.totals_at: dict[int, Floats] = {}

    def offer(self, frame: int) -> None:
        """Copy the flows' running totals at this frame, if the run is at least 1% longer than at the last copy."""
        if frame >= self._next_frame:
            self.totals_at[frame] = self._totals.copy()
            self._next_frame = frame * _SNAPSHOT_GROWTH


def nearest_bins(totals_at: Mapping[int, Floats], first_frame: int, bins: int) -> dict[int, Floats]:
    """Return the snapshots of running totals that lie closest to the edges of `bins` equal time bins.

    The bins span the frames from `first_frame` to the last snapshot. Both dicts are keyed by frame.
    """
    known = np.array(sorted(totals_at))
    nearest = (int(known[np.abs(known - edge).argmin()]) for edge in bin_edges(first_frame, int(known[-1]), bins))
    return {frame: totals_at[frame] for frame in nearest}
