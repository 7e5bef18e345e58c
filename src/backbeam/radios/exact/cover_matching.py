"""The maximum-weight matching, by dynamic programming over the subsets of a vertex cover.

The cover's vertices are *hubs*. An edge is the heavier link of a pair of vertices. A stage holds the edges of one
vertex outside the cover, or those from one hub to later hubs, and adds at most one of them.
best[stage + 1, s] is the heaviest matching of the stages so far that uses no hub outside s.

best[stage + 1, s] = max(best[stage, s], max over its edges e within s of best[stage, s − e] + weight(e))
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, group_by
from backbeam.common.dispatch import part, version_of
from backbeam.radios.exact.cover import Cover
from backbeam.radios.kernels.search import append, find_pattern, larger, set_fixed_rates
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned

_NS_PER_SUBSET_AND_LINK = 0.4  # measured


class CoverMatching(NamedTuple):
    """The tables of the exact search for a maximum-weight matching, by dynamic programming over a vertex cover."""

    graph: PortGraph
    subsets: int
    stage_start: Indices  # the edges of a stage are range(stage_start[stage], stage_start[stage + 1])
    needs: Indices  # per edge: its hubs, as bits
    forth: Indices  # per edge: a link
    back: Indices  # and the link back, or the same again
    best: Floats  # flat [stage, subset]


def matching_ns(graph: PortGraph, cover: Cover) -> float:
    """Estimate the nanoseconds that one exact search for a matching takes over this vertex cover."""
    return _NS_PER_SUBSET_AND_LINK * 2.0 ** len(cover.hubs) * len(graph.usable)


def cover_matching(graph: PortGraph, cover: Cover) -> CoverMatching:
    """Build the exact search for a maximum-weight matching, by dynamic programming over this vertex cover."""
    hubs = len(cover.hubs)
    reverse = graph.reverse()
    forth = graph.usable[reverse[graph.usable] < graph.usable]
    back = np.where(reverse[forth] < 0, forth, reverse[forth])
    first, second = np.sort([cover.place[graph.tail[forth]], cover.place[graph.head[forth]]], axis=0)
    needs = 1 << first | (second < hubs) << np.minimum(second, hubs)
    # The edges from one hub to the later hubs exclude each other too, so they share a stage.
    names, stage = np.unique(np.where(second < hubs, first, second), return_inverse=True)
    stage_start, order = group_by(stage, len(names))
    return CoverMatching(
        graph=graph,
        subsets=1 << hubs,
        stage_start=indices(stage_start),
        needs=indices(needs[order]),
        forth=indices(forth[order]),
        back=indices(back[order]),
        best=np.zeros((len(names) + 1) << hubs),
    )


@version_of(find_pattern, CoverMatching)
def _find_matching(search: CoverMatching, weights: Floats, buffer: PatternBuffer) -> float:
    """Find a maximum-weight matching by dynamic programming over subsets of the vertex cover, and return its weight."""
    best = search.best
    subsets = unsigned(search.subsets)
    for stage in range(len(search.stage_start) - 1):
        before, after = unsigned(stage * subsets), unsigned((stage + 1) * subsets)
        for subset in range(subsets):
            best[after + subset] = best[before + subset]
        for edge in range(search.stage_start[stage], search.stage_start[stage + 1]):
            weight = larger(weights[search.forth[edge]], weights[search.back[edge]])
            needs = search.needs[edge]
            subset = needs if weight > 0 else subsets
            while subset < subsets:
                best[after + subset] = larger(best[after + subset], best[before + (subset ^ needs)] + weight)
                subset = unsigned(subset + 1) | needs
    _trace_back(search, weights, buffer)
    return set_fixed_rates(search.graph.power, search.graph.rate_bps, weights, buffer)


@part
def _trace_back(search: CoverMatching, weights: Floats, buffer: PatternBuffer) -> None:
    """List the links of the heaviest matching in the buffer, by tracing back the dynamic programme's table."""
    buffer.size[0] = 0
    subset = search.subsets - 1
    for stage in range(len(search.stage_start) - 2, -1, -1):
        before = stage * search.subsets
        reached = search.best[before + search.subsets + subset]
        if reached == search.best[before + subset]:
            continue
        for edge in range(search.stage_start[stage], search.stage_start[stage + 1]):
            forth = search.forth[edge]
            back = search.back[edge]
            needs = search.needs[edge]
            link = forth if weights[forth] > weights[back] else back
            if subset & needs == needs and search.best[before + (subset ^ needs)] + weights[link] == reached:
                append(buffer, link)
                subset ^= needs
                break
