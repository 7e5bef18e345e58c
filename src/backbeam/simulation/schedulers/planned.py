"""Follow the capacity plan: its routes, and its patterns in turns spread evenly, lending the turns that are not needed.

A pattern keeps its turn if one of its links could fill the frame, or holds what its planned load brings in
`_PATIENCE_FRAMES`. So a backlogged link always gets its planned time, and a thin flow is not kept waiting.
Otherwise the frame goes to the pattern that is heaviest by backlog.
"""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import version_of
from backbeam.common.jit import kernel
from backbeam.planning.problem.plan import Plan
from backbeam.radios.kernels.search import Search, find_pattern
from backbeam.radios.model.pattern import Pattern, PatternBuffer
from backbeam.simulation.core.admission import Admission, Control, Gate
from backbeam.simulation.core.context import RunContext, Scheduler
from backbeam.simulation.core.loop import decide
from backbeam.simulation.core.queues import Moves, Queues
from backbeam.simulation.schedulers.forwarding import (
    NOWHERE,
    HopTable,
    airtime,
    count_backlog,
    earmark,
    next_links,
    serve,
)

PACE = 0.98  # elastic flows get this share of their planned rates; at 1, a backlog would never drain
_PATIENCE_FRAMES = 32
_DETOUR_SHARE = 0.01  # of the time, kept free while bits are off the plan's routes
_DETOUR_URGENCY = 1e6
_DETOUR_BPS = 1e-9  # a detour has no slice of a link: it takes what the planned hops leave


class Turns(NamedTuple):
    start: Ints  # a pattern's entries in the next three are `start[pattern] : start[pattern + 1]`
    links: Ints
    power: Floats
    rate_bps: Floats
    period: Floats  # per pattern: 1 / share
    due: Floats

    @classmethod
    def of(cls, patterns: list[Pattern], shares: Floats) -> "Turns":
        start = np.cumsum([0, *(len(pattern.links) for pattern in patterns)])
        links, power, rate_bps = (np.concatenate(column) for column in zip(*map(_columns, patterns), strict=True))
        return cls(start, links.astype(np.int64), power, rate_bps, 1 / shares, 0.5 / shares)


def _columns(pattern: Pattern) -> tuple[Ints, Floats, Floats]:
    return pattern.links, pattern.power, pattern.rate_bps


class PlannedPolicy(NamedTuple):
    turns: Turns
    routes: HopTable
    patient_bits: Floats  # per link: the backlog that claims a turn
    urgency: Floats  # per link
    weights: Floats
    search: Search
    pattern: PatternBuffer


@version_of(decide, PlannedPolicy)
def _follow_plan(policy: PlannedPolicy, queues: Queues, moves: Moves) -> None:
    routes = policy.routes
    earmark(queues, routes)
    count_backlog(routes)
    _take_turn(policy.turns, policy.pattern)
    if not _needs_turn(routes, policy.patient_bits, policy.pattern):
        for link in range(len(policy.weights)):
            backlog = routes.backlog[link]
            policy.weights[link] = min(routes.link_bits[link], backlog) * backlog * policy.urgency[link]
        find_pattern(policy.search, policy.weights, policy.pattern)
    serve(routes, policy.pattern, moves)


@kernel(inline=True)
def _take_turn(turns: Turns, pattern: PatternBuffer) -> None:
    first = 0
    for other in range(1, len(turns.due)):
        if turns.due[other] < turns.due[first]:
            first = other
    turns.due[first] += turns.period[first]
    pattern.size[0] = turns.start[first + 1] - turns.start[first]
    for position in range(pattern.size[0]):
        entry = turns.start[first] + position
        pattern.links[position], pattern.power[position] = turns.links[entry], turns.power[entry]
        pattern.rate_bps[position] = turns.rate_bps[entry]


@kernel(inline=True)
def _needs_turn(routes: HopTable, patient_bits: Floats, pattern: PatternBuffer) -> bool:
    for position in range(pattern.size[0]):
        link, frame_bits = pattern.links[position], pattern.rate_bps[position] * routes.frame_s
        if routes.backlog[link] > min(frame_bits, patient_bits[link]):
            return True
    return False


