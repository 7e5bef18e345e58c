"""Isolated, or *lone*, links: wires, and links with their own radios, that conflict with nothing but their reverse.

Each pair is a connected component of the problem, so it takes its heavier direction whatever the rest does. A search
of the rest therefore stays as exact, and as quick, as if these links were not there.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import version_of
from backbeam.common.jit import kernel
from backbeam.radios.kernels.search import Search, find_pattern
from backbeam.radios.model.pattern import MaxWeightResult, Pattern, PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned
from backbeam.radios.model.rules import Rules


class LonePairs(NamedTuple):
    """The isolated links, such as wires, each paired with the reverse link that cannot be on with it."""

    forth: Indices
    back: Indices  # the link that `forth` excludes, or `forth` again if there is none


class WithLoneLinks(NamedTuple):
    """A search that runs another on the links that interact, and adds the heavier direction of each isolated link."""

    graph: PortGraph
    core: Search  # of all the other links
    pairs: LonePairs


def lone_pairs(rules: Rules) -> LonePairs:
    """Return the usable links that conflict or interfere with nothing but their reverse, in pairs."""
    if not rules.is_lone.any():
        return LonePairs(forth=indices([]), back=indices([]))
    links = np.flatnonzero(rules.is_lone & rules.graph.is_usable)
    reverse = rules.graph.reverse()[links]
    is_first = reverse < links
    return LonePairs(forth=indices(links[is_first]), back=indices(np.where(reverse < 0, links, reverse)[is_first]))


def add_lone_links(core: MaxWeightResult, graph: PortGraph, pairs: LonePairs, weights: Floats) -> MaxWeightResult:
    """Return a result for the links that interact, extended by the heavier direction of each isolated link."""
    if not len(pairs.forth):
        return core
    links = np.where(weights[pairs.forth] > weights[pairs.back], pairs.forth, pairs.back).astype(np.int64)
    links = links[(weights[links] > 0) & (graph.rate_bps[links] > 0)]
    if not len(links):
        return core
    added = float(weights[links].sum())
    return MaxWeightResult(
        pattern=core.pattern.joined(Pattern(links=links, power=graph.power[links], rate_bps=graph.rate_bps[links])),
        weight=core.weight + added,
        upper_bound=core.upper_bound + added,
    )


@kernel
def _search_core(core: Search, weights: Floats, buffer: PatternBuffer) -> float:
    """Run the search over the links that interact, and return its pattern's weight.

    It is a kernel of its own, so that it is compiled once for all callers. `run_search` would not do: Numba takes that
    for a recursion.
    """
    return find_pattern(core, weights, buffer)


@version_of(find_pattern, WithLoneLinks)
def _find_with_lone_links(search: WithLoneLinks, weights: Floats, buffer: PatternBuffer) -> float:
    """Search the links that interact, add the heavier direction of each isolated link, and return the total weight."""
    total = _search_core(search.core, weights, buffer)
    size = unsigned(buffer.size[0])
    for pair in range(len(search.pairs.forth)):
        forth, back = search.pairs.forth[pair], search.pairs.back[pair]
        link = forth if weights[forth] > weights[back] else back
        if weights[link] > 0:
            buffer.links[size] = link
            buffer.power[size] = search.graph.power[link]
            buffer.rate_bps[size] = search.graph.rate_bps[link]
            size = unsigned(size + 1)
            total += weights[link]
    buffer.size[0] = size
    return total
