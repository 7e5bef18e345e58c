"""The largest share of every flow's guaranteed rate that a network can carry at once (maximum concurrent flow)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.common.notices import Subject
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.airtime.limits import is_built_tree
from backbeam.planning.colgen import guarantees
from backbeam.planning.colgen.coupled_start import start_without_couplings
from backbeam.planning.colgen.list_scheduling import list_schedule
from backbeam.planning.colgen.search import RateSearch
from backbeam.planning.master.constraints import constraints_of
from backbeam.planning.master.master import solve_master
from backbeam.planning.master.pool import Pool
from backbeam.planning.master.repair import with_solution
from backbeam.planning.plan import Plan, empty_plan
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.planning.problem.resources import link_capacity_bps, mixture_of
from backbeam.planning.restrictions.stated import default_configuration, stated_tdd_share
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver
from backbeam.sight.shielding import shielded_couplings

MET = 1 - 1e-6  # a share that counts as all, since a solver reaches an exact 1 only to its tolerance
_COUPLINGS_SHARE = 0.6  # of the time limit; scheduling under them takes most of the rest


@dataclass(frozen=True, eq=False)
class GuaranteeShare:
    """Lower and upper bounds on the share of all guaranteed rates that a network can carry at once.

    Only flows that have a route count. Both bounds are infinite if none of them has a guarantee.
    """

    found: float  # `plan` carries this share of each guarantee
    bound: float  # no plan carries more, as the prices of `plan` prove
    plan: Plan  # a start for `capacity`; it ignores caps, and has no bound on its own objective
    in_the_way: tuple[str, ...] = ()  # the links and fibres that hold a share below 1, the most decisive first
    blocking: tuple[Subject, ...] = ()  # the same, as the subjects of a notice


def guarantee_share(
    network: Network, radio: Radio, *, time_limit_s: float, enough: float | None = MET, gap: float = 1e-7, seed: int = 0
) -> GuaranteeShare:
    """Return the share of all guarantees that the network can carry, by solving a maximum concurrent flow problem.

    It stops once the share is known to within `gap`, or once it is known whether it reaches `enough`. It keeps to the
    fixed TDD that the network states; its plan may then have routes and prices, but no patterns. If a whole town's
    couplings cannot be estimated in the time, it finds 0 and has no bound.
    """
    deadline_s = clock.now_s() + time_limit_s
    if radio.interference and (stated_tdd_share(network) or is_built_tree(network)):
        try:
            shielded_couplings(network, clock.part_way(deadline_s, _COUPLINGS_SHARE))
        except TimeoutError:
            return GuaranteeShare(found=0.0, bound=math.inf, plan=empty_plan(network, radio, Objective()))
    plan, search, oracle = _prepared(network, radio, seed)
    if search is None or oracle is None:
        return GuaranteeShare(found=math.inf, bound=math.inf, plan=plan)

    def is_decided() -> bool:
        return enough is not None and not search.best.value_bps < enough <= search.pricing.dual.bound_bps

    if start_without_couplings(search, oracle, gap, deadline_s) and not is_decided():
        search.run(gap, deadline_s, is_decided)
    return _share(plan, search)


def listed_share(network: Network, radio: Radio, load_bps: Floats, *, seed: int = 0) -> tuple[GuaranteeShare, Flags]:
    """Schedule the given link loads greedily, and return the share of the guaranteed rates that this carries.

    The second result is a mask of the links whose load did not fit in the available time, and which therefore limit the
    share. Links without a load are not used.
    """
    plan, search, oracle = _prepared(network, radio, seed)
    if search is None or oracle is None:
        return GuaranteeShare(found=math.inf, bound=math.inf, plan=plan), np.zeros(len(load_bps), bool)
    graph = search.graph
    resources = graph.resources
    schedule = list_schedule(oracle.solver, load_bps)
    mixture = mixture_of(link_capacity_bps(resources.links, schedule.patterns, schedule.shares))
    is_open = resources.capacity_bps([mixture], np.ones(1)) > 0
    is_open[: resources.links] &= load_bps > 0
    guarantee_bps = search.objective.weights
    unit_bps = np.where(guarantee_bps > 0, guarantee_bps, guarantee_bps.max())
    constraints = constraints_of(graph, np.flatnonzero(is_open[graph.resource]), [mixture], unit_bps)
    solution = solve_master(constraints, search.objective).solution
    rates_bps = solution.rates_bps * (guarantee_bps > 0)
    solution = replace(solution, rates_bps=rates_bps, shares=solution.shares[0] * schedule.shares)
    search.best.offer(search.best.repaired(solution, schedule.patterns))
    return _share(plan, search), schedule.is_late


def _prepared(network: Network, radio: Radio, seed: int) -> tuple[Plan, RateSearch | None, PatternOracle | None]:
    """Set up the maximum concurrent flow problem for the network's guaranteed rates.

    Return an empty plan whose `served` marks the flows that have a route, the search for the problem, and
    its pattern oracle. The last two are None if no flow with a route has a guarantee.
    """
    plan = empty_plan(network, radio, Objective())
    if not network.flows:
        return plan, None, None
    solver = PatternSolver(network, radio, seed=seed)
    oracle = PatternOracle(solver, default_configuration(solver))
    graph = flow_graph(network, oracle.link_rate_bps)
    objective = RateObjective.of(network, plan.objective, graph.served)
    plan = replace(plan, served=graph.served)
    if not objective.min_bps.any():
        return plan, None, None
    return plan, guarantees.concurrent_flow_search(graph, oracle, objective, Pool(graph, oracle)), oracle


def _share(plan: Plan, search: RateSearch) -> GuaranteeShare:
    """Return the search's best solution and dual bound as a `GuaranteeShare`."""
    dual = search.pricing.dual
    resources = search.graph.resources
    return GuaranteeShare(
        found=search.best.value_bps,
        bound=max(dual.bound_bps, search.best.value_bps),
        plan=replace(
            with_solution(plan, search.best.solution),
            link_prices=resources.on_links(dual.prices),
            fibre_prices=resources.on_fibres(dual.prices),
            upper_bound_bps=math.inf,
        ),
        in_the_way=tuple(map(resources.name, guarantees.blocking_resources(search))),
        blocking=tuple(map(resources.subject, guarantees.blocking_resources(search))),
    )
