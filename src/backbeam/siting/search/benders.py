"""Logic-based Benders decomposition (Hooker and Ottosson, 2003), in turns with a local search.

The master problem proposes the best pick under the cuts so far. Connectivity, airtime and at last the scheduler either
accept it or cut it off. At every moment

    bound  <=  the optimum  <=  the objective of `best`,

and `best` has passed the scheduler, so the search can stop at any time.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.planning.problem.plan import Plan
from backbeam.siting.cuts.conditions import NecessaryConditions
from backbeam.siting.cuts.highs_model import OutOfTime
from backbeam.siting.cuts.master import MasterAnswer, Region
from backbeam.siting.search.neighbourhoods import Neighbourhoods
from backbeam.siting.search.scheduler_check import Refusal, SchedulerCheck
from backbeam.siting.tuning import TUNING

_FINEST_UNIT = 1e-4  # objectives that are whole multiples of this are rounded to their common divisor
_ROUNDING = 1e-7
_WHOLE = 1e-6


@dataclass(frozen=True, eq=False)
class Checked:
    pick: Flags
    plan: Plan  # of its intact network; it meets the guarantees


class Benders:
    """Minimises objective · pick."""

    def __init__(
        self,
        conditions: NecessaryConditions,
        check: SchedulerCheck,
        objective: Floats,
        *,
        best: Checked | None,
        seed: int,
    ) -> None:
        self.objective = objective
        self.best = best
        self._conditions = conditions
        self._master = conditions.master
        self._check = check
        self._neighbourhoods = Neighbourhoods(conditions.problem.candidates, seed)
        self._is_service = conditions.problem.candidates.is_service
        self._step = _step_of(objective)
        self._master_bound = float(objective.clip(max=0).sum())
        self._undecided = math.inf  # the best objective of a pick that the scheduler neither met nor refuted in time
        self._promising: Flags | None = None  # the master's last word, which was refused
        self._has_dived = False
        self._watch: Callable[[], None] = lambda: None

    @property
    def value(self) -> float:
        return math.inf if self.best is None else float(self.objective @ self.best.pick)

    @property
    def bound(self) -> float:
        return min(self._master_bound, self._undecided, self.value)

    def run(self, gap: float, deadline_s: float, watch: Callable[[], None]) -> str:
        """Say why it stopped: "optimal" within `gap` (or with no pick at all), "time-limit" or "stalled"."""
        self._watch = watch
        with suppress(OutOfTime):
            self._tighten(gap, clock.part_way(deadline_s, TUNING.root_share))
        turn_s = TUNING.first_turn_s
        while not self._is_close(self._master_bound, gap) and clock.now_s() < deadline_s:
            with suppress(OutOfTime):
                self._prove(gap, clock.now_s() + turn_s, deadline_s)
            with suppress(OutOfTime):
                if not self._is_close(self._master_bound, gap):
                    self._improve(gap, turn_s, deadline_s)
            turn_s *= TUNING.turn_growth
        if self._is_close(self.bound, gap):
            return "optimal"
        return "stalled" if self._is_close(self._master_bound, gap) else "time-limit"

    def first_in(self, region: Region, deadline_s: float) -> Checked | None:
        """The best pick of the region that passes, or None if it holds none."""
        while (pick := self._admitted_in(region, deadline_s)) is not None:
            if checked := self._checked(pick, deadline_s):
                return checked
        return None

    def at_most(self, value: float) -> Region:
        return replace(self._master.whole, cutoff=value + self._step / 2)

    def _is_close(self, bound: float, gap: float) -> bool:
        return bound >= self.value or self.value - bound <= max(gap * abs(bound), self._step / 2) < math.inf

    def _raise_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            bound = self._step * math.ceil((bound - _ROUNDING * abs(bound)) / self._step - _ROUNDING)
        self._master_bound = max(self._master_bound, bound)
        self._watch()

    def _tighten(self, gap: float, deadline_s: float) -> None:
        """Rounds of cuts on the linear relaxation, which are far cheaper than those on whole picks."""
        bounds: list[float] = []
        idle_rounds = 0
        for _ in range(TUNING.most_root_rounds):
            relaxed = self._master.relaxed(self.objective, self._master.whole, deadline_s)
            point, bound = (None, math.inf) if relaxed is None else relaxed
            self._raise_bound(bound)
            bounds.append(bound)
            earlier = bounds[-1 - TUNING.root_patience] if len(bounds) > TUNING.root_patience else -math.inf
            if point is None or self._is_close(self._master_bound, gap):
                return
            is_slow = bound - earlier < TUNING.least_root_gain * abs(bound)
            if not is_slow and self._conditions.cut_off_by_routes(point, deadline_s):
                continue
            if idle_rounds >= TUNING.root_patience or not self._conditions.cut_off_by_airtime(point, deadline_s):
                return
            idle_rounds = idle_rounds + 1 if is_slow else 0

    def _dive(self, deadline_s: float) -> Flags | None:
        """Round the linear relaxation up, its likeliest choices first, and cut off each point on the way."""
        region = self.at_most(self.value - self._step)
        before = None
        while True:
            self._watch()
            relaxed = self._master.relaxed(self.objective, region, deadline_s)
            if relaxed is None and before is None:
                return None
            if relaxed is None:  # so the likeliest of the last step is ruled out
                region, before = before, None
                continue
            point, _ = relaxed
            pick = point > 1 - _WHOLE
            fractional = np.flatnonzero(~pick & (point > _WHOLE))
            if not len(fractional):
                if self._conditions.admits(pick, deadline_s):
                    return pick
                region = replace(region, least=region.least | (pick & ~self._is_service))
                continue
            self._conditions.cut_off_by_routes(point, deadline_s)
            likeliest = fractional[np.argsort(-point[fractional], kind="stable")]
            before = replace(region, most=region.most & (np.arange(len(pick)) != likeliest[0]))
            pick[likeliest[: math.ceil(TUNING.dive_share * len(likeliest))]] = True
            region = replace(region, least=region.least | (pick & ~self._is_service))
            region.least[likeliest[0]] = True

    def _prove(self, gap: float, turn_ends_s: float, deadline_s: float) -> None:
        while not self._is_close(self._master_bound, gap) and clock.now_s() < min(turn_ends_s, deadline_s):
            value = self.value
            answer = self._master.solve(self.objective, self.at_most(value - self._step), min(turn_ends_s, deadline_s))
            self._raise_bound(min(answer.bound, value))
            self._promising = answer.picks[0] if answer.picks and answer.is_solved else self._promising
            for pick in answer.picks[: TUNING.picks_per_solve]:
                if self._conditions.admits(pick, deadline_s) and self._offer(pick, deadline_s):
                    break

    def _improve(self, gap: float, turn_s: float, deadline_s: float) -> None:
        """Search on the necessary conditions alone, and ask the scheduler only about where that ends."""
        turn_ends_s = min(clock.now_s() + turn_s, deadline_s)
        if not self._has_dived:
            self._has_dived = True
            if (dived := self._dive(deadline_s)) is not None and not self._offer(dived, deadline_s):
                self._mend(dived, deadline_s)
        elif self._promising is not None:
            start, self._promising = self._promising, None
            self._mend(start, deadline_s)
        if self.best is None or not self._neighbourhoods.are_worthwhile:
            return
        search_ends_s = min(max(turn_ends_s, clock.now_s() + turn_s / 2), deadline_s - self._check.usual_s)
        pick = self.best.pick
        while clock.now_s() < search_ends_s and self.objective @ pick - self._master_bound > self._step / 2:
            region = self._neighbourhoods.around(pick, cutoff=self.objective @ pick - self._step / 2)
            try:
                better = self._admitted_in(region, min(clock.now_s() + TUNING.neighbourhood_s, search_ends_s))
            except OutOfTime:
                self._neighbourhoods.shrink()
                continue
            if better is None:
                self._neighbourhoods.grow()
            else:
                pick = better
        if pick is not self.best.pick and not self._offer(pick, deadline_s):
            self._mend(pick, deadline_s)

    def _mend(self, pick: Flags, deadline_s: float) -> None:
        """Add sites, or drop customers, a few at a time until the pick passes or is no better than the best."""
        is_service = self._is_service
        while True:
            region = Region(least=pick & ~is_service, most=pick | ~is_service, cutoff=self.value - self._step / 2)
            answer = self._solved(region, deadline_s)
            if not answer.picks:
                return
            pick = answer.picks[0]
            if self._conditions.admits(pick, deadline_s) and self._offer(pick, deadline_s):
                return

    def _admitted_in(self, region: Region, deadline_s: float) -> Flags | None:
        while picks := self._solved(region, deadline_s).picks:
            for pick in picks[: TUNING.picks_per_solve]:
                if self._conditions.admits(pick, deadline_s):
                    return pick
        return None

    def _solved(self, region: Region, deadline_s: float) -> MasterAnswer:
        self._watch()
        answer = self._master.solve(self.objective, region, deadline_s)
        if not (answer.is_solved or answer.picks):
            raise OutOfTime
        return answer

    def _offer(self, pick: Flags, deadline_s: float) -> bool:
        if checked := self._checked(pick, deadline_s):
            self.best = checked
            self._watch()
        return checked is not None

    def _checked(self, pick: Flags, deadline_s: float) -> Checked | None:
        result = self._check.run(pick, deadline_s)
        if not isinstance(result, Refusal):
            return Checked(pick=pick, plan=result)
        if not result.is_proved:
            self._undecided = min(self._undecided, float(self.objective @ pick))
        self._check.cut_off(pick, result, deadline_s)
        return None


def _step_of(objective: Floats) -> float:
    """The least by which two picks' objectives can differ, or else what rounding hides."""
    units = np.rint(objective / _FINEST_UNIT)
    noise = _ROUNDING * float(np.abs(objective).max() or 1.0) * 10
    if np.abs(units).max() < 2**53 and np.allclose(units * _FINEST_UNIT, objective, rtol=1e-12, atol=0):
        return max(float(np.gcd.reduce(units.astype(np.int64))) / round(1 / _FINEST_UNIT), noise)
    return noise
