"""Connectivity cuts: of any set of choices that separates a customer from the donors, one must be made.

These are the node separator inequalities of Fischetti et al., "Thinning out Steiner trees" (2017). Together they are
as tight as a unit flow for each customer, with no variable for any link. Each is found as a minimum cut.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from backbeam.common.arrays import Flags, Floats
from backbeam.siting.cuts.master import Cut
from backbeam.siting.problem.candidates import ALWAYS
from backbeam.siting.problem.requirements import Requirement
from backbeam.siting.problem.route_graph import RouteLayer
from backbeam.siting.tuning import TUNING

_UNIT = 100_000  # SciPy's maximum flow takes whole numbers
_NEARLY = 1e-6


class Separators:
    """A loss is searched for fractional cuts only for the flows that it has once cut off altogether."""

    def __init__(self) -> None:
        self._bitten: dict[Requirement, Flags] = {}

    def violated(self, requirement: Requirement, point: Floats) -> list[Cut]:
        """At a pick, there is none only if every flow that it must carry has a route."""
        candidates = requirement.problem.candidates
        wanted = requirement.wanted(point)
        is_watched = self._bitten.setdefault(requirement, np.full(len(wanted), requirement.failure is None))
        distinct = {(layer.shape, wanted[layer.flows].tobytes()): layer for layer in requirement.topology.layers}
        cuts = []
        for layer in distinct.values():
            opening = np.where(requirement.spares(layer.arcs), point[layer.arcs.gate], -1.0)
            is_wanted = wanted[layer.flows] > TUNING.least_violation
            is_dark = is_wanted & ~layer.reached(opening > _NEARLY)
            is_doubtful = is_wanted & is_watched[layer.flows]
            if is_doubtful.any():
                is_doubtful &= ~layer.reached(opening > 1 - _NEARLY)
            is_watched[layer.flows[is_dark]] = True
            places = np.flatnonzero(is_dark | is_doubtful)
            if not len(places):
                continue
            graph = _CutGraph(layer, opening)
            for place in places:
                flow = layer.flows[place]
                service = candidates.service[candidates.owner[flow]]
                for gates in graph.cuts_below(layer.sink[place], wanted[flow] * (1 - TUNING.least_violation), point):
                    coefficients = np.bincount(gates, minlength=len(point)).clip(max=1).astype(float)
                    coefficients[service] -= 1
                    cuts.append(Cut.of(coefficients))
        return cuts


class _CutGraph:
    """A layer with its arcs turned round, so that a search from a customer stays near it."""

    def __init__(self, layer: RouteLayer, opening: Floats) -> None:
        arcs = layer.arcs
        is_left = opening >= 0
        self._tail = arcs.head[is_left].astype(np.int32)
        self._head = arcs.tail[is_left].astype(np.int32)
        self._gate = arcs.gate[is_left]
        beyond_any_cut = 2 + TUNING.creep * np.count_nonzero(self._gate)
        capacity = np.where(self._gate == ALWAYS, beyond_any_cut, opening[is_left] + TUNING.creep)
        shape = layer.junctions, layer.junctions
        self._graph = csr_array((np.rint(capacity * _UNIT).astype(np.int32), (self._tail, self._head)), shape=shape)

    def cuts_below(self, sink: int, wanted: float, point: Floats) -> list[np.ndarray]:
        """The gates of the minimum cuts nearest to the sink and to the donors, if they are open less than `wanted`."""
        residual = self._graph - maximum_flow(self._graph, int(sink), 0).flow
        residual.eliminate_zeros()
        near_side = self._reached(residual, sink)
        near_gates = self._gates_out_of(near_side)
        if point[near_gates].sum() >= wanted:
            return []
        return [near_gates, self._gates_out_of(~self._reached(residual.T, 0))]

    def _gates_out_of(self, side: Flags) -> np.ndarray:
        return self._gate[side[self._tail] & ~side[self._head]]

    @staticmethod
    def _reached(graph: csr_array, start: int) -> Flags:
        is_reached = np.zeros(graph.shape[0], bool)
        is_reached[breadth_first_order(graph, start, return_predecessors=False)] = True
        return is_reached
