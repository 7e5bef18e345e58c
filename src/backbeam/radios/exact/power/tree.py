"""The heaviest pattern with power control under interference, by spatial branch and bound over boxes of powers.

The problem is the paper's equations 8 and 9 with interference, which is NP-hard even for given states (Luo and Zhang,
2008). Each depth holds a box. Branching makes a child and takes the child's case out of the parent's box, so that
returning to the parent is the other branch. At any moment, no pattern outside the boxes on the stack weighs more than
`found[BOUND]`. The search can stop after any step and go on later.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.radios.exact.coupled_tree import BEST, BOUND
from backbeam.radios.exact.power.branching import (
    AT_POWER,
    AT_VERTEX,
    NOWHERE,
    RelaxationErrors,
    choose_branch,
    errors_of,
    weigh_solution,
)
from backbeam.radios.exact.power.relaxation import BoxRelaxation, PowerBox, box_relaxation_of, relax
from backbeam.radios.exact.power.tightening import tighten
from backbeam.radios.kernels.search import Budget, larger
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import PortGraph, signed
from backbeam.radios.rates.coupling import Coupling
from backbeam.radios.rates.power_control import write_powers

_DEPTHS = 1000  # a box any deeper is not divided, and its bound stands


class PowerTree(NamedTuple):
    """The state of a resumable spatial branch and bound over the links' powers: a stack of boxes, and the incumbent."""

    graph: PortGraph
    coupling: Coupling  # at full power
    budget: Budget  # of boxes, in one call
    relaxed: BoxRelaxation
    errors: RelaxationErrors
    depth: Ints  # [0]; -1 once the search is over
    low: Floats  # [depth, link]
    high: Floats
    is_on: Flags
    best_power: Floats  # per link
    found: Floats  # the best weight, and the largest bound that was cut off


def power_tree(graph: PortGraph, coupling: Coupling, budget: Budget) -> PowerTree:
    """Build the spatial branch and bound for the heaviest pattern with power control under interference."""
    shape = _DEPTHS, len(graph.tail)
    return PowerTree(
        graph=graph,
        coupling=coupling,
        budget=budget,
        relaxed=box_relaxation_of(graph, coupling),
        errors=errors_of(graph),
        depth=np.zeros(1, np.int64),
        low=np.zeros(shape),
        high=np.zeros(shape),
        is_on=np.zeros(shape, bool),
        best_power=np.zeros(len(graph.tail)),
        found=np.zeros(2),
    )


def start_power_tree(tree: PowerTree, weights: Floats, buffer: PatternBuffer) -> None:
    """Start a new spatial branch and bound from the box of all powers, with the buffer's pattern as the incumbent."""
    graph = tree.graph
    may_be_on = (weights > 0) & (graph.rate_bps > 0)
    per_bps = np.divide(weights, graph.rate_bps, out=np.zeros(len(weights)), where=may_be_on)
    tree.relaxed.per_nat[:] = per_bps * tree.coupling.model.bps_per_nat
    tree.low[0] = 0.0
    tree.high[0] = may_be_on
    tree.is_on[0] = False
    tree.depth[0] = 0
    start = buffer.pattern()
    tree.best_power[:] = np.bincount(start.links, start.power, len(weights)) * may_be_on
    tree.found[BEST] = write_powers(tree.coupling, graph, tree.best_power, tree.errors.is_active, weights, buffer)
    tree.found[BOUND] = 0.0


@kernel
def search_power_tree(tree: PowerTree, weights: Floats, buffer: PatternBuffer, factor: float) -> float:
    """Continue the spatial branch and bound for its budget of steps, and return the incumbent's weight.

    A box is pruned unless its bound exceeds `factor` times that weight. The incumbent is left in the buffer.
    """
    depth = tree.depth[0]
    for _ in range(tree.budget.steps):
        if depth < 0:
            break
        box = _box_at(tree, depth)
        bound = relax(tree.relaxed, tree.graph, tree.coupling, box)
        if bound > tree.found[BEST] * factor:
            _keep_if_heavier(tree, weigh_solution(tree.errors, tree.relaxed, tree.graph, tree.coupling, box))
        cutoff = tree.found[BEST] * factor
        if bound > cutoff and depth + 1 < _DEPTHS and _branch(tree, box, _box_at(tree, depth + 1), bound, cutoff):
            depth += 1
        else:
            tree.found[BOUND] = larger(tree.found[BOUND], bound)
            depth -= 1
    tree.depth[0] = depth
    return write_powers(tree.coupling, tree.graph, tree.best_power, tree.errors.is_active, weights, buffer)


@part
def _box_at(tree: PowerTree, depth: int) -> PowerBox:
    return PowerBox(low=tree.low[depth], high=tree.high[depth], is_on=tree.is_on[depth])


@part
def _keep_if_heavier(tree: PowerTree, weight: float) -> None:
    """Replace the incumbent by the powers that `weigh_solution` just computed, if their `weight` is greater."""
    if weight > tree.found[BEST]:
        tree.found[BEST] = weight
        for link in range(len(tree.best_power)):
            tree.best_power[link] = tree.errors.power[link]


@part
def _branch(tree: PowerTree, parent: PowerBox, child: PowerBox, bound: float, cutoff: float) -> bool:
    """Tighten the parent box of powers and split off a child box. Return False if nothing is left to divide.

    In the child, a vertex sends, or a link is on, or a link has the upper part of its range. The parent keeps the other
    case.
    """
    kind, chosen, cut = choose_branch(tree.errors, tree.relaxed)
    if kind == NOWHERE:
        return False
    tighten(tree.relaxed, tree.graph, parent, bound - cutoff, -1 if kind == AT_VERTEX else chosen)
    tree.found[BOUND] = larger(tree.found[BOUND], cutoff)
    for link in range(len(parent.low)):
        child.low[link] = parent.low[link]
        child.high[link] = parent.high[link]
        child.is_on[link] = parent.is_on[link]
    if kind == AT_VERTEX:
        _close(tree.graph, child, 2 * chosen + 1)
        _close(tree.graph, parent, 2 * chosen)
    else:
        child.low[chosen] = parent.high[chosen] = cut if kind == AT_POWER else 0.0
        _switch_on(tree.graph, child, chosen)
    return True


@part
def _switch_on(graph: PortGraph, box: PowerBox, link: int) -> None:
    """Fix a link as on in the box, and fix as off the links that half duplex or a lack of RF chains then excludes."""
    box.is_on[link] = True
    for side in (2 * signed(graph.tail[link]), 2 * signed(graph.head[link]) + 1):
        _close(graph, box, side ^ 1)
        load = 0
        for other in graph.incident[graph.side_start[side] : graph.side_start[side + 1]]:
            load += int(box.is_on[other])
        if load >= graph.side_capacity[side]:
            _close(graph, box, side)


@part
def _close(graph: PortGraph, box: PowerBox, side: int) -> None:
    """Fix at zero power every link on one side of a vertex, outgoing or incoming, that is not already fixed as on."""
    for link in graph.incident[graph.side_start[side] : graph.side_start[side + 1]]:
        if not box.is_on[link]:
            box.high[link] = 0.0
