"""Fewer patterns for the same rates: an interior point mixes all that are optimal, where a vertex needs few."""

import highspy
import numpy as np
from scipy.sparse import csc_array

from backbeam.common.highs import run_interruptibly
from backbeam.planning.master.programme import Solution, programme
from backbeam.planning.problem.repair import Feasible


def basic_solution(plan: Feasible, time_limit_s: float) -> Solution | None:
    """A vertex that carries the largest multiple of the plan's rates, or None if HiGHS does not reach one in time."""
    rates_bps = plan.routes.flow_rates_bps
    problem = programme(plan.routes.graph, np.unique(plan.routes.arc), plan.patterns, rates_bps)
    rows, columns, values = problem.entries
    # All flows share column 0, the multiple. Building the matrix adds up their entries.
    merged = len(rates_bps) - 1
    size = problem.variables - merged
    matrix = csc_array((values, (rows, np.maximum(columns - merged, 0))), shape=(len(problem.limits), size))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.append(-1.0, np.zeros(size - 1))
    model.col_lower_, model.col_upper_ = np.zeros(size), np.full(size, np.inf)
    model.row_lower_, model.row_upper_ = np.full(len(problem.limits), -np.inf), problem.limits
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "solver": "simplex",
        "presolve": "off",
        "time_limit": max(time_limit_s, 0.0),
    }
    for name, value in (options | {"primal_feasibility_tolerance": 1e-9, "small_matrix_value": 1e-12}).items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    run_interruptibly(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = np.array(highs.getSolution().col_value)
    return problem.solution(np.append(np.full(merged, found[0]), found))
