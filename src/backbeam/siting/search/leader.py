"""The incumbent of the design search: the best solution for which a schedule has been found."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from backbeam.common.arrays import Flags, Floats
from backbeam.planning.plan import Plan
from backbeam.siting.problem.cost_scales import least_difference
from backbeam.siting.search.scheduler_check import Effort, Refusal, SchedulerCheck

_ROUNDING_STEPS = 4  # of a float, that a sum of costs may be off


@dataclass(frozen=True, eq=False)
class Checked:
    """A solution that has passed the scheduler's check, with the plan that meets its guarantees."""

    pick: Flags
    plan: Plan  # of its intact network; it meets the guarantees

    @cached_property
    def hops(self) -> int:
        """The links of all the plan's routes, which the time to solve or to write out such a plan grows with."""
        return sum(len(path.links) for path in self.plan.paths)


class Leader:
    """The incumbent: the solution of least objective for which the scheduler has found a schedule.

    Attributes
    ----------
    step
        The smallest possible improvement on the incumbent's objective, or a rounding tolerance if there is none.
    undecided
        The best objective among solutions that were cut off because their check timed out, without proof.
    watch
        Called now and then, to show progress.
    """

    def __init__(
        self, objective: Floats, check: SchedulerCheck, best: Checked | None, watch: Callable[[], None]
    ) -> None:
        self.objective = objective
        self.check = check
        self.best = best
        self.step = self._step()
        self.undecided = math.inf
        self.watch = watch

    @property
    def value(self) -> float:
        """The incumbent's objective, or infinity while there is none."""
        return math.inf if self.best is None else self.value_of(self.best.pick)

    def _step(self) -> float:
        """Return the least amount by which a better solution's objective can differ from the incumbent's.

        A decision that alone costs more than the incumbent is in no better solution, and so is left out.
        """
        is_affordable = self.objective <= self.value - self.objective.clip(max=0).sum()
        rounding = 0.0 if self.best is None else _ROUNDING_STEPS * math.ulp(self.value)
        return max(least_difference(self.objective[is_affordable]), rounding)

    def value_of(self, pick: Flags) -> float:
        return float(self.objective @ pick)

    def offer(
        self, pick: Flags, deadline_s: float, *, effort: Effort = Effort.FULL, forest: Flags | None = None
    ) -> Refusal | None:
        """Check that a solution has a schedule. If so, make it the incumbent and return None; else return a `Refusal`.

        A solution that fails is cut off from the master problem, unless a check with less than the full effort did
        not prove it infeasible. `forest` flags the candidate links of routes that are known to fit the airtime.
        """
        is_hasty = effort != Effort.FULL
        result = self.check.run(pick, deadline_s, effort, forest)
        if not isinstance(result, Refusal):
            self.best = Checked(pick=pick, plan=result)
            self.step = self._step()
            self.watch()
            return None
        if not (result.is_proved or is_hasty):
            self.undecided = min(self.undecided, self.value_of(pick))
        if result.is_proved or not is_hasty:
            self.check.cut_off(pick, result, deadline_s)
        return result
