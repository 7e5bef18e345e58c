"""A master problem that is quick at any size: its columns are a few groups of patterns, each at fixed shares."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning.master.constraints import constraints_of
from backbeam.planning.master.master import MasterResult, solve_master
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.planning.problem.resources import link_capacity_bps, mixture_of
from backbeam.radios.model.pattern import Pattern


class PatternGroup(NamedTuple):
    patterns: Sequence[Pattern]
    shares: Floats  # of the group's time


def equally(patterns: Sequence[Pattern]) -> PatternGroup:
    return PatternGroup(patterns=patterns, shares=np.full(len(patterns), 1 / max(len(patterns), 1)))


def solve_over_groups(
    graph: FlowGraph,
    goal: RateObjective,
    groups: Sequence[PatternGroup],
    *,
    flow_unit_bps: Floats,
    deadline_s: float,
    tolerance: float,
) -> MasterResult:
    """Choose the routes and each group's time. The result's shares are those of the patterns, group after group."""
    resources = graph.resources
    columns = [mixture_of(link_capacity_bps(resources.links, *group)) for group in groups]
    arcs = np.flatnonzero(resources.capacity_bps(columns, np.ones(len(columns)))[graph.resource] > 0)
    result = solve_master(constraints_of(graph, arcs, columns, flow_unit_bps), goal, deadline_s, tolerance)
    shares = [share * group.shares for share, group in zip(result.solution.shares, groups, strict=True)]
    return replace(result, solution=replace(result.solution, shares=np.concatenate(shares)))
