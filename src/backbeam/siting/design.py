"""`design`: choose the sites and fibres to build, at the least cost."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.builder.every_link import with_every_link
from backbeam.common.arrays import Flags
from backbeam.common.control import Control, Status
from backbeam.common.job import Job, ProgressCallback, cancellable, checkpoint, shielded
from backbeam.network.network import Network, require_network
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
    control: Control | None = None,
) -> Design:
    """Choose the cheapest sites and fibres with which some schedule meets every guarantee, with a proved bound.

    A node with a `cost` is a candidate, and one with a `fibre_cost` may become a donor. The rest exists, and stays. The
    method is logic-based Benders decomposition, in turns with a large neighbourhood search.

    Parameters
    ----------
    network
        The sites that exist, the candidates, and the links that could join them.
    radio
        Which links may be on together: a name or a `Radio`. The default is the network's own.
    survive
        "link" or "site": the design must also work after any one such loss, for each user that could still be reached
        with everything built. A site is a relay, or a fibre.
    keep
        The share of each guarantee that must be left after that loss.
    budget
        Serve the most subscribers for at most this cost, and those at the least cost.
    site_cost
        The cost of a candidate that states none. If the network has no candidate, every relay becomes one.
    fibre_cost
        Let each relay that states no `fibre_cost` get a fibre at this cost.
    gap
        Stop once the cost is proved to be within this fraction of the least.
    time_limit_s
        Stop after this long, 120 s by default. The search for a first design gets at least 5 s.
    seed
        Seeds the searches.
    progress
        Called now and then with the seconds spent, the time limit and a short status.
    control
        A time limit, a watcher of progress and a way to cancel.

    Returns
    -------
    Design
        The cheapest design for which a schedule was found, with its proved bound. At the time limit, on a cancel and on
        Ctrl-C it is the best so far, and `Design.status` says which happened. A cancel before the first check has ended
        gives a design that builds nothing and leaves out every user; Ctrl-C at that time is raised.

    Examples
    --------
    >>> design = backbeam.design(backbeam.load("examples/harbour.json"), site_cost=1000)
    >>> design.status, design.cost, design.lower_bound, design.built
    ('optimal', 3000.0, 3000.0, ('Mast', 'Warehouse', 'Pier'))
    """
    require_network(network)
    options = DesignOptions(survive=survive, keep=keep, budget=budget, site_cost=site_cost, fibre_cost=fibre_cost)
    limit_s = SolverOptions.of(gap, DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s, seed).time_limit_s
    with Job(control, time_limit_s, progress, default_limit_s=limit_s) as job:
        with cancellable():
            network = with_every_link(network, job.limit_s)
        with shielded():
            network, on_costs = priced(network, options)
            problem = DesignProblem(network, Radio.of(radio, network), options)
            stages = Stages(problem, gap=gap, time_limit_s=job.limit_s, seed=seed, watch=job.report)
        stopped = Status.INTERRUPTED
        with cancellable():
            checkpoint()
            stopped = stages.run(job.deadline_s - TUNING.plan_share * job.limit_s)
            job.report("planning the built network")
        if stages.best is None:
            job.pass_on_ctrl_c()
        best = stages.best or stages.nothing_built()
        left_s = 0.0 if job.is_cancelled else min(job.limit_s - job.spent_s, TUNING.plan_share * job.limit_s)
        with shielded(TUNING.least_plan_s):
            plan = plan_of(problem.candidates, best, radio, max(left_s, TUNING.least_plan_s), seed)
        stopped = Status.INTERRUPTED if job.is_cancelled else stopped
        with shielded():
            result = _result(stages, best.pick, plan, stopped)
        warnings = design_warnings(result, stopped, stages.shortfalls, stages.may_be_meetable)
        return replace(result, remarks=(*on_costs, *warnings), seconds=job.spent_s)


def _result(stages: Stages, pick: Flags, plan: Plan, stopped: Status) -> Design:
    """Build the result, as yet without its warnings, from the chosen solution and the plan of its network."""
    problem = stages.problem
    candidates = problem.candidates
    is_checked = stages.best is not None
    ids = np.array(candidates.network.node_ids, dtype=object)
    reachable = np.setdiff1d(candidates.owner, problem.unreachable)
    is_served = pick[candidates.service[reachable]] & is_checked
    subscribers = float(candidates.node_subscribers[reachable[is_served]].sum())
    most_subscribers = stages.most_subscribers if is_checked else float(candidates.node_subscribers[reachable].sum())
    cost = float(candidates.cost @ pick)
    demand_share = problem.intact.share if is_checked else 0.0
    is_spare_unmeasured = stopped == Status.INTERRUPTED and stages.spare is None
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
        unprotected=_unprotected(problem, pick) if is_checked else {},
        left_out=tuple(ids[reachable[~is_served]]),
        subscribers=subscribers,
        most_subscribers=max(most_subscribers or 0.0, subscribers),
        demand_share=demand_share,
        spare=demand_share if is_spare_unmeasured and problem.intact.asked_bps(pick).any() else stages.spare,
        is_checked=is_checked,
    )


def _status(stages: Stages, stopped: Status) -> Status:
    """Return the design's status, given why the search stopped. It is never optimal if a requirement was lowered."""
    if not stages.shortfalls or stopped == Status.INTERRUPTED:
        return stopped
    return Status.TIME_LIMIT if stages.may_be_meetable else Status.INFEASIBLE


def _unprotected(problem: DesignProblem, pick: Flags) -> dict[str, tuple[SingleFailure, ...]]:
    """Return, for each user, the single failures that disconnect it even if every candidate is built.

    The failure of the user's site itself is not listed.
    """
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
