"""A lower bound on the cost of a Steiner arborescence, by dual ascent (Wong, 1984).

Every set of vertices that holds a terminal and not the root must be entered by an arc of the tree. Such directed cuts
get a price, greedily, until the prices on some arcs have used up their costs and these arcs reach every
terminal. The sum of the prices is the bound. Small cuts go first, as in Pajor, Uchoa and Werneck (2018).
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints, group_by
from backbeam.common.jit import kernel
from backbeam.siting.steiner.paths import sift_down, sift_up

_QUEUED, _STAMP, _CUTS = range(3)  # the entries of `_Ascent.counts`
_STALE = 1.25  # a cut that has grown past this multiple of the next one's size goes back into the queue
_KEPT_CUTS, _KEPT_ARCS = 20_000, 2_000_000


class _Ascent(NamedTuple):
    """The graph and the state of a dual ascent. The root is vertex 0."""

    start: Ints  # the arcs into vertex v are entering[start[v] : start[v + 1]]
    entering: Ints
    tail: Ints  # per arc
    left: Floats  # per arc: its cost, less the prices of the cuts that hold it
    is_active: Flags  # per vertex: a terminal whose cuts are still to be priced
    counts: Ints
    heap_key: Floats
    heap_vertex: Ints
    seen: Ints
    members: Ints
    cut: Ints
    kept_start: Ints  # the cuts that got a price, as far as there is room
    kept_arcs: Ints


class DualAscent:
    """A resumable dual ascent for the cheapest arborescence from vertex 0 to the terminals, all of which it can reach.

    Attributes
    ----------
    bound
        No such arborescence costs less. It holds at any time.
    """

    def __init__(self, tail: Ints, head: Ints, arc_cost: Floats, is_terminal: Flags) -> None:
        vertices = len(is_terminal)
        terminals = np.flatnonzero(is_terminal)
        self.bound = 0.0
        self._state = _Ascent(
            *group_by(head, vertices),
            tail=tail.astype(np.int64),
            left=arc_cost.astype(float),
            is_active=is_terminal.copy(),
            counts=np.array([len(terminals), 0, 0]),
            heap_key=np.zeros(len(terminals)),
            heap_vertex=terminals,
            seen=np.zeros(vertices, np.int64),
            members=np.zeros(vertices, np.int64),
            cut=np.zeros(len(tail), np.int64),
            kept_start=np.zeros(_KEPT_CUTS + 1, np.int64),
            kept_arcs=np.zeros(_KEPT_ARCS, np.int64),
        )

    @property
    def is_done(self) -> bool:
        return bool(self._state.counts[_QUEUED] == 0)

    @property
    def cuts(self) -> list[Ints]:
        """The arcs of each of the first cuts that got a price."""
        state = self._state
        return np.split(state.kept_arcs, state.kept_start[1 : state.counts[_CUTS] + 1])[:-1]

    def run(self, arc_visits: int) -> None:
        """Raise the bound, until about so many arcs have been looked at."""
        self.bound += _ascend(self._state, arc_visits)


@kernel
def _ascend(state: _Ascent, arc_visits: int) -> float:
    """Price the cuts of one terminal after another, and return the sum of the prices."""
    counts = state.counts
    gained = 0.0
    while counts[_QUEUED] > 0 and arc_visits > 0:
        terminal = state.heap_vertex[0]
        counts[_QUEUED] -= 1
        sift_down(state.heap_key, state.heap_vertex, counts[_QUEUED])
        size, visits = _find_cut(state, terminal)
        arc_visits -= visits + 1
        if size == 0:
            state.is_active[terminal] = False
            continue
        if counts[_QUEUED] == 0 or size <= _STALE * state.heap_key[0]:
            gained += _price_cut(state, size)
        sift_up(state.heap_key, state.heap_vertex, counts[_QUEUED], float(size), terminal)
        counts[_QUEUED] += 1
    return gained


@kernel
def _find_cut(state: _Ascent, terminal: int) -> tuple[int, int]:
    """List in `state.cut` the arcs into the vertices that reach a terminal over arcs with no cost left.

    Return their number, and that of the arcs looked at. There is no cut if those vertices include the root, or another
    active terminal, whose cuts serve this one too.
    """
    state.counts[_STAMP] += 1
    stamp = state.counts[_STAMP]
    state.members[0] = terminal
    state.seen[terminal] = stamp
    members, done, found, visits = 1, 0, 0, 0
    while done < members:
        vertex = state.members[done]
        done += 1
        visits += state.start[vertex + 1] - state.start[vertex]
        for place in range(state.start[vertex], state.start[vertex + 1]):
            arc = state.entering[place]
            tail = state.tail[arc]
            if state.seen[tail] == stamp:
                continue
            if state.left[arc] > 0:
                state.cut[found] = arc
                found += 1
            elif tail == 0 or state.is_active[tail]:
                return 0, visits
            else:
                state.seen[tail] = stamp
                state.members[members] = tail
                members += 1
    size = 0
    for place in range(found):
        if state.seen[state.tail[state.cut[place]]] != stamp:
            state.cut[size] = state.cut[place]
            size += 1
    return size, visits


@kernel
def _price_cut(state: _Ascent, size: int) -> float:
    """Give the cut in `state.cut` the highest price that its arcs allow, and return that."""
    price = np.inf
    for place in range(size):
        price = min(price, state.left[state.cut[place]])
    for place in range(size):
        state.left[state.cut[place]] -= price
    kept = state.counts[_CUTS]
    first = state.kept_start[kept]
    if kept + 1 < len(state.kept_start) and first + size <= len(state.kept_arcs):
        for place in range(size):
            state.kept_arcs[first + place] = state.cut[place]
        state.kept_start[kept + 1] = first + size
        state.counts[_CUTS] += 1
    return price
