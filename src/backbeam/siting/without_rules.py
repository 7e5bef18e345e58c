"""Design without the equipment's rules: run the search for sites and fibres, and turn its best into an `Outcome`."""

from collections import defaultdict

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common.arrays import Flags
from backbeam.common.control import Status
from backbeam.common.job import Job, cancellable, checkpoint, shielded
from backbeam.network.variants import with_links_stated
from backbeam.radios.model.radio import Radio
from backbeam.siting.built import network_of
from backbeam.siting.causes import NO_ROUTE, NO_TIME, OVER_BUDGET
from backbeam.siting.outcome import Outcome
from backbeam.siting.problem.candidates import Candidates
from backbeam.siting.problem.options import DesignOptions
from backbeam.siting.problem.requirements import DesignProblem
from backbeam.siting.search.stages import Stages
from backbeam.siting.tuning import TUNING


def search_without_rules(
    candidates: Candidates, radio: Radio, options: DesignOptions, job: Job, *, gap: float, seed: int
) -> Outcome:
    """Choose sites and fibres, with every link between them taken as built, and return the best that was checked."""
    with shielded():
        problem = DesignProblem(candidates, radio, options)
        stages = Stages(problem, gap=gap, time_limit_s=job.limit_s, seed=seed, watch=job.report)
    stopped = Status.INTERRUPTED
    with cancellable():
        checkpoint()
        stopped = stages.run(job.deadline_s - TUNING.plan_share * job.limit_s)
        job.report("planning the built network")
    if stages.best is None:
        job.pass_on_ctrl_c()
    with shielded():
        return _outcome(stages, stopped)


def _outcome(stages: Stages, stopped: Status) -> Outcome:
    problem = stages.problem
    candidates = problem.candidates
    is_checked = stages.best is not None
    best = stages.best or stages.nothing_built()
    reachable = np.setdiff1d(candidates.owner, problem.unreachable)
    left_out = reachable[~(best.pick[candidates.service[reachable]] & is_checked)]
    most_subscribers = stages.most_subscribers if is_checked else float(candidates.node_subscribers[reachable].sum())
    demand_share = problem.intact.share if is_checked else 0.0
    is_spare_unmeasured = stopped == Status.INTERRUPTED and stages.spare is None
    return Outcome(
        pick=best.pick,
        network=network_of(candidates, with_links_stated(candidates.built_spec(best.pick))),
        stopped=stopped,
        is_checked=is_checked,
        lower_bound=stages.lower_bound,
        most_subscribers=most_subscribers or 0.0,
        unreachable=problem.unreachable,
        causes=dict.fromkeys(problem.unreachable.tolist(), NO_ROUTE)
        | dict.fromkeys(left_out.tolist(), OVER_BUDGET if is_checked else NO_TIME),
        unprotected=_unprotected(problem, best.pick) if is_checked else {},
        checked_plan=best.plan,
        demand_share=demand_share,
        spare=demand_share if is_spare_unmeasured and problem.intact.asked_bps(best.pick).any() else stages.spare,
        shortfalls=stages.shortfalls,
        may_be_meetable=stages.may_be_meetable,
    )


def _unprotected(problem: DesignProblem, pick: Flags) -> dict[int, tuple[SingleFailure, ...]]:
    """Return, for each user, the single failures that disconnect it even if every candidate is built.

    The failure of the user's site itself is not listed.
    """
    candidates = problem.candidates
    is_carried = problem.intact.wanted(pick.astype(float)) > 0
    losses = defaultdict(list)
    for requirement in problem.requirements_of(pick)[1:]:
        failure = requirement.failure
        assert failure is not None
        for node in np.unique(candidates.owner[is_carried & ~requirement.is_needed]).tolist():
            if failure != SingleFailure("site", (candidates.network.node_ids[node],)):
                losses[node].append(failure)
    return {node: tuple(failures) for node, failures in losses.items()}
