"""The heaviest pattern under interference at fixed powers, by branch and bound over vertices' states and then links.

Each depth holds a list of candidate links. Branching makes a child, and takes the child's case out of the parent's
list, so that returning to the parent is the other branch. The search can stop after any step and go on later.

Source: depth-first branch and bound (Land and Doig, 1960). The bound is in coupled_bound.py.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import part, shared_part, version_of
from backbeam.common.jit import kernel
from backbeam.radios.exact.coupled_bound import GainBound, bound_each_gain, bound_total_gain
from backbeam.radios.kernels.occupancy import Occupancy, clear, fits, toggle
from backbeam.radios.kernels.search import ROUNDING, Budget, find_pattern, larger
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, signed, unsigned, zero_indices
from backbeam.radios.rates.coupling import Coupling, dense_added
from backbeam.radios.rates.pattern_rates import write_rates
from backbeam.radios.rates.zero_forcing import pairwise_kept, update_zero_forcing

BEST, BOUND = range(2)  # the entries of `found`


class CoupledTree(NamedTuple):
    """The state of a resumable depth-first branch and bound for the heaviest pattern under interference."""

    graph: PortGraph
    coupling: Coupling
    budget: Budget  # of steps
    occupancy: Occupancy
    gains: GainBound
    pairwise_kept: Floats
    per_bps: Floats  # per link: its weight for each b/s
    depth: Ints  # [0]; -1 once the search is over
    counts: Ints  # [depth, (candidates, links that are on)]
    candidates: Indices  # [depth, place]
    on: Indices  # in the order in which they came on
    levels: Floats  # [links that are on, link, (signal, noise)]
    is_best: Flags
    found: Floats  # the best weight, and the largest bound that was cut off


def coupled_tree(graph: PortGraph, coupling: Coupling, budget: Budget) -> CoupledTree:
    """Build the branch and bound for the heaviest pattern under interference, at fixed powers."""
    links = len(graph.tail)
    depths = links + graph.vertices + 1
    return CoupledTree(
        graph=graph,
        coupling=coupling,
        budget=budget,
        occupancy=Occupancy.empty(graph),
        gains=GainBound.empty(graph, dense_added(coupling)),
        pairwise_kept=pairwise_kept(coupling.forcing, graph),
        per_bps=np.zeros(links),
        depth=np.zeros(1, np.int64),
        counts=np.zeros((depths, 2), np.int64),
        candidates=zero_indices((depths, links + 1)),
        on=zero_indices(links),
        levels=np.ones((links + 1, links, 2)),
        is_best=np.zeros(links, bool),
        found=np.zeros(2),
    )


@version_of(find_pattern, CoupledTree)
def _find_coupled(tree: CoupledTree, weights: Floats, buffer: PatternBuffer) -> float:
    """Find the heaviest pattern under interference by branch and bound, and return its weight.

    If the step limit is reached, the best pattern so far is kept and `tree.budget.overruns` is incremented.
    """
    start_tree(tree, weights, buffer)
    weight = search_tree(tree, weights, buffer, ROUNDING)
    tree.budget.overruns[0] += tree.depth[0] >= 0
    return weight


@kernel
def start_tree(tree: CoupledTree, weights: Floats, buffer: PatternBuffer) -> None:
    """Start a new branch and bound at its root, with the buffer's pattern as the incumbent."""
    graph = tree.graph
    count = 0
    clear(tree.occupancy)
    for link in range(len(weights)):
        tree.is_best[link] = False
        tree.levels[0, link, 0] = tree.coupling.signal[link]
        if weights[link] > 0 and graph.rate_bps[link] > 0:
            tree.candidates[0, count] = link
            tree.per_bps[link] = weights[link] / graph.rate_bps[link]
            count = count + 1
    for place in range(buffer.size[0]):
        link = buffer.links[place]
        tree.is_best[link] = weights[link] > 0 and graph.rate_bps[link] > 0
    tree.found[BEST] = write_rates(tree.coupling, graph, tree.is_best, weights, buffer)
    tree.found[BOUND] = 0.0
    tree.depth[0] = 0
    tree.counts[0, 0] = count
    tree.counts[0, 1] = 0


