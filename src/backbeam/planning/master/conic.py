"""A conic programme and its solve by Clarabel, either in this process or in one of its own.

Clarabel holds Python's interpreter lock while it sets a problem up, which takes seconds for a very large one. No thread
can cancel that, so such a problem goes to a child process, which can be killed. The child imports only this module.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from backbeam.common.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicProblem:
    """The problem of minimising costs · x, with limits − matrix · x in a product of cones.

    The last rows form `exponential_cones` exponential cones, of three rows each. All other rows are at least 0.
    """

    costs: Floats
    matrix: csc_matrix
    limits: Floats
    exponential_cones: int


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicAnswer:
    """Clarabel's last iterate: the variables, the dual of each row, and whether they are optimal."""

    values: Floats
    duals: Floats
    converged: bool


def solve_here(problem: ConicProblem, settings: dict[str, Any], should_stop: Callable[[], bool]) -> ConicAnswer:
    """Solve the conic problem with Clarabel in the current process.

    `settings` override Clarabel's defaults. `should_stop` is called in each iteration, and ends the solve if it is
    true.
    """
    options = clarabel.DefaultSettings()
    for name, value in settings.items():
        setattr(options, name, value)
    linear = clarabel.NonnegativeConeT(len(problem.limits) - 3 * problem.exponential_cones)
    cones = [linear, *[clarabel.ExponentialConeT()] * problem.exponential_cones]
    no_squares = csc_matrix((len(problem.costs), len(problem.costs)))
    solver = clarabel.DefaultSolver(no_squares, problem.costs, problem.matrix, problem.limits, cones, options)
    solver.set_termination_callback(lambda _: should_stop())
    answer = solver.solve()
    converged = answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return ConicAnswer(values=np.array(answer.x), duals=np.array(answer.z), converged=converged)


def solve_until(problem: ConicProblem, settings: dict[str, Any], deadline_s: float) -> ConicAnswer:
    """Solve the conic problem with Clarabel, stopping early once `time.time()` passes `deadline_s`.

    It uses the wall clock so that a deadline set by the parent process is valid in a child process.
    """
    return solve_here(problem, settings, lambda: time.time() > deadline_s)
