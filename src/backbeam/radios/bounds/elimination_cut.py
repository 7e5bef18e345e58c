"""A near-maximum directed cut with an upper bound, by relaxing the lightest links and solving the rest exactly."""

from typing import NamedTuple

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats, Ints
from backbeam.radios.bounds.elimination import Factor, elimination_order, maximise
from backbeam.radios.model.port_graph import PortGraph

_ENTRIES_PER_S = 2e7  # a cautious figure, which decides only how much to set aside
_MOST_ENTRIES = 4e8  # in all factors together
_LEAST_SET_ASIDE = 1e-5  # of the weight, once the whole graph has proved too wide; it doubles from there
_MOST_SET_ASIDE = 0.3  # of the weight; beyond it, other bounds are better
_ROUNDING = 1 + 1e-12


class _Pairs(NamedTuple):
    """The pairs of vertices that a weighted link joins, lightest first, with the weight in each direction."""

    ends: Ints  # shape (pairs, 2)
    forth: Floats
    back: Floats


def cut_by_elimination(graph: PortGraph, weights: Floats, slack: float, deadline_s: float) -> tuple[Ints, float] | None:
    """Approximate the maximum directed cut by variable elimination, and bound the optimum from above.

    Return the cut's links and the bound, or None if elimination would take too long.

    The vertex pairs with the lightest links are relaxed until the remaining graph is sparse enough. If time allows, the
    cut's weight is within `slack` of the bound. A relaxed pair is credited the mean weight of its two directions when
    both ends send or both listen, although its true weight is then 0. Its weight thus separates into one term for each
    end, and is overestimated by at most that mean.
    """
    pairs = _pairs_of(graph, weights)
    excess = np.cumsum(pairs.forth + pairs.back) / 2
    most_entries = min(_ENTRIES_PER_S * (deadline_s - clock.now_s()), _MOST_ENTRIES)
    while True:
        aside = int(np.searchsorted(excess, slack, side="right"))
        if (order := elimination_order(graph.vertices, pairs.ends[aside:].tolist(), most_entries)) is not None:
            break
        slack = max(2 * slack, _LEAST_SET_ASIDE * excess[-1])
        if slack > _MOST_SET_ASIDE * excess[-1] or clock.now_s() > deadline_s:
            return None
    if (solved := maximise(_factors(graph.vertices, pairs, aside), order, deadline_s)) is None:
        return None
    most, sends = solved
    links = np.flatnonzero(sends[graph.tail] & ~sends[graph.head] & (weights > 0))
    return links, (most + (excess[aside - 1] if aside else 0.0)) * _ROUNDING


def _pairs_of(graph: PortGraph, weights: Floats) -> _Pairs:
    links = np.flatnonzero(weights > 0)
    tail, head = graph.tail[links].astype(np.int64), graph.head[links].astype(np.int64)
    names, pair = np.unique(np.minimum(tail, head) * graph.vertices + np.maximum(tail, head), return_inverse=True)
    forth, back = (np.bincount(pair, weights[links] * way).astype(float) for way in (tail < head, tail > head))
    order = np.argsort(forth + back, kind="stable")
    return _Pairs(ends=np.stack(np.divmod(names[order], graph.vertices), axis=1), forth=forth[order], back=back[order])


def _factors(vertices: int, pairs: _Pairs, aside: int) -> list[Factor]:
    """Return the cut's weight as factors over binary variables, each of which is 1 if its vertex sends.

    The first `aside` pairs are relaxed to a term for each of their two ends.
    """
    lean = (pairs.forth - pairs.back)[:aside] / 2
    bonus = np.bincount(pairs.ends[:aside, 0], lean, vertices) - np.bincount(pairs.ends[:aside, 1], lean, vertices)
    kept = zip(pairs.ends[aside:].tolist(), pairs.forth[aside:], pairs.back[aside:], strict=True)
    return [
        *(Factor((vertex,), np.array([0.0, bonus[vertex]])) for vertex in range(vertices)),
        *(Factor(tuple(ends), np.array([[0.0, back], [forth, 0.0]])) for ends, forth, back in kept),
    ]
