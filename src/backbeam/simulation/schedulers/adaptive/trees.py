"""Shortest-path trees for the adaptive scheduler, by a compiled Dijkstra's algorithm from a set of roots.

A vertex is a row of the queues: a node, or the outer end of a limited fibre. Flows with the same sources, or with the
same destinations, share a tree, and a tree is computed only in an epoch that needs it. So a cell with one donor takes
two trees, however many users it has.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints, group_by
from backbeam.common.dispatch import part, shared_part
from backbeam.simulation.core.queues import Indices, indices

OUTWARD, INWARD = 0, 1  # a tree from a flow's sources, and one toward its destinations
NO_ARC = -1
Roots = tuple[int, tuple[int, ...]]  # a tree's direction, and its roots


class Trees(NamedTuple):
    """A directed graph in adjacency arrays, its shortest-path trees, and the heap that Dijkstra's algorithm uses."""

    ends: Indices  # shape (2, arcs): `ends[direction]` is the end that is nearer to such a tree's roots
    adjacent_start: Indices  # shape (2, vertices + 1): where a vertex's arcs start in `adjacent[direction]`
    adjacent: Indices  # shape (2, arcs)
    forwards: Flags  # per vertex
    exit_of: Indices  # per vertex: the far end of its fibre out, or itself
    direction: Indices  # per tree
    root_start: Indices  # per tree, and one more
    roots: Indices
    is_grown: Flags  # per tree: at this epoch's costs
    cost: Floats  # shape (trees, vertices)
    via: Ints  # shape (trees, vertices): the arc that leads toward the roots
    heap_cost: Floats  # a binary heap of vertices, which may hold one several times
    heap_vertex: Indices

    @classmethod
    def of(cls, ends: Ints, forwards: Flags, exit_of: Ints, trees: Sequence[Roots]) -> "Trees":
        """Build the graph, with space for a tree from each set of roots. `ends` has shape (2, arcs), senders first."""
        vertices = len(forwards)
        adjacent_start, adjacent = zip(*(group_by(near_end, vertices) for near_end in ends), strict=True)
        heap_size = ends.shape[1] + vertices + 1
        return cls(
            ends=indices(np.ascontiguousarray(ends)),
            adjacent_start=indices(adjacent_start),
            adjacent=indices(adjacent),
            forwards=forwards,
            exit_of=indices(exit_of),
            direction=indices([direction for direction, _ in trees]),
            root_start=indices(np.cumsum([0, *(len(roots) for _, roots in trees)])),
            roots=indices([root for _, roots in trees for root in roots]),
            is_grown=np.zeros(len(trees), bool),
            cost=np.zeros((len(trees), vertices)),
            via=np.zeros((len(trees), vertices), np.int64),
            heap_cost=np.zeros(heap_size),
            heap_vertex=np.zeros(heap_size, np.uint32),
        )


@shared_part
def grow(trees: Trees, tree: int, arc_cost: Floats) -> None:
    """Compute one shortest-path tree at these arc costs by Dijkstra's algorithm, through forwarding nodes only."""
    direction, cost, via = trees.direction[tree], trees.cost[tree], trees.via[tree]
    start, adjacent, far_end = trees.adjacent_start[direction], trees.adjacent[direction], trees.ends[1 - direction]
    for vertex in range(len(cost)):
        cost[vertex] = np.inf
        via[vertex] = NO_ARC
    size = 0
    for root in trees.roots[trees.root_start[tree] : trees.root_start[tree + 1]]:
        cost[root] = 0.0
        size = _push(trees, size, 0.0, root)
    while size:
        reached, near = trees.heap_cost[0], trees.heap_vertex[0]
        size = _pop(trees, size)
        if reached > cost[near]:
            continue
        for arc in adjacent[start[near] : start[near + 1]]:
            far, total = far_end[arc], reached + arc_cost[arc]
            if total < cost[far] and not (direction == INWARD and _ends_there(trees, tree, far, near)):
                cost[far] = total
                via[far] = arc
                if trees.forwards[far]:
                    size = _push(trees, size, total, far)
    trees.is_grown[tree] = True


@part
def _ends_there(trees: Trees, tree: int, vertex: int, onward: int) -> bool:
    """Return whether a route may not go from `vertex` to `onward`, because `vertex` is itself a destination.

    Bits that reach a destination may only leave by its fibre, even if that is full.
    """
    outside = trees.exit_of[vertex]
    return outside != vertex and outside != onward and trees.cost[tree, outside] == 0


@part
def cheapest_root(trees: Trees, tree: int, of_tree: int) -> int:
    """Among the roots of the shortest-path tree `of_tree`, return the one with the lowest path cost in `tree`."""
    best = trees.roots[trees.root_start[of_tree]]
    for root in trees.roots[trees.root_start[of_tree] + 1 : trees.root_start[of_tree + 1]]:
        if trees.cost[tree, root] < trees.cost[tree, best]:
            best = root
    return best


@part
def follow(trees: Trees, tree: int, vertex: int, arcs: Indices) -> tuple[int, int]:
    """Write the arcs of the tree's path from the vertex to a root into `arcs`. Return their number, and that root."""
    count, at = 0, np.int64(vertex)
    while trees.via[tree, at] != NO_ARC:
        arcs[count] = trees.via[tree, at]
        at = np.int64(trees.ends[trees.direction[tree], arcs[count]])
        count += 1
    return count, int(at)


@part
def _push(trees: Trees, size: int, cost: float, vertex: int) -> int:
    """Add a vertex to the binary min-heap of this size, and return the new size."""
    place = size
    while place and trees.heap_cost[(place - 1) >> 1] > cost:
        _move(trees, (place - 1) >> 1, place)
        place = (place - 1) >> 1
    trees.heap_cost[place] = cost
    trees.heap_vertex[place] = vertex
    return size + 1


@part
def _pop(trees: Trees, size: int) -> int:
    """Remove the cheapest vertex from the binary min-heap of this size, and return the new size."""
    last, place = size - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += trees.heap_cost[child + 1] < trees.heap_cost[child]
        if trees.heap_cost[child] >= trees.heap_cost[last]:
            break
        _move(trees, child, place)
        place = child
    _move(trees, last, place)
    return last


@part
def _move(trees: Trees, source: int, target: int) -> None:
    """Copy the heap's entry at position `source` to position `target`."""
    trees.heap_cost[np.uint32(target)] = trees.heap_cost[np.uint32(source)]
    trees.heap_vertex[np.uint32(target)] = trees.heap_vertex[np.uint32(source)]
