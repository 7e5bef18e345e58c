"""Which sites and fibres to build, for the least money."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common import clock
from backbeam.common.arrays import Flags
from backbeam.common.job import ProgressCallback
from backbeam.network.network import Network
from backbeam.planning.plan import Plan
from backbeam.planning.problem.options import SolverOptions
from backbeam.radios.model.radio import Radio
from backbeam.siting.built import bill_of, plan_of
from backbeam.siting.caveats import design_warnings
from backbeam.siting.problem.candidates import ALWAYS
from backbeam.siting.problem.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S, DesignOptions, Protection
from backbeam.siting.problem.pricing import priced
from backbeam.siting.problem.requirements import DesignProblem
from backbeam.siting.result import Design
from backbeam.siting.search.stages import Stages
from backbeam.siting.tuning import TUNING


def design(
    network: Network,
    radio: str | Radio | None = None,
    *,
    survive: Protection | None = DesignOptions.survive,
    keep: float = DesignOptions.keep,
    budget: float | None = DesignOptions.budget,
    site_cost: float | None = DesignOptions.site_cost,
    fibre_cost: float | None = DesignOptions.fibre_cost,
    gap: float = DEFAULT_GAP,
    time_limit_s: float | None = None,
    seed: int = SolverOptions.seed,
    progress: ProgressCallback | None = None,
) -> Design:
    """Choose the candidates and fibres of least cost with which some schedule meets every guarantee, and prove it.

    A node with a `cost` is a candidate, and one with a `fibre_cost` may become a donor. The rest exists, and stays.

    Parameters
    ----------
    radio, seed, progress
        As for `capacity`.
    survive, keep
        "link" or "site": after any one such loss, each user that everything built could still reach keeps the share
        `keep` of its guarantees. A site is a relay, or a fibre.
    budget
        Serve the most subscribers for at most this cost, and those at the least cost.
    site_cost, fibre_cost
        Where the network has no candidate, make every relay one; let each relay without a `fibre_cost` get a fibre.
    gap
        Stop once the cost is proved to be within this fraction of the least.
    time_limit_s
        Stop after this long, 120 s by default. At the limit or on Ctrl-C the best design that has been checked is
        returned with its proved bound; `Design.status` says which happened. The first check may outlast the limit.
    """
    options = DesignOptions(survive=survive, keep=keep, budget=budget, site_cost=site_cost, fibre_cost=fibre_cost)
    limit_s = SolverOptions.of(gap, DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s, seed).time_limit_s
    started_s = clock.now_s()

    def watch(detail: str) -> None:
        if progress:
            progress(clock.now_s() - started_s, limit_s, detail)

    network, on_costs = priced(network, options)
    problem = DesignProblem(network, Radio.of(radio, network), options)
    stages = Stages(problem, gap=gap, time_limit_s=limit_s, seed=seed, watch=watch)
    try:
        stopped = stages.run(started_s + (1 - TUNING.plan_share) * limit_s)
        watch("planning the built network")
    except KeyboardInterrupt:
        if stages.best is None:
            raise
        stopped = "interrupted"
    assert stages.best is not None
    left_s = 0.0 if stopped == "interrupted" else min(started_s + limit_s - clock.now_s(), TUNING.plan_share * limit_s)
    plan = plan_of(problem.candidates, stages.best, radio, max(left_s, TUNING.least_plan_s), seed)
    result = _result(stages, stages.best.pick, plan, stopped)
    warnings = design_warnings(result, stopped, stages.shortfalls, stages.may_be_meetable)
    return replace(result, warnings=(*on_costs, *warnings), seconds=clock.now_s() - started_s)


def _result(stages: Stages, pick: Flags, plan: Plan, stopped: str) -> Design:
    problem = stages.problem
    candidates = problem.candidates
    ids = np.array(candidates.network.node_ids, dtype=object)
    reachable = np.setdiff1d(candidates.owner, problem.unreachable)
    is_served = pick[candidates.service[reachable]]
    subscribers = float(candidates.node_subscribers[reachable[is_served]].sum())
    cost = float(candidates.cost @ pick)
    return Design(
        candidates=candidates.network,
        plan=plan,
        options=problem.options,
        cost=cost,
        lower_bound=min(stages.lower_bound, cost),
        status=_status(stages, stopped),
        built=tuple(ids[pick[candidates.site] & (candidates.site != ALWAYS)]),
        fibres=tuple(ids[candidates.has_fibre(pick) & (candidates.fibre != ALWAYS)]),
        bill=bill_of(candidates, pick, plan),
        unreachable=tuple(ids[problem.unreachable]),
        unprotected=_unprotected(problem, pick),
        left_out=tuple(ids[reachable[~is_served]]),
        subscribers=subscribers,
        most_subscribers=max(stages.most_subscribers or 0.0, subscribers),
        demand_share=problem.intact.share,
        spare=stages.spare,
    )


def _status(stages: Stages, stopped: str) -> str:
    """A design for less than was asked is never called optimal."""
    if not stages.shortfalls or stopped == "interrupted":
        return stopped
    return "time-limit" if stages.may_be_meetable else "infeasible"


def _unprotected(problem: DesignProblem, pick: Flags) -> dict[str, tuple[SingleFailure, ...]]:
    """A site's own loss is not counted against it."""
    candidates = problem.candidates
    is_carried = problem.intact.wanted(pick.astype(float)) > 0
    losses = defaultdict(list)
    for requirement in problem.requirements_of(pick)[1:]:
        failure = requirement.failure
        assert failure is not None
        for node in np.unique(candidates.owner[is_carried & ~requirement.is_needed]):
            user = candidates.network.node_ids[node]
            if failure != SingleFailure("site", (user,)):
                losses[user].append(failure)
    return {user: tuple(failures) for user, failures in losses.items()}
