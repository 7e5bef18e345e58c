"""The heaviest pattern under limits on sectors or RF chains, by enumerating the states of a small vertex cover.

The cover's vertices are *hubs* and the others *leaves*. A state says which hubs send. hub_prices.py bounds every state
of the hubs at once, and so closely that as a rule one state is left to be solved. Its leaves first take the sides that
they prefer at those prices, which leaves one assignment. If that falls short of the bound, the tree of port_tree.py
decides the leaves whose preference is smaller than the shortfall.

Source: reduced-cost fixing; see Wolsey, Integer Programming (1998), on Lagrangian duality.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, version_of
from backbeam.radios.exact.cover import Cover
from backbeam.radios.exact.hub_prices import HubPrices, bound_lanes, hub_prices, lower_prices, solve_leaves
from backbeam.radios.exact.port_tree import PortTree, keep_previous, port_tree, search_open_sides
from backbeam.radios.kernels.search import ROUNDING, Budget, find_pattern, set_fixed_rates
from backbeam.radios.kernels.simd import LANES, largest, load, store
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices


class CoverPorts(NamedTuple):
    """The data of the exact max-weight search for radios with limited sectors or RF chains.

    The search tries every choice of senders in a vertex cover of at most five vertices.
    """

    graph: PortGraph
    hubs: Indices  # no more than LANE_BITS
    prices: HubPrices
    tree: PortTree
    bounds: Floats  # [0, lane]; 0 once that state has been solved


def cover_ports(graph: PortGraph, cover: Cover, budget: Budget) -> CoverPorts:
    """Build the exact search under limits on sectors or RF chains, for a vertex cover of at most five vertices."""
    return CoverPorts(
        graph=graph,
        hubs=indices(cover.hubs),
        prices=hub_prices(graph, cover),
        tree=port_tree(graph, budget),
        bounds=np.zeros((1, LANES)),
    )


@version_of(find_pattern, CoverPorts)
def _find_over_hubs(search: CoverPorts, weights: Floats, buffer: PatternBuffer) -> float:
    """Find the heaviest pattern within the limits on sectors and RF chains, and return its weight.

    The choices of senders in the vertex cover are solved in descending order of their Lagrangian bounds, until no bound
    exceeds the best weight or the step limit is reached.
    """
    graph = search.graph
    solve_leaves(search.prices, graph, weights)
    lower_prices(search.prices, graph, weights)
    store(search.bounds, 0, bound_lanes(search.prices, graph, weights))
    for lane in range(1 << len(search.hubs), LANES):
        search.bounds[0, lane] = 0.0
    best = keep_previous(graph, weights, buffer)
    steps_left = search.tree.budget.steps
    while steps_left >= 0:
        bound, lane = largest(load(search.bounds, 0))
        if not bound > best * ROUNDING:
            break
        search.bounds[0, lane] = 0.0
        for is_second_try in (False, True):
            undecided = _open_sides(search, lane, bound - best * ROUNDING if is_second_try else 0.0)
            if undecided or not is_second_try:
                best, steps_left = search_open_sides(search.tree, weights, buffer, best, steps_left)
    search.tree.budget.overruns[0] += steps_left < 0
    return set_fixed_rates(graph.power, graph.rate_bps, weights, buffer)


@part
def _open_sides(search: CoverPorts, lane: int, shortfall: float) -> int:
    """Set which vertices may send and which may listen, before a run of the branch and bound.

    The bits of `lane` say which vertices of the vertex cover send. Any other vertex is fixed to the direction with the
    larger reduced weight, unless the two directions differ by no more than `shortfall`. Return the number of vertices
    that remain undecided.
    """
    is_open = search.tree.is_open
    for bit, hub in enumerate(search.hubs):
        is_open[2 * hub] = lane >> bit & 1
        is_open[2 * hub + 1] = ~lane >> bit & 1
    undecided = 0
    for leaf in search.prices.leaves:
        advantage = search.prices.side_worth[2 * leaf, lane] - search.prices.side_worth[2 * leaf + 1, lane]
        is_open[2 * leaf] = advantage > -shortfall
        is_open[2 * leaf + 1] = advantage <= shortfall
        undecided += -shortfall < advantage <= shortfall
    return undecided
