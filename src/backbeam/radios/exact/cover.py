"""A small vertex cover of the port graph: a set of vertices, called hubs, such that every link touches one.

The other vertices, the leaves, have no links among themselves, which is what makes the exact searches fast. The method
is the bounded search tree of Cygan and others, Parameterized Algorithms (2015), section 3.1.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Ints
from backbeam.radios.model.port_graph import PortGraph

_MOST_HUBS = 22  # no search can try the states of more
_MOST_BRANCHES = 2000
_MOST_VISITS = 100_000  # branches times vertices, which binds in a large graph

Neighbours = dict[int, set[int]]


class Cover(NamedTuple):
    """A vertex cover: the *hubs*, which every link touches, and the other vertices with links, the *leaves*."""

    hubs: Ints
    leaves: Ints
    place: Ints  # per vertex: its position among the hubs and then the leaves; those without a link come last

    def padded(self, least_hubs: int) -> tuple[int, int, Ints]:
        """Pad the vertex cover with dummy vertices until it has at least `least_hubs` members.

        Return the padded cover's size, that size plus the number of linked vertices outside the cover, and each
        vertex's index in a numbering that puts the padded cover first.
        """
        idle = max(least_hubs - len(self.hubs), 0)
        hubs = len(self.hubs) + idle
        return hubs, hubs + len(self.leaves), self.place + idle * (self.place >= len(self.hubs))


def small_cover(graph: PortGraph) -> Cover | None:
    """Return the smallest vertex cover that a short search finds, or None if it finds none small enough.

    The exact searches enumerate which vertices of the cover send, which is feasible only up to `_MOST_HUBS` vertices.
    """
    neighbours: Neighbours = {}
    for a, b in zip(graph.tail[graph.usable].tolist(), graph.head[graph.usable].tolist(), strict=True):
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    hubs = _smallest_cover(neighbours)
    if hubs is None:
        return None
    leaves = sorted(neighbours.keys() - hubs)
    place = np.full(graph.vertices, len(neighbours))
    place[[*sorted(hubs), *leaves]] = np.arange(len(neighbours))
    return Cover(hubs=np.array(sorted(hubs), dtype=np.int64), leaves=np.array(leaves, dtype=np.int64), place=place)


def _smallest_cover(neighbours: Neighbours) -> set[int] | None:
    """Return the smallest vertex cover that a bounded search tree finds, or None if it finds no small one.

    It branches on the vertex of highest degree: a cover holds either that or all of its neighbours.
    """
    best = None
    size = _MOST_HUBS + 1
    branches: list[tuple[set[int], Neighbours]] = [(set(), neighbours)]
    for _ in range(min(_MOST_BRANCHES, 1 + _MOST_VISITS // (len(neighbours) + 1)) + _MOST_HUBS):
        if not branches:
            break
        taken, rest = branches.pop()
        rest = {vertex: others - taken for vertex, others in rest.items() if vertex not in taken and others - taken}
        if len(taken) + _disjoint_links(rest) >= size:
            continue
        if not rest:
            best = taken
            size = len(taken)
        elif forced := next((others for others in rest.values() if len(others) == 1), None):
            branches.append((taken | forced, rest))
        else:
            busiest = max(rest, key=lambda vertex: len(rest[vertex]))
            branches += [(taken | rest[busiest], rest), (taken | {busiest}, rest)]
    return best


def _disjoint_links(neighbours: Neighbours) -> int:
    """Return the size of a greedy matching, which is a lower bound on the size of every vertex cover."""
    matched: set[int] = set()
    for vertex in sorted(neighbours, key=lambda vertex: len(neighbours[vertex])):
        if vertex not in matched and (free := neighbours[vertex] - matched):
            matched |= {vertex, min(free)}
    return len(matched) // 2
