"""The master problem: the best rates, routes and time shares over known arcs and patterns, solved by Clarabel."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from backbeam.common.arrays import Flags, Floats
from backbeam.planning.goal import Goal
from backbeam.planning.programme import Entries, Programme, Solution

# Guarantees and caps are aimed at from a little above, so that they still hold once the plan is made exactly feasible.
LIMIT_MARGIN = 1 + 1e-6
_SUPERNODAL_ABOVE_ENTRIES = 20_000


class MasterResult(NamedTuple):
    solution: Solution
    potentials: Floats
    converged: bool


class _Utility(NamedTuple):
    """Extra variables and rows that turn the objective into a linear one: minimise costs · variables."""

    costs: Floats
    entries: Entries  # rows count from 0
    limits: Floats
    cones: list[Any]


def solve_master(
    programme: Programme, goal: Goal, deadline_s: float = math.inf, tolerance: float = 1e-8
) -> MasterResult:
    """Stop at `deadline_s` on the monotonic clock, with whatever has been reached."""
    at_cap = np.zeros(len(goal.weights), bool)
    while True:
        result = _solve_once(programme, goal, at_cap, deadline_s, tolerance)
        if not goal.is_max_min or not result.converged:
            return result
        # A flow that has all that it asks for must not hold the others' level down.
        rising = ~at_cap & (goal.weights > 0)
        level = (result.solution.rates_bps[rising] / goal.weights[rising]).min()
        reached = rising & (goal.max_bps <= level * goal.weights)
        if not reached.any() or np.array_equal(reached, rising):
            return result
        at_cap |= reached


def _solve_once(programme: Programme, goal: Goal, at_cap: Flags, deadline_s: float, tolerance: float) -> MasterResult:
    utility = _utility(programme, goal, at_cap)
    least = np.zeros(programme.variables)
    least[: len(at_cap)] = (
        np.where(at_cap, goal.max_bps, goal.min_bps) * math.sqrt(LIMIT_MARGIN) / programme.flow_unit_bps
    )
    most = goal.max_bps * LIMIT_MARGIN / programme.flow_unit_bps
    every, capped = np.arange(programme.variables), np.flatnonzero(most < 1e12)
    first_rows = np.cumsum([len(programme.limits), len(every), len(capped)])
    rows, columns, values = Entries.joined(
        programme.entries,
        Entries(first_rows[0] + every, every, -np.ones(len(every))),
        Entries(first_rows[1] + np.arange(len(capped)), capped, 1 / most[capped]),
        utility.entries._replace(rows=first_rows[2] + utility.entries.rows),
    )
    limits = np.concatenate([programme.limits, -least, np.ones(len(capped)), utility.limits])
    size = len(utility.costs)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.direct_solve_method = "faer" if len(values) > _SUPERNODAL_ABOVE_ENTRIES else "qdldl"
    solver = clarabel.DefaultSolver(
        csc_matrix((size, size)),
        utility.costs,
        csc_matrix((values, (rows, columns)), shape=(len(limits), size)),
        limits,
        [clarabel.NonnegativeConeT(int(first_rows[2])), *utility.cones],
        settings,
    )
    with _deferred_interrupt() as is_interrupted:
        solver.set_termination_callback(lambda _: is_interrupted() or time.monotonic() > deadline_s)
        answer = solver.solve()
    converged = answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return MasterResult(programme.solution(np.array(answer.x)), programme.potentials(np.array(answer.z)), converged)


def _utility(programme: Programme, goal: Goal, at_cap: Flags) -> _Utility:
    """Clarabel's form is limits − entries · variables ∈ cones. Below, x is a flow's rate in its own unit."""
    alpha, unit_bps, known = goal.fairness, programme.flow_unit_bps, programme.variables
    flows = np.arange(len(unit_bps))
    if goal.is_max_min:
        flows = flows[~at_cap & (goal.weights > 0)]
        need, rows = goal.weights[flows] / unit_bps[flows], np.arange(len(flows))
        level = Entries(rows, np.full(len(flows), known), need / need.max())
        entries = Entries.joined(level, Entries(rows, flows, -np.ones(len(flows))))
        cones = [clarabel.NonnegativeConeT(len(flows))]
        return _Utility(np.append(np.zeros(known), -1.0), entries, np.zeros(len(flows)), cones)
    logs = np.log(goal.weights) + (1 - alpha) * np.log(unit_bps)
    worth = np.exp(logs - logs.max())
    worth /= worth.sum()
    if alpha == 0:
        return _Utility(
            np.append(-worth, np.zeros(known - len(flows))), Entries(flows[:0], flows[:0], worth[:0]), worth[:0], []
        )
    if abs(alpha - 1) < 1e-4:  # (t, 1, x): t <= ln x
        cone, (t_at, one_at, x_at), costs = clarabel.ExponentialConeT(), (0, 1, 2), -worth
    elif alpha < 1:  # (x, 1, t): t <= x^(1 − α)
        cone, (t_at, one_at, x_at), costs = clarabel.PowerConeT(1 - alpha), (2, 1, 0), -worth / (1 - alpha)
    else:  # (t, x, 1): t >= x^(1 − α)
        cone, (t_at, one_at, x_at), costs = clarabel.PowerConeT(1 / alpha), (0, 2, 1), worth / (alpha - 1)
    minus = -np.ones(len(flows))
    entries = Entries.joined(Entries(3 * flows + t_at, known + flows, minus), Entries(3 * flows + x_at, flows, minus))
    limits = (np.arange(3 * len(flows)) % 3 == one_at).astype(float)
    return _Utility(np.append(np.zeros(known), costs), entries, limits, [cone] * len(flows))


@contextmanager
def _deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C until the block ends: Clarabel would swallow an exception raised in its callback."""
    caught: list[int] = []
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield lambda: False
        return
    signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield lambda: bool(caught)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt
