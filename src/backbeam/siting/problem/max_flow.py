"""Maximum flow by shortest augmenting paths (Edmonds and Karp, 1972), compiled.

A design asks for many thousands, each stopped at a flow of 1. SciPy's takes whole numbers only, cannot stop early, and
spends longer on checking its input than this does on the answer.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints, group_by
from backbeam.common.jit import kernel

UNREACHED = -2
_START = -1
_EMPTY = 1e-12


class Incidence(NamedTuple):
    """The adjacency lists of a residual graph, for maximum flow.

    With n arcs, residual arc ("way") a < n runs along arc a, and n + a against it. Arrays called `room` hold each way's
    residual capacity.
    """

    start: Ints  # the ways out of junction j are ways[start[j] : start[j + 1]]
    ways: Ints
    end: Ints  # per way
    opposite: Ints

    @classmethod
    def of(cls, tail: Ints, head: Ints, junctions: int) -> "Incidence":
        """Build the adjacency lists of the arcs from `tail` to `head`, in a graph with this many vertices."""
        start, ways = group_by(np.concatenate([tail, head]), junctions)
        opposite = np.roll(np.arange(len(ways)), len(tail))
        return cls(start=start, ways=ways, end=np.concatenate([head, tail]), opposite=opposite)


@kernel(allocates=True)
def reached_from(graph: Incidence, room: Floats, origin: int, is_backward: bool) -> Ints:
    """Search the residual graph breadth-first, and return the arc by which each vertex was reached, or UNREACHED.

    Backward, it finds the vertices that can send to `origin`, and stops once vertex 0 is among them.
    """
    reached_by = np.empty(len(graph.start) - 1, np.int64)
    reached_by[:] = UNREACHED
    reached_by[origin] = _START
    queue = np.empty(len(reached_by), np.int64)
    queue[0] = origin
    done = 0
    queued = 1
    while done < queued and not (is_backward and reached_by[0] != UNREACHED):
        junction = queue[done]
        done += 1
        for place in range(graph.start[junction], graph.start[junction + 1]):
            way = graph.ways[place]
            used = graph.opposite[way] if is_backward else way
            if room[used] > _EMPTY and reached_by[graph.end[way]] == UNREACHED:
                reached_by[graph.end[way]] = used
                queue[queued] = graph.end[way]
                queued += 1
    return reached_by


def push_flow(graph: Incidence, room: Floats, sink: int, wanted: float) -> float:
    """Send up to `wanted` from vertex 0 to the sink along augmenting paths, and return the amount left unsent.

    `room` holds the residual capacities, and is updated in place.
    """
    while wanted > 0:
        onward = reached_from(graph, room, sink, True)
        if onward[0] == UNREACHED:
            break
        wanted -= _augment(graph, room, onward, wanted)
    return wanted


@kernel
def _augment(graph: Incidence, room: Floats, onward: Ints, most: float) -> float:
    """Push flow along one augmenting path from vertex 0, up to its bottleneck or `most`, and return the amount.

    `onward` gives the path's next residual arc at each vertex.
    """
    amount = most
    way = onward[0]
    while way != _START:
        amount = min(amount, room[way])
        way = onward[graph.end[way]]
    way = onward[0]
    while way != _START:
        room[way] -= amount
        room[graph.opposite[way]] += amount
        way = onward[graph.end[way]]
    return amount
