"""Find the requirements that are not met even with every candidate built, and lower each to an achievable level."""

import math
from dataclasses import dataclass

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common import clock
from backbeam.common.arrays import Flags
from backbeam.common.notices import Subject
from backbeam.planning.colgen.guarantee_share import MET
from backbeam.planning.plan import Plan
from backbeam.siting.cuts.master import OutOfTime
from backbeam.siting.problem.requirements import DesignProblem, Requirement
from backbeam.siting.search.leader import Checked
from backbeam.siting.search.scheduler_check import Refusal, SchedulerCheck
from backbeam.siting.tuning import TUNING


@dataclass(frozen=True)
class Shortfall:
    """A requirement that was not met even with every candidate built, in the intact network or after `failure`.

    `asked`, `found` and `bound` are fractions of the guaranteed rates: the required one, the achieved one, and a proved
    upper bound.
    """

    failure: SingleFailure | None
    asked: float
    found: float
    bound: float
    in_the_way: tuple[str, ...]  # the names of the links and fibres that limit it
    blocking: tuple[Subject, ...]  # the same, as the subjects of a notice

    @property
    def is_proved(self) -> bool:
        return self.bound < MET * self.asked


def check_everything(
    problem: DesignProblem, check: SchedulerCheck, pick: Flags, deadline_s: float
) -> tuple[Checked, dict[Requirement, Shortfall]]:
    """Check the design that builds every candidate, and return it with the requirements that it fails.

    Each failed requirement is lowered, in place, to what that design can carry, so that a feasible design always
    exists. `pick` is that design, or one that stands in for it where it is too large; a shortfall is then not proved.
    `OutOfTime` is raised if the deadline comes first.
    """
    left = problem.requirements_of(pick)
    shortfalls = {}
    plans: list[Plan] = []
    while left:
        requirement = left[0]
        if plans and clock.now_s() > deadline_s:
            raise OutOfTime
        plan = check.meet(pick, left, clock.part_way(deadline_s, TUNING.meeting_share))
        if isinstance(plan, Refusal):
            shortfalls[requirement], plan = _lower(requirement, pick, check, deadline_s)
        if requirement.failure is None:
            for loss in problem.losses:
                loss.share = min(loss.share, requirement.share)
        plans.append(plan)
        left = check.not_vouched_for(pick, left, plan)
    return Checked(pick=pick, plan=plans[0]), shortfalls


def _lower(requirement: Requirement, pick: Flags, check: SchedulerCheck, deadline_s: float) -> tuple[Shortfall, Plan]:
    """Lower a requirement, in place, to just under what the solution can carry.

    Return a record of the shortfall, and the plan that meets the lowered requirement.
    """
    share = check.share_of(requirement, pick, TUNING.shortfall_gap, deadline_s)
    asked = requirement.share
    requirement.share = asked * min(share.found * (1 - TUNING.shortfall_room), 1.0)
    shortfall = Shortfall(
        failure=requirement.failure,
        asked=asked,
        found=asked * min(share.found, 1.0),
        bound=asked * share.bound if pick.all() else math.inf,
        in_the_way=share.in_the_way,
        blocking=share.blocking,
    )
    return shortfall, share.plan
