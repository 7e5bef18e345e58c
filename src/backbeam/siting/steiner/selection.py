"""The vertices that the local search has chosen, and what adding or removing each would do, compiled.

A selection may be infeasible. Its penalty is the weight of each uncovered leaf, plus that of each connected component
but one. A component weighs as much as its lightest vertex.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.jit import kernel
from backbeam.siting.steiner.graph import SteinerGraph

OUT = -1
CHOSEN, UNCOVERED, ORPHANS, MAIN, STEP, STAMP = range(6)  # the entries of `Selection.counts`

# For kernels that only kernels call. An entry from Python, which unpacks a `Selection`, is slow to compile.
inner_kernel = kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Selection(NamedTuple):
    """A set of vertices, with the scores that guide the search. Arrays are per vertex unless they say otherwise."""

    counts: Ints  # the lengths of the three lists, the main component, the steps made, and the last mark used
    chosen: Ints  # a list
    place: Ints  # in that list, or OUT
    changed_at: Ints  # the step in which it last came or went
    degree: Ints  # the number of its chosen neighbours
    near: Ints  # those neighbours, from `SteinerGraph.start` on

    uncovered: Ints  # a list of leaves
    leaf_place: Ints  # per leaf: its place in that list
    cover_count: Ints  # per leaf: its chosen neighbours
    cover_sum: Ints  # per leaf: the sum of their numbers, which names the last one
    leaf_weight: Ints
    leaf_score: Ints  # the weight of the leaves that it alone covers if it is chosen, or else would newly cover

    orphans: Ints  # a list of the components other than the largest, each named by one of its vertices
    component: Ints  # a union-find forest
    weight: Ints
    lightest: Ints  # the least weight in its subtree of the depth-first search; so also the weight of a component
    split_loss: Ints  # the weight of the components that its removal would split off

    order: Ints  # the rest is scratch space
    low: Ints
    cursor: Ints
    stack: Ints
    mark: Ints
    seen: Ints
    previous: Ints
    path_score: Ints
    distance: Floats
    heap_key: Floats
    heap_vertex: Ints

    @classmethod
    def empty(cls, graph: SteinerGraph) -> "Selection":
        """Return the selection of no vertex, with all weights at 1."""
        vertices, leaves, arcs = len(graph.cost), len(graph.cover_start) - 1, len(graph.neighbours)
        arrays: dict[str, Any] = {name: np.zeros(vertices, np.int64) for name in cls._fields} | {
            "counts": np.array([0, leaves, 0, 0, 0, 0]),
            "place": np.full(vertices, OUT),
            "changed_at": np.full(vertices, -vertices - 100),
            "near": np.zeros(arcs, np.int64),
            "uncovered": np.arange(leaves),
            "leaf_place": np.arange(leaves),
            "cover_count": np.zeros(leaves, np.int64),
            "cover_sum": np.zeros(leaves, np.int64),
            "leaf_weight": np.ones(leaves, np.int64),
            "leaf_score": np.diff(graph.leaf_start),
            "weight": np.ones(vertices, np.int64),
            "distance": np.zeros(vertices),
            "heap_key": np.zeros(vertices),
        }
        return cls(**arrays)


@inner_kernel
def add_vertex(graph: SteinerGraph, state: Selection, vertex: int) -> None:
    """Choose a vertex. The components are left as they were."""
    counts = state.counts
    state.place[vertex] = counts[CHOSEN]
    state.chosen[counts[CHOSEN]] = vertex
    counts[CHOSEN] += 1
    state.changed_at[vertex] = counts[STEP]
    for arc in range(graph.start[vertex], graph.start[vertex + 1]):
        other = graph.neighbours[arc]
        state.near[graph.start[other] + state.degree[other]] = vertex
        state.degree[other] += 1
    for arc in range(graph.leaf_start[vertex], graph.leaf_start[vertex + 1]):
        leaf = graph.leaves[arc]
        if state.cover_count[leaf] == 0:
            counts[UNCOVERED] -= 1
            last = state.uncovered[counts[UNCOVERED]]
            state.uncovered[state.leaf_place[leaf]] = last
            state.leaf_place[last] = state.leaf_place[leaf]
            credit_covers(graph, state.leaf_score, leaf, -state.leaf_weight[leaf])
            state.leaf_score[vertex] += state.leaf_weight[leaf]
        elif state.cover_count[leaf] == 1:
            state.leaf_score[state.cover_sum[leaf]] -= state.leaf_weight[leaf]
        state.cover_count[leaf] += 1
        state.cover_sum[leaf] += vertex


@inner_kernel
def remove_vertex(graph: SteinerGraph, state: Selection, vertex: int) -> None:
    """Drop a chosen vertex. The components are left as they were."""
    counts = state.counts
    counts[CHOSEN] -= 1
    last = state.chosen[counts[CHOSEN]]
    state.chosen[state.place[vertex]] = last
    state.place[last] = state.place[vertex]
    state.place[vertex] = OUT
    state.changed_at[vertex] = counts[STEP]
    for arc in range(graph.start[vertex], graph.start[vertex + 1]):
        other = graph.neighbours[arc]
        at = graph.start[other]
        while state.near[at] != vertex:
            at += 1
        state.degree[other] -= 1
        state.near[at] = state.near[graph.start[other] + state.degree[other]]
    for arc in range(graph.leaf_start[vertex], graph.leaf_start[vertex + 1]):
        leaf = graph.leaves[arc]
        state.cover_count[leaf] -= 1
        state.cover_sum[leaf] -= vertex
        if state.cover_count[leaf] == 0:
            state.uncovered[counts[UNCOVERED]] = leaf
            state.leaf_place[leaf] = counts[UNCOVERED]
            counts[UNCOVERED] += 1
            credit_covers(graph, state.leaf_score, leaf, state.leaf_weight[leaf])
            state.leaf_score[vertex] -= state.leaf_weight[leaf]
        elif state.cover_count[leaf] == 1:
            state.leaf_score[state.cover_sum[leaf]] += state.leaf_weight[leaf]


@inner_kernel
def credit_covers(graph: SteinerGraph, leaf_score: Ints, leaf: int, amount: int) -> None:
    """Add an amount to the score of every vertex that covers a leaf."""
    for arc in range(graph.cover_start[leaf], graph.cover_start[leaf + 1]):
        leaf_score[graph.covers[arc]] += amount


@inner_kernel
def component_of(component: Ints, vertex: int) -> int:
    """Return the vertex that names a chosen vertex's component."""
    while component[vertex] != vertex:
        component[vertex] = component[component[vertex]]
        vertex = component[vertex]
    return vertex


