"""The master problem: the best rates, routes and time shares over known arcs and patterns, solved by Clarabel."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.planning.master.programme import Entries, Programme, Solution
from backbeam.planning.master.utility_rows import utility_rows
from backbeam.planning.problem.goal import Goal

# Guarantees and caps are aimed at from a little above, so that they still hold once the plan is made exactly feasible.
LIMIT_MARGIN = 1 + 1e-6
_STEP_FRACTIONS = (0.99, 0.8)  # shorter steps get through where long ones stall at a cone's edge
_SUPERNODAL_ABOVE_ENTRIES = 50_000


class MasterResult(NamedTuple):
    solution: Solution
    potentials: Floats
    prices: Floats  # per resource; NaN for one that the problem left out
    converged: bool


def solve_master(
    programme: Programme, goal: Goal, deadline_s: float = math.inf, tolerance: float = 1e-8
) -> MasterResult:
    """Stop at `deadline_s`, with whatever has been reached."""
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
    utility = utility_rows(programme, goal, at_cap)
    least = np.zeros(programme.variables)
    margin = math.sqrt(LIMIT_MARGIN)
    least_bps = np.where(at_cap, goal.max_bps * margin, goal.min_bps * (1.0 if goal.leeway else margin))
    least[: len(at_cap)] = least_bps / programme.flow_unit_bps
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
    matrix = csc_matrix((values, (rows, columns)), shape=(len(limits), len(utility.costs)))
    problem = (utility.costs, matrix, limits, [clarabel.NonnegativeConeT(int(first_rows[2])), *utility.cones])
    for step_fraction in _STEP_FRACTIONS:
        answer = _run_clarabel(problem, step_fraction, deadline_s, tolerance)
        converged = answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
        if converged or clock.now_s() > deadline_s:
            break
    duals = np.nan_to_num(answer.z).clip(0, 1e30)
    return MasterResult(
        programme.solution(np.array(answer.x)), programme.potentials(duals), programme.prices(duals), converged
    )


def _run_clarabel(problem: tuple[Any, ...], step_fraction: float, deadline_s: float, tolerance: float) -> Any:
    matrix = problem[1]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_step_fraction = False, 1, step_fraction
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.direct_solve_method = "faer" if matrix.nnz > _SUPERNODAL_ABOVE_ENTRIES else "qdldl"
    settings.iterative_refinement_enable = tolerance < 1e-7 or step_fraction < _STEP_FRACTIONS[0]
    solver = clarabel.DefaultSolver(csc_matrix((matrix.shape[1], matrix.shape[1])), *problem, settings)
    with _deferred_interrupt() as is_interrupted:
        solver.set_termination_callback(lambda _: is_interrupted() or clock.now_s() > deadline_s)
        return solver.solve()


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