@kernel
def search_tree(tree: CoupledTree, weights: Floats, buffer: PatternBuffer, factor: float) -> float:
    """Continue the branch and bound for its budget of steps. Leave the incumbent in the buffer, and return its weight.

    A branch is pruned unless its bound exceeds `factor` times that weight.
    """
    depth = tree.depth[0]
    is_on = tree.occupancy.is_on
    for side in range(len(tree.graph.side_start) - 1 if tree.coupling.forcing.is_used else 0):
        update_zero_forcing(tree.coupling.forcing, tree.graph, is_on, side)
    for _ in range(tree.budget.steps):
        if depth < 0:
            break
        candidates = tree.candidates[depth][: tree.counts[depth, 0]]
        on = tree.on[: tree.counts[depth, 1]]
        weight = bound_each_gain(tree.gains, tree.coupling, tree.per_bps, on, candidates, tree.levels[len(on)])
        if weight > tree.found[BEST]:
            tree.found[BEST] = weight
            for link in range(len(is_on)):
                tree.is_best[link] = is_on[link]
        bound = weight + bound_total_gain(tree.gains, tree.graph, tree.occupancy, candidates)
        if bound > tree.found[BEST] * factor:
            _branch(tree, depth, candidates)
            depth += 1
        else:
            tree.found[BOUND] = larger(tree.found[BOUND], bound)
            depth -= 1
            if depth >= 0 and tree.counts[depth, 1] < len(on):
                _switch(tree, on[len(on) - 1])
    tree.depth[0] = depth
    return write_rates(tree.coupling, tree.graph, tree.is_best, weights, buffer)


@shared_part
def _switch(tree: CoupledTree, link: int) -> None:
    """Turn a link on or off, and update zero-forcing at its two ends."""
    graph = tree.graph
    toggle(graph, tree.occupancy, link)
    if tree.coupling.forcing.is_used:
        for side in (2 * graph.tail[link], 2 * graph.head[link] + 1):
            update_zero_forcing(tree.coupling.forcing, graph, tree.occupancy.is_on, side)


@part
def _branch(tree: CoupledTree, depth: int, candidates: Indices) -> None:
    """Branch at the current node of the branch and bound: create a child, and keep the other case in the node.

    While some candidate link joins two vertices that could each still send or listen, it branches on whether a vertex
    sends. After that, it branches on whether the candidate link with the largest gain is on.
    """
    graph = tree.graph
    count = tree.gains.side_count
    gain = tree.gains.gain
    best = 0
    busiest = -1
    most = 0
    for place, link in enumerate(candidates):
        best = place if gain[place] > gain[best] else best
        if count[2 * graph.tail[link] + 1] and count[2 * graph.head[link]]:
            for vertex in (graph.tail[link], graph.head[link]):
                if count[2 * vertex] + count[2 * vertex + 1] > most:
                    busiest = signed(vertex)
                    most = signed(count[2 * vertex] + count[2 * vertex + 1])
    tree.counts[depth + 1, 1] = tree.counts[depth, 1]
    chosen = candidates[best]
    if busiest < 0:
        _include(tree, depth, chosen)
    in_child = in_parent = 0
    for link in candidates:
        tree.candidates[depth + 1, in_child] = candidates[in_parent] = link
        in_child += fits(graph, tree.occupancy, link) if busiest < 0 else graph.head[link] != busiest
        in_parent += link != chosen if busiest < 0 else graph.tail[link] != busiest
    tree.counts[depth + 1, 0] = in_child
    tree.counts[depth, 0] = in_parent


@part
def _include(tree: CoupledTree, depth: int, chosen: int) -> None:
    """Turn link `chosen` on in a new branch-and-bound child node, and compute each link's signal and noise there."""
    size = unsigned(tree.counts[depth, 1])
    tree.on[size] = chosen
    tree.counts[depth + 1, 1] = size + 1
    _switch(tree, chosen)
    for link in range(len(tree.per_bps)):
        tree.levels[size + 1, link, 0] = min(
            tree.levels[size, link, 0], tree.levels[0, link, 0] * tree.pairwise_kept[chosen, link]
        )
        tree.levels[size + 1, link, 1] = tree.levels[size, link, 1] + tree.gains.added[chosen, link]
