"""Fewer patterns for the same rates: an interior point mixes all that are optimal, a basic solution few."""

import highspy
import numpy as np
from scipy.sparse import csc_array

from backbeam.common.highs import run_interruptibly
from backbeam.planning.master.constraints import MasterSolution, constraints_of
from backbeam.planning.master.repair import PrimalSolution

_HIGHS_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


def basic_solution(plan: PrimalSolution, time_limit_s: float) -> MasterSolution | None:
    """The maximum concurrent flow of the plan's rates over its own patterns, by the simplex method.

    A basic solution uses no more patterns than there are tight rows (Carathéodory's theorem). None is returned if
    HiGHS does not reach one in time.
    """
    rates_bps = plan.routes.flow_rates_bps
    problem = constraints_of(plan.routes.graph, np.unique(plan.routes.arc), plan.patterns, rates_bps)
    entries = problem.entries
    # All flows share column 0, the multiple. Building the matrix adds up their entries.
    merged = len(rates_bps) - 1
    size = problem.variables - merged
    columns = np.maximum(entries.columns - merged, 0)
    matrix = csc_array((entries.values, (entries.rows, columns)), shape=(len(problem.limits), size))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.append(-1.0, np.zeros(size - 1))
    model.col_lower_ = np.zeros(size)
    model.col_upper_ = np.full(size, np.inf)
    model.row_lower_ = np.full(len(problem.limits), -np.inf)
    model.row_upper_ = problem.limits
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    for name, value in (_HIGHS_OPTIONS | {"time_limit": max(time_limit_s, 0.0)}).items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    run_interruptibly(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = np.array(highs.getSolution().col_value)
    return problem.solution(np.append(np.full(merged, found[0]), found))
