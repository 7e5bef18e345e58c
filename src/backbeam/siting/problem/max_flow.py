"""Minimum cuts, from maximum flows by blocking flows (Dinic, 1970), compiled.

A design asks for many thousands, each stopped at a flow of 1. SciPy's takes whole numbers only, cannot stop early, and
spends longer on checking its input than this does on the answer.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints, group_by
from backbeam.common.jit import kernel

_STAMP, _REACHED, _CHANGED = range(3)  # the entries of `_Search.counts`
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


class _Search(NamedTuple):
    """The scratch space of searches in a residual graph, each of which costs only as much as the part that it sees."""

    counts: Ints  # the number of the last search, the vertices that it reached, and the entries made in `changed`
    seen: Ints  # per vertex: the last search that reached it
    level: Ints  # per vertex: its distance from the origin of that search
    cursor: Ints  # per vertex: the place of the next way to try
    path: Ints
    queue: Ints
    changed: Ints  # the ways that flow was sent along, as far as there is room
    cut: Ints


class MinimumCuts:
    """The minimum cuts between vertex 0 and one sink after another, at fixed capacities.

    An arc of negative capacity has failed, and is in no cut.
    """

    def __init__(self, graph: Incidence, capacity: Floats) -> None:
        self._graph = graph
        self._is_left = capacity >= 0
        self._unused = np.concatenate([capacity.clip(min=0), np.zeros(len(capacity))])
        self._room = self._unused.copy()
        vertices = len(graph.start) - 1
        sizes = (3, *[vertices] * 6, len(capacity))
        self._search = _Search(*(np.zeros(size, np.int64) for size in sizes))

    def reached(self) -> Flags:
        """Return, for each vertex, whether any flow can get there from vertex 0."""
        _breadth_first(self._graph, self._room, self._search, 0, False)
        is_reached: Flags = self._search.seen == self._search.counts[_STAMP]
        return is_reached

    def below(self, sink: int, wanted: float, *, creep: float = 0.0, nested: int = 1, both: bool = False) -> list[Ints]:
        """Return the arcs of cuts that let less than `wanted` through to the sink: none, if there is no such cut.

        The first is the minimum cut nearest to the sink; with `both`, the one nearest to vertex 0 follows. Up to
        `nested` - 1 times, those arcs are then made unlimited and the next cuts are found. `creep` is spread over all
        arcs and added to their capacities, so that of equal cuts the one with fewest arcs is found. These three are
        from Koch and Martin (1998).
        """
        graph, room, search = self._graph, self._room, self._search
        search.counts[_CHANGED] = 0
        missing = _push(graph, room, search, sink, wanted)
        has_crept = missing > 0 and creep > 0
        if has_crept:
            room[: len(self._is_left)] += self._is_left * creep / len(self._is_left)
            missing = _push(graph, room, search, sink, missing)
        cuts = []
        for left in reversed(range(nested)):
            if missing <= 0:
                break
            cuts.append(self._last_border(is_backward=True))
            if both:
                _breadth_first(graph, room, search, 0, False)
                cuts.append(self._last_border(is_backward=False))
            if left and len(cuts[-1]):
                room[np.concatenate(cuts)] = wanted
                missing = _push(graph, room, search, sink, missing)
        if has_crept or search.counts[_CHANGED] > len(search.changed):
            room[:] = self._unused
        else:
            ways = search.changed[: search.counts[_CHANGED]]
            ways = np.concatenate([ways, graph.opposite[ways], *cuts])
            room[ways] = self._unused[ways]
        return cuts

    @property
    def sink_side(self) -> Ints:
        """The vertices on the sink's side of the one cut that `below` has just returned."""
        return self._search.queue[: self._search.counts[_REACHED]].copy()

    def _last_border(self, *, is_backward: bool) -> Ints:
        """Return the arcs at which the last search stopped."""
        arcs = self._search.cut[: _border(self._graph, self._search, is_backward)]
        return arcs[self._is_left[arcs]]


@kernel
def _breadth_first(graph: Incidence, room: Floats, search: _Search, origin: int, is_backward: bool) -> None:
    """Search the residual graph from a vertex, and note the level of each vertex that is reached.

    Backward, it finds the vertices that can send to `origin`, and stops once vertex 0 is among them.
    """
    search.counts[_STAMP] += 1
    stamp = search.counts[_STAMP]
    search.seen[origin] = stamp
    search.level[origin] = 0
    search.queue[0] = origin
    done = 0
    queued = 1
    while done < queued and not (is_backward and search.seen[0] == stamp):
        junction = search.queue[done]
        done += 1
        for place in range(graph.start[junction], graph.start[junction + 1]):
            way = graph.ways[place]
            used = graph.opposite[way] if is_backward else way
            if room[used] > _EMPTY and search.seen[graph.end[way]] != stamp:
                search.seen[graph.end[way]] = stamp
                search.level[graph.end[way]] = search.level[junction] + 1
                search.cursor[graph.end[way]] = graph.start[graph.end[way]]
                search.queue[queued] = graph.end[way]
                queued += 1
    search.counts[_REACHED] = queued


@kernel
def _push(graph: Incidence, room: Floats, search: _Search, sink: int, wanted: float) -> float:
    """Send up to `wanted` from vertex 0 to the sink along augmenting paths, and return the amount left unsent."""
    while wanted > 0:
        _breadth_first(graph, room, search, sink, True)
        if search.seen[0] != search.counts[_STAMP]:
            break
        wanted = _block(graph, room, search, wanted)
    return wanted


@kernel
def _block(graph: Incidence, room: Floats, search: _Search, wanted: float) -> float:
    """Send up to `wanted` down the levels of the last search until every such path is full, and return what is left."""
    stamp = search.counts[_STAMP]
    depth = 0
    while wanted > 0:
        junction = graph.end[search.path[depth - 1]] if depth else 0
        if search.level[junction] == 0:
            amount = wanted
            for way in search.path[:depth]:
                amount = min(amount, room[way])
            wanted -= amount
            for step in range(depth - 1, -1, -1):
                way = search.path[step]
                room[way] -= amount
                room[graph.opposite[way]] += amount
                search.changed[search.counts[_CHANGED] % len(search.changed)] = way
                search.counts[_CHANGED] += 1
                if room[way] <= _EMPTY:
                    depth = step
            continue
        for place in range(search.cursor[junction], graph.start[junction + 1]):
            way = graph.ways[place]
            end = graph.end[way]
            if room[way] > _EMPTY and search.seen[end] == stamp and search.level[end] == search.level[junction] - 1:
                search.cursor[junction] = place
                search.path[depth] = way
                depth += 1
                break
        else:
            if depth == 0:
                break
            search.seen[junction] = 0  # a dead end
            depth -= 1
    return wanted


@kernel
def _border(graph: Incidence, search: _Search, is_backward: bool) -> int:
    """List in `search.cut` the arcs out of the vertices that the last search reached, or into them; and count them."""
    size = 0
    for junction in search.queue[: search.counts[_REACHED]]:
        for place in range(graph.start[junction], graph.start[junction + 1]):
            way = graph.ways[place]
            arc = graph.opposite[way] if is_backward else way
            if arc < len(search.cut) and search.seen[graph.end[way]] != search.counts[_STAMP]:
                search.cut[size] = arc
                size += 1
    return size
