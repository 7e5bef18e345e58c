"""The best pick that the scheduler has passed, under one objective."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.planning.problem.plan import Plan
from backbeam.siting.search.scheduler_check import Refusal, SchedulerCheck

_UNITS = 10_000  # objectives that are whole in these parts of 1 have a common divisor
_NOISE = 1e-6  # of the largest coefficient


@dataclass(frozen=True, eq=False)
class Checked:
    pick: Flags
    plan: Plan  # of its intact network; it meets the guarantees


class Leader:
    """The lower objective · pick is, the better.

    Attributes
    ----------
    step
        The least by which the objectives of two picks can differ, or else what rounding hides.
    undecided
        The best objective of a pick that was ruled out though the scheduler could not refute it in time.
    watch
        Called now and then, to show progress.
    """

    def __init__(
        self, objective: Floats, check: SchedulerCheck, best: Checked | None, watch: Callable[[], None]
    ) -> None:
        self.objective = objective
        self.check = check
        self.best = best
        self.step = _step_of(objective)
        self.undecided = math.inf
        self.watch = watch

    @property
    def value(self) -> float:
        return math.inf if self.best is None else self.value_of(self.best.pick)

    def value_of(self, pick: Flags) -> float:
        return float(self.objective @ pick)

    def offer(self, pick: Flags, deadline_s: float, *, is_hasty: bool = False) -> Refusal | None:
        """The pick takes the lead if it passes. If not it is cut off, unless a hasty check has proved nothing."""
        result = self.check.run(pick, deadline_s, is_hasty=is_hasty)
        if not isinstance(result, Refusal):
            self.best = Checked(pick=pick, plan=result)
            self.watch()
            return None
        if not (result.is_proved or is_hasty):
            self.undecided = min(self.undecided, self.value_of(pick))
        if result.is_proved or not is_hasty:
            self.check.cut_off(pick, result, deadline_s)
        return result


def _step_of(objective: Floats) -> float:
    units = np.rint(objective * _UNITS)
    noise = _NOISE * float(np.abs(objective).max() or 1.0)
    if np.abs(units).max() < 2**53 and np.allclose(units / _UNITS, objective, rtol=1e-12, atol=0):
        return max(float(np.gcd.reduce(units.astype(np.int64))) / _UNITS, noise)
    return noise
