"""Connectivity cuts: of any set of candidates that separates a customer from the donors, one must be built.

These are the node separator inequalities of Fischetti et al., "Thinning out Steiner trees" (2017). Together they are
as tight as a unit flow for each customer, with no variable for any link. Each is found as a minimum cut.
"""

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.common.job import checkpoint
from backbeam.siting.cuts.master import Cut, OutOfTime
from backbeam.siting.problem.candidates import ALWAYS
from backbeam.siting.problem.max_flow import MinimumCuts
from backbeam.siting.problem.requirements import Requirement
from backbeam.siting.tuning import TUNING

_NEARLY = 1e-6


class Separators:
    """The separation routine for connectivity cuts, which finds them as minimum cuts.

    After a failure, fractional cuts are sought only for flows that this failure has once cut off altogether.
    """

    def __init__(self) -> None:
        self._bitten: dict[Requirement, Flags] = {}

    def violated(self, requirement: Requirement, point: Floats, deadline_s: float) -> list[Cut]:
        """Return connectivity cuts that a solution of the master problem violates under the requirement.

        At an integer solution there is none only if every flow that must be carried has a route. At the deadline
        it returns those found so far, and raises `OutOfTime` if there are none.
        """
        candidates = requirement.problem.candidates
        wanted = requirement.wanted(point)
        is_watched = self._bitten.setdefault(requirement, np.full(len(wanted), requirement.failure is None))
        distinct = {(layer.shape, wanted[layer.flows].tobytes()): layer for layer in requirement.topology.layers}
        # Creep and the cuts near the donors make each search cover the whole graph.
        is_large = requirement.problem.is_large
        creep = 0.0 if is_large else TUNING.creep
        cuts: list[Cut] = []
        for layer in distinct.values():
            opening = np.where(requirement.spares(layer.arcs), point[layer.arcs.gate], -1.0)
            is_wanted = wanted[layer.flows] > TUNING.least_violation
            is_dark = is_wanted & ~layer.reached(opening > _NEARLY)
            is_doubtful = is_wanted & is_watched[layer.flows]
            if is_doubtful.any():
                is_doubtful &= ~layer.reached(opening > 1 - _NEARLY)
            is_watched[layer.flows[is_dark]] = True
            is_unlimited = (layer.arcs.gate == ALWAYS) & (opening >= 0)
            minimum_cuts = MinimumCuts(layer.incidence, np.where(is_unlimited, np.inf, opening))
            for place in np.flatnonzero(is_dark | is_doubtful):
                checkpoint()
                if clock.now_s() > deadline_s:
                    if cuts:
                        return cuts
                    raise OutOfTime
                flow = layer.flows[place]
                enough = wanted[flow] * (1 - TUNING.least_violation)
                for arcs in minimum_cuts.below(layer.sink[place], enough, creep=creep, both=not is_large):
                    coefficients = np.bincount(layer.arcs.gate[arcs], minlength=len(point)).clip(max=1).astype(float)
                    coefficients[candidates.service[candidates.owner[flow]]] -= 1
                    cuts.append(Cut.of(coefficients))
        return cuts
