"""The move that mends a selection: a path from an uncovered leaf, or from a component, to another component."""

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.jit import kernel
from backbeam.siting.steiner.graph import SteinerGraph
from backbeam.siting.steiner.selection import (
    MAIN,
    OUT,
    STAMP,
    STEP,
    Selection,
    add_vertex,
    component_of,
    inner_kernel,
    list_component,
)

_TIE_BREAK = 1e-9
_TABU_FACTOR = 4.0  # on the cost of a vertex that has just been removed; a ban would leave some leaves with no path


@inner_kernel
def best_path(graph: SteinerGraph, state: Selection, leaf: int, orphan: int, tenure: int, reach: float) -> int:
    """Return the last vertex of the path that removes the most penalty for its cost. `state.previous` has the rest.

    The path starts at `leaf` or at the component `orphan`; the other is OUT. Dijkstra's algorithm runs to `reach` times
    the length of the shortest such path. Vertices that were removed in the last `tenure` steps count as dearer. Of
    equal paths, the one whose last vertex has been out for longest wins.
    """
    sources = 1 if orphan == OUT else list_component(graph, state, orphan)
    state.counts[STAMP] += 1
    stamp = state.counts[STAMP]
    best, best_ratio, shortest = OUT, -1.0, np.inf
    queued = 0
    while sources > 0 or (queued > 0 and state.heap_key[0] < reach * shortest):
        if sources > 0:
            sources -= 1
            before, distance, score = OUT, 0.0, 0
            vertex = state.stack[sources]
        else:
            before = vertex = state.heap_vertex[0]
            distance, score = state.distance[vertex], state.path_score[vertex]
            queued -= 1
            sift_down(state.heap_key, state.heap_vertex, queued)
        if before == OUT and orphan == OUT:
            onward, first, last = graph.covers, graph.cover_start[leaf], graph.cover_start[leaf + 1]
        else:
            onward, first, last = graph.neighbours, graph.start[vertex], graph.start[vertex + 1]
        for arc in range(first, last):
            other = onward[arc]
            # With costs on vertices, the first path to reach one is a shortest.
            if state.seen[other] == stamp or state.place[other] != OUT:
                continue
            state.seen[other] = stamp
            is_tabu = state.counts[STEP] - state.changed_at[other] <= tenure
            length = distance + graph.cost[other] * (_TABU_FACTOR if is_tabu else 1.0)
            state.previous[other] = before
            state.distance[other] = length
            state.path_score[other] = score + state.leaf_score[other]
            joined = _joined_weight(graph, state, other, orphan)
            if joined < 0:
                # Of equally near vertices, the one that covers most is extended first.
                key = length * (1 + _TIE_BREAK / (1 + state.path_score[other]))
                sift_up(state.heap_key, state.heap_vertex, queued, key, other)
                queued += 1
                continue
            shortest = min(shortest, length)
            ratio = (state.path_score[other] + joined) / length
            if ratio > best_ratio or (ratio == best_ratio and state.changed_at[other] < state.changed_at[best]):
                best, best_ratio = other, ratio
    return best


@kernel(inline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _joined_weight(graph: SteinerGraph, state: Selection, vertex: int, orphan: int) -> int:
    """Return the penalty saved by joining `orphan` and the components beside a vertex, or -1 if there is no other."""
    state.counts[STAMP] += 1
    stamp = state.counts[STAMP]
    total = least = 0 if orphan == OUT else state.lightest[orphan]
    is_joined = False
    for at in range(graph.start[vertex], graph.start[vertex] + state.degree[vertex]):
        component = component_of(state.component, state.near[at])
        if component != orphan and state.mark[component] != stamp:
            state.mark[component] = stamp
            weight = state.lightest[component]
            least = weight if total == 0 else min(least, weight)
            total += weight
            is_joined = True
    return total - least if is_joined else -1


@inner_kernel
def add_path(graph: SteinerGraph, state: Selection, last: int, weight: int) -> None:
    """Choose the vertices of the path that `best_path` found, give them a weight, and merge the components it joins."""
    vertex = last
    while vertex != OUT:
        add_vertex(graph, state, vertex)
        state.weight[vertex] = state.lightest[vertex] = weight
        state.component[vertex] = kept = vertex
        for at in range(graph.start[vertex], graph.start[vertex] + state.degree[vertex]):
            merged = component_of(state.component, state.near[at])
            if kept == vertex or merged == state.counts[MAIN]:  # only the names of listed components may last
                kept, merged = merged, kept
            state.component[merged] = kept
            state.lightest[kept] = min(state.lightest[kept], state.lightest[merged])
        vertex = state.previous[vertex]


@inner_kernel
def sift_up(keys: Floats, vertices: Ints, size: int, key: float, vertex: int) -> None:
    """Add a vertex to a binary heap of this size."""
    at = size
    while at > 0 and keys[(at - 1) // 2] > key:
        keys[at], vertices[at] = keys[(at - 1) // 2], vertices[(at - 1) // 2]
        at = (at - 1) // 2
    keys[at], vertices[at] = key, vertex


@inner_kernel
def sift_down(keys: Floats, vertices: Ints, size: int) -> None:
    """Replace the top of a binary heap by its entry number `size`, which leaves it with that many."""
    key, vertex = keys[size], vertices[size]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at], vertices[at] = keys[child], vertices[child]
        at = child
    keys[at], vertices[at] = key, vertex
