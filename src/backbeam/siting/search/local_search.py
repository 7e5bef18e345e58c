"""The primal heuristics of the design search: LP diving for a first design, then large neighbourhood search.

They prove no bound. They use only the connectivity and airtime tests, with a safety margin on the demand (the
headroom), and run the full scheduling check only on their final solution. The headroom rises when that check fails, and
falls when the search finds nothing.
"""

import math
from dataclasses import replace

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags
from backbeam.siting.cuts.conditions import NecessaryConditions
from backbeam.siting.cuts.master import OutOfTime, Region
from backbeam.siting.search.leader import Leader
from backbeam.siting.search.neighbourhoods import Neighbourhoods
from backbeam.siting.search.scheduler_check import Effort
from backbeam.siting.tuning import TUNING

_WHOLE = 1e-6


class LocalSearch:
    """The heuristic search for better designs, which offers what it finds to the incumbent."""

    def __init__(self, conditions: NecessaryConditions, leader: Leader, seed: int) -> None:
        self._conditions = conditions
        self._master = conditions.master
        self._leader = leader
        self._is_service = conditions.problem.candidates.is_service
        self._neighbourhoods = Neighbourhoods(conditions.problem.candidates, seed)
        self._headroom = TUNING.first_headroom
        self._refused: Flags | None = None  # where the last turn ended, if the scheduler did not pass that
        self._has_dived = False

    def run(self, turn_s: float, deadline_s: float, bound: float) -> None:
        """Search for about `turn_s` seconds, and offer the best solution found. `bound` is the proved lower bound."""
        leader = self._leader
        pick = self._start(deadline_s)
        if pick is not None and self._has_dived and self._neighbourhoods.are_worthwhile:
            ends_s = min(clock.now_s() + turn_s, deadline_s - leader.check.usual_s)
            pick = self._descend(pick, ends_s, bound)
        self._has_dived = True
        if pick is None or leader.value_of(pick) >= leader.value:
            self._set_headroom(1 + (self._headroom - 1) * TUNING.headroom_decay)
        elif refusal := leader.offer(pick, deadline_s, effort=Effort.HASTY):
            self._refused = pick
            self._set_headroom(self._headroom * TUNING.headroom_step / max(refusal.share.found, TUNING.least_found))

    def _set_headroom(self, headroom: float) -> None:
        if headroom < self._headroom:
            self._master.forget_guesses()
        self._headroom = headroom

    def _anywhere(self) -> Region:
        return replace(self._master.whole, headroom=self._headroom)

    def _start(self, deadline_s: float) -> Flags | None:
        """Return the starting solution for a round of local search, or None if none is found.

        If the last solution failed the scheduling check, it is repaired. Otherwise the start is the incumbent or, until
        there is a useful one, a solution found by LP diving.
        """
        refused, self._refused = self._refused, None
        best = self._leader.best
        if refused is not None:
            return self._mended(refused, deadline_s)
        if self._has_dived and best is not None and not best.pick.all():
            return best.pick
        dived = self._dive(self._anywhere(), deadline_s)
        mended = None if dived is None else self._mended(dived, deadline_s)
        if mended is None:  # there may be no room for headroom
            self._set_headroom(1.0)
        return mended if mended is not None or best is None else best.pick

    def _dive(self, region: Region, deadline_s: float) -> Flags | None:
        """Round the LP relaxation up, its largest values first, until an integer solution gives every flow a route.

        Return None if the dive ends in an infeasible LP.
        """
        otherwise = None  # the region before the last step, without that step's likeliest choice
        while True:
            self._leader.watch()
            relaxed = self._master.relaxed(self._leader.objective, region, deadline_s)
            if relaxed is None and otherwise is None:
                return None
            if relaxed is None:
                assert otherwise is not None
                region, otherwise = otherwise, None
                continue
            point, _ = relaxed
            pick = point > 1 - _WHOLE
            fractional = np.flatnonzero(~pick & (point > _WHOLE))
            is_cut_off = self._conditions.cut_off_by_routes(
                point if len(fractional) else pick.astype(float), deadline_s
            )
            if not (len(fractional) or is_cut_off):
                return pick
            least = region.least | (pick & ~self._is_service)
            if len(fractional):
                likeliest = fractional[np.argsort(-point[fractional], kind="stable")]
                otherwise = replace(region, most=region.most & (np.arange(len(pick)) != likeliest[0]))
                least[likeliest[: math.ceil(TUNING.dive_share * len(likeliest))]] = True
            region = replace(region, least=least)

    def _mended(self, pick: Flags, deadline_s: float) -> Flags | None:
        """Repair a solution so that it passes the connectivity and airtime tests, or return None if that fails.

        Sites and fibres are added until it passes, and then the unnecessary ones are removed. In a design with a
        budget, customers and sites are dropped instead.
        """
        if self._is_service.any():
            region = replace(self._anywhere(), least=self._master.whole.least, most=pick | self._is_service)
            return self._conditions.first_admitted(self._leader.objective, region, deadline_s)
        if not self._admits_as_it_is(pick, deadline_s):
            pick = self._conditions.problem.candidates.with_every_fibre(pick)  # a few fibres do what takes many relays
        for _ in range(TUNING.most_widenings):
            if self._admits_as_it_is(pick, deadline_s):
                return self._pruned(pick, deadline_s)
            pick = self._conditions.widened(pick, self._headroom, deadline_s)
            if (connected := self._dive(replace(self._anywhere(), least=pick), deadline_s)) is None:
                break
            pick = connected
        return None

    def _pruned(self, pick: Flags, deadline_s: float) -> Flags:
        """Return the solution without the sites and fibres that it can do without, trying the costliest first."""
        objective = self._leader.objective
        for choice in np.argsort(-objective, kind="stable")[: np.count_nonzero(objective > 0)]:
            without = pick & (np.arange(len(pick)) != choice)
            if pick[choice] and self._admits_as_it_is(without, deadline_s):
                pick = without
        return pick

    def _admits_as_it_is(self, pick: Flags, deadline_s: float) -> bool:
        self._leader.watch()
        return self._conditions.admits(pick, Region(least=pick, most=pick, headroom=self._headroom), deadline_s)

    def _descend(self, pick: Flags, ends_s: float, bound: float) -> Flags:
        """Improve a solution by solving the master problem in random neighbourhoods of it, until `ends_s`."""
        leader = self._leader
        while clock.now_s() < ends_s and leader.value_of(pick) - bound > leader.step / 2:
            leader.watch()
            region = self._neighbourhoods.around(pick)
            region = replace(region, cutoff=leader.value_of(pick) - leader.step / 2, headroom=self._headroom)
            try:
                better = self._conditions.first_admitted(leader.objective, region, ends_s, TUNING.neighbourhood_solves)
            except OutOfTime:
                self._neighbourhoods.shrink()
                continue
            if better is None:
                self._neighbourhoods.grow()
            else:
                pick = better
        return pick
