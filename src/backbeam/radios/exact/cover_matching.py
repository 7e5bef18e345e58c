"""The heaviest matching, by dynamic programming over the set of hubs that are in use.

A stage is a leaf, or one pair of hubs; it adds at most one of its edges. An edge is the heavier link of a pair.
best[stage + 1, s] is the heaviest matching of the stages so far that uses no hub outside s.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, group_by
from backbeam.common.dispatch import part, version_of
from backbeam.radios.exact.cover import Cover
from backbeam.radios.kernels.search import append, find_pattern, larger, set_fixed_rates
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Graph, Indices, indices, unsigned


class CoverMatching(NamedTuple):
    states: int
    stage_start: Indices  # the edges of a stage are range(stage_start[stage], stage_start[stage + 1])
    needs: Indices  # per edge: its hubs, as bits
    forth: Indices  # per edge: a link
    back: Indices  # and the link back, or the same again
    power: Floats
    rate_bps: Floats
    best: Floats  # flat [stage, state]


def matching_steps(graph: Graph, cover: Cover) -> float:
    """Roughly the nanoseconds that one search takes."""
    return 0.4 * 2.0 ** len(cover.hubs) * len(graph.usable)


def cover_matching(graph: Graph, cover: Cover) -> CoverMatching:
    hubs, reverse = len(cover.hubs), graph.reverse()
    forth = graph.usable[reverse[graph.usable] < graph.usable]
    back = np.where(reverse[forth] < 0, forth, reverse[forth])
    first, second = np.sort([cover.place[graph.tail[forth]], cover.place[graph.head[forth]]], axis=0)
    needs = 1 << first | (second < hubs) << np.minimum(second, hubs)
    # The edges from one hub to the later hubs exclude each other too, so they share a stage.
    names, stage = np.unique(np.where(second < hubs, first, second), return_inverse=True)
    stage_start, order = group_by(stage, len(names))
    edges = indices(stage_start), indices(needs[order]), indices(forth[order]), indices(back[order])
    return CoverMatching(1 << hubs, *edges, graph.power, graph.rate_bps, np.zeros((len(names) + 1) << hubs))


@version_of(find_pattern, CoverMatching)
def _find_matching(search: CoverMatching, weights: Floats, buffer: PatternBuffer) -> float:
    best, states = search.best, unsigned(search.states)
    for stage in range(len(search.stage_start) - 1):
        before, after = unsigned(stage * states), unsigned((stage + 1) * states)
        for state in range(states):
            best[after + state] = best[before + state]
        for edge in range(search.stage_start[stage], search.stage_start[stage + 1]):
            weight, needs = larger(weights[search.forth[edge]], weights[search.back[edge]]), search.needs[edge]
            state = needs if weight > 0 else states
            while state < states:
                best[after + state] = larger(best[after + state], best[before + (state ^ needs)] + weight)
                state = unsigned(state + 1) | needs
    _trace_back(search, weights, buffer)
    return set_fixed_rates(search.power, search.rate_bps, weights, buffer)


@part
def _trace_back(search: CoverMatching, weights: Floats, buffer: PatternBuffer) -> None:
    buffer.size[0] = 0
    state = search.states - 1
    for stage in range(len(search.stage_start) - 2, -1, -1):
        before = stage * search.states
        reached = search.best[before + search.states + state]
        if reached == search.best[before + state]:
            continue
        for edge in range(search.stage_start[stage], search.stage_start[stage + 1]):
            forth, back, needs = search.forth[edge], search.back[edge], search.needs[edge]
            link = forth if weights[forth] > weights[back] else back
            if state & needs == needs and search.best[before + (state ^ needs)] + weights[link] == reached:
                append(buffer, link)
                state ^= needs
                break