class Planned(Scheduler):
    plans_for_guarantees = True
    planning_frames: int

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        given = context.options.tuning.planning_frames
        self.planning_frames = 1000 if given is None else given
        self._blocked = self._planning_for = np.zeros(len(context.network.links), dtype=bool)
        self._ready_in = math.inf
        self._follow(self.plan_for(self._blocked))

    def plan_for(self, blocked: Flags) -> Plan:
        return self.context.optima.fitted(blocked, self.context.demand_bps)

    def links_changed(self, frame: int, blocked: Flags) -> None:
        self._blocked = blocked
        if self._ready_in == math.inf:
            self._planning_for, self._ready_in = blocked, frame + self.planning_frames

    def prepare(self, frame: int) -> float:
        if frame >= self._ready_in:
            self._follow(self.plan_for(self._planning_for))
            self._ready_in = math.inf
            if (self._blocked != self._planning_for).any():  # links changed again while it was planning
                self.links_changed(frame, self._blocked)
        return self._ready_in

    def _follow(self, plan: Plan) -> None:
        context = self.context
        self.admission = _paced_admission(context, plan)
        detours = _detours(context, plan)
        routes = HopTable.of(context, plan.hop_rates_bps | dict.fromkeys(detours, _DETOUR_BPS))
        self.moves = Moves.empty(len(routes.link))
        patterns = [pattern for pattern, share in zip(plan.patterns, plan.shares, strict=True) if share > 0]
        shares = plan.shares[plan.shares > 0]
        if detours or not patterns:
            patterns, shares = [*patterns, Pattern(*np.empty((3, 0)))], np.append(shares, _DETOUR_SHARE)
        is_planned = plan.link_load_bps > 0
        self.policy = PlannedPolicy(
            Turns.of(patterns, shares),
            routes,
            np.where(is_planned, plan.link_load_bps * context.frame_s * _PATIENCE_FRAMES, np.inf),
            np.where(is_planned, 1.0, _DETOUR_URGENCY),
            np.zeros(len(is_planned)),
            context.solver.search,
            self.pattern,
        )


def _paced_admission(context: RunContext, plan: Plan) -> Admission:
    """Each flow enters at its sources in the plan's proportions, or wherever it can if the plan gives it nothing."""
    network, entering_bps = context.network, np.zeros(context.layout.may_hold.shape[::-1])
    for path in plan.paths:
        entering_bps[path.flow, network.sender[path.links[0]]] += path.rate_bps
    gates = []
    for flow in np.flatnonzero(context.layout.served).tolist():
        if (rates_bps := entering_bps[flow]).any():
            gates += [Gate(flow, [int(node)], rates_bps[node] / rates_bps.sum()) for node in np.flatnonzero(rates_bps)]
        else:
            gates.append(Gate(flow, _open_sources(context, flow)))
    limit = np.minimum(context.demand_bps, PACE * plan.flow_rate_bps) * context.frame_s
    return Admission.of(context.layout, gates, Control(limit, np.full(len(limit), np.inf)))


def _open_sources(context: RunContext, flow: int) -> list[int]:
    return [node for node in context.network.flows[flow].sources if context.layout.may_hold[node, flow]]


def _detours(context: RunContext, plan: Plan) -> list[tuple[int, int]]:
    """(flow, link) hops that lead bits from where the plan has no route for them to where it has."""
    network, layout = context.network, context.layout
    routed = np.zeros(layout.may_hold.shape, dtype=bool)
    for flow, link in plan.hop_rates_bps:
        routed[network.sender[link], flow] = True
    holds = (layout.table[: len(routed)] > 0) | (layout.table[layout.entry_row // layout.queues.width] > 0)
    if context.options.traffic.traffic != "elastic":
        for flow in np.flatnonzero((plan.flow_rate_bps == 0) & (context.demand_bps > 0)).tolist():
            holds[_open_sources(context, flow), flow] = True
    hops = []
    for flow in np.flatnonzero((holds & ~routed).any(axis=0)).tolist():
        next_link, _ = next_links(context, flow, airtime(context.link_bits))
        for node in np.flatnonzero(holds[:, flow]).tolist():
            while not routed[node, flow] and next_link[node] != NOWHERE:
                hops.append((flow, int(next_link[node])))
                routed[node, flow], node = True, network.receiver[next_link[node]]
    return hops
