"""One question alone: what share of every guarantee can a network carry at once?"""

import math
from dataclasses import dataclass

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.master.pool import Pool
from backbeam.planning.optimum import guarantees
from backbeam.planning.optimum.column_generation import ColumnGeneration
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.routes import Path
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver

MET = 1 - 1e-6  # a share that counts as all, since a solver reaches an exact 1 only to its tolerance


@dataclass(frozen=True, eq=False)
class GuaranteeShare:
    """Over the flows that have a route. Both shares are infinite if none of them has a guarantee."""

    served: Flags  # per flow: whether it has a route
    found: float  # some schedule carries this share of each guarantee, along `paths`
    bound: float  # none carries more
    link_prices: Floats  # those that prove the bound, as in a plan
    fibre_prices: Floats
    paths: tuple[Path, ...] = ()
    in_the_way: tuple[str, ...] = ()  # the links and fibres that hold a share below 1, the most decisive first


def guarantee_share(
    network: Network, radio: Radio, *, time_limit_s: float, enough: float | None = MET, gap: float = 1e-7, seed: int = 0
) -> GuaranteeShare:
    """Solve the maximum concurrent flow problem to within `gap`, or until it is known whether it reaches `enough`."""
    deadline_s = clock.now_s() + time_limit_s
    solver = PatternSolver(network, radio, seed=seed)
    graph = flow_graph(network, solver.link_rate_bps)
    resources = graph.resources
    goal = Goal.of(network, Objective(), graph.served)
    if not goal.min_bps.any():
        free = np.zeros(len(resources))
        return GuaranteeShare(graph.served, math.inf, math.inf, resources.on_links(free), resources.on_fibres(free))
    search = ColumnGeneration(graph, solver, guarantees.fraction_goal(goal), Pool(graph, solver))

    def is_decided() -> bool:
        return enough is not None and not search.best.value_bps < enough <= search.pricing.proof.bound_bps

    if not is_decided():
        search.run(gap, deadline_s, is_decided)
    proof = search.pricing.proof
    return GuaranteeShare(
        served=graph.served,
        found=search.best.value_bps,
        bound=max(proof.bound_bps, search.best.value_bps),
        link_prices=resources.on_links(proof.prices),
        fibre_prices=resources.on_fibres(proof.prices),
        paths=search.best.plan.routes.paths(),
        in_the_way=tuple(map(resources.name, guarantees.blocking_resources(search))),
    )