@inner_kernel
def find_components(graph: SteinerGraph, state: Selection) -> None:
    """Find the components of the selection, and what the removal of each vertex would split off."""
    counts = state.counts
    first = state.chosen[0]
    for place in range(counts[CHOSEN]):
        vertex = state.chosen[place]
        state.order[vertex] = 0
        if state.weight[vertex] < state.weight[first]:
            first = vertex
    # From the lightest vertex, the part that stays with the search's root is the one that adds no penalty.
    counts[MAIN] = first
    counts[ORPHANS] = 0
    largest = _search_component(graph, state, first)
    for place in range(counts[CHOSEN]):
        vertex = state.chosen[place]
        if state.order[vertex] == 0:
            size = _search_component(graph, state, vertex)
            if size > largest:
                largest, vertex, counts[MAIN] = size, counts[MAIN], vertex
            state.orphans[counts[ORPHANS]] = vertex
            counts[ORPHANS] += 1


@inner_kernel
def _search_component(graph: SteinerGraph, state: Selection, root: int) -> int:
    """Find the cut vertices of one component depth first (Hopcroft and Tarjan, 1973), and return its size."""
    order, low, lightest, cursor, stack = state.order, state.low, state.lightest, state.cursor, state.stack
    size = 0
    depth = -1
    entered = root
    lightest_branch = 0
    while True:
        if entered != OUT:
            size += 1
            depth += 1
            stack[depth] = entered
            order[entered] = low[entered] = size
            cursor[entered] = graph.start[entered]
            lightest[entered] = state.weight[entered]
            state.split_loss[entered] = 0
            state.component[entered] = root
        vertex = stack[depth]
        entered = OUT
        for at in range(cursor[vertex], graph.start[vertex] + state.degree[vertex]):
            other = state.near[at]
            if order[other] == 0:
                entered = other
                cursor[vertex] = at + 1
                break
            low[vertex] = min(low[vertex], order[other])
        if entered != OUT:
            continue
        if depth == 0:
            state.split_loss[root] -= lightest_branch
            return size
        depth -= 1
        parent = stack[depth]
        low[parent] = min(low[parent], low[vertex])
        lightest[parent] = min(lightest[parent], lightest[vertex])
        if low[vertex] >= order[parent]:
            state.split_loss[parent] += lightest[vertex]
        if depth == 0 and (lightest_branch == 0 or lightest[vertex] < lightest_branch):
            lightest_branch = lightest[vertex]


@inner_kernel
def list_component(graph: SteinerGraph, state: Selection, first: int) -> int:
    """Put the vertices of a component at the start of `state.stack`, and return their number."""
    state.counts[STAMP] += 1
    stamp = state.counts[STAMP]
    state.stack[0] = first
    state.mark[first] = stamp
    done = 0
    size = 1
    while done < size:
        vertex = state.stack[done]
        done += 1
        for at in range(graph.start[vertex], graph.start[vertex] + state.degree[vertex]):
            other = state.near[at]
            if state.mark[other] != stamp:
                state.mark[other] = stamp
                state.stack[size] = other
                size += 1
    return size
