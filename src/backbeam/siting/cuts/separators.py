"""Connectivity cuts: of any set of candidates that separates a customer from the donors, one must be built.

These are the node separator inequalities of Fischetti et al., "Thinning out Steiner trees" (2017). Together they are
as tight as a unit flow for each customer, with no variable for any link. Each is found as a minimum cut.
"""

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.siting.cuts.master import Cut
from backbeam.siting.problem.candidates import ALWAYS
from backbeam.siting.problem.max_flow import UNREACHED, push_flow, reached_from
from backbeam.siting.problem.requirements import Requirement
from backbeam.siting.problem.route_graph import RouteLayer
from backbeam.siting.tuning import TUNING

_NEARLY = 1e-6


class Separators:
    """The separation routine for connectivity cuts, which finds them as minimum cuts.

    After a failure, fractional cuts are sought only for flows that this failure has once cut off altogether.
    """

    def __init__(self) -> None:
        self._bitten: dict[Requirement, Flags] = {}

    def violated(self, requirement: Requirement, point: Floats) -> list[Cut]:
        """Return connectivity cuts that a solution of the master problem violates under the requirement.

        At an integer solution there is none only if every flow that must be carried has a route.
        """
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
            for place in np.flatnonzero(is_dark | is_doubtful):
                checkpoint()
                flow = layer.flows[place]
                for gates in _thin_cuts(layer, opening, layer.sink[place], wanted[flow]):
                    coefficients = np.bincount(gates, minlength=len(point)).clip(max=1).astype(float)
                    coefficients[candidates.service[candidates.owner[flow]]] -= 1
                    cuts.append(Cut.of(coefficients))
        return cuts


def _thin_cuts(layer: RouteLayer, opening: Floats, sink: int, wanted: float) -> list[Ints]:
    """Return the decisions on the minimum cuts nearest to the sink and to the donors, if less than `wanted` can flow.

    `opening` is each arc's capacity, and is negative for an arc that has failed.
    """
    arcs = layer.arcs
    is_left = opening >= 0
    capacity = np.where(arcs.gate == ALWAYS, np.inf, opening)
    room = np.concatenate([np.where(is_left, capacity, 0.0), np.zeros(len(arcs))])
    missing = push_flow(layer.incidence, room, sink, wanted * (1 - TUNING.least_violation))
    if not missing:
        return []
    room[: len(arcs)] += is_left * TUNING.creep / len(arcs)
    if not push_flow(layer.incidence, room, sink, missing):
        return []
    before_sink = reached_from(layer.incidence, room, sink, True) == UNREACHED
    near_donors = reached_from(layer.incidence, room, 0, False) != UNREACHED
    return [arcs.gate[side[arcs.tail] & ~side[arcs.head] & is_left] for side in (before_sink, near_donors)]
