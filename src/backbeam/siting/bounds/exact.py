"""Prove a design under rules the best, or find the best, by solving its mixed-integer programme figure by figure."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from backbeam.common.arrays import Floats
from backbeam.common.highs import HighsModel, HighsOutcome
from backbeam.siting.bounds.formulation import ONE, Formulation, dense
from backbeam.siting.layout.blueprint import Blueprint
from backbeam.siting.problem.cost_scales import least_difference, rounded_up

_RESOLUTION = 1e-5  # of the largest coefficient: smaller differences could hide in HiGHS's tolerances
_OPTIONS = {"mip_abs_gap": 0.0, "mip_heuristic_run_feasibility_jump": False, "mip_feasibility_tolerance": 1e-7}


@dataclass(frozen=True, eq=False)
class ExactAnswer:
    """What one solve found: a design that is better in one figure, if there is any, and a bound on that figure."""

    better: Blueprint | None
    bound: float
    is_solved: bool


def improve_figure(
    formulation: Formulation, incumbent: Blueprint, figure: int, *, budget: float, gap: float, deadline_s: float
) -> ExactAnswer:
    """Minimise one figure of a design's `Score`, among designs that equal the incumbent in the figures before it."""
    count = len(formulation.upper)
    upper = np.array(formulation.upper)
    figures = [dense(terms, count) for terms in formulation.scores]
    cost = figures[2]
    limits = [*zip(figures, incumbent.score[:figure], strict=False), (cost, budget)]
    most_cost = min(budget, incumbent.score.cost) if figure >= 2 else budget
    upper[cost > most_cost] = 0  # such a cost would also hide the others below the solver's tolerance
    cost[upper == 0] = 0
    objective, value = figures[figure], incumbent.score[figure]
    step = least_difference(objective[1:])
    resolved = max(step, _RESOLUTION * _largest(objective))
    limits = [
        (row, limit + least_difference(row[1:]) / 4 * (limit != budget)) for row, limit in limits if np.isfinite(limit)
    ]
    limits.append((objective, value - resolved / 2))

    highs = HighsModel(_OPTIONS | {"mip_rel_gap": gap / (1 + gap)})
    lower = np.arange(count) == ONE
    highs.add_variables(objective / _largest(objective), integer=formulation.is_integer, lower=lower, upper=upper)
    highs.add_matrix(formulation.matrix, at_most=0.0)
    highs.add_matrix(
        sparse.csr_array([row / _largest(row) for row, _ in limits]),
        at_most=[limit / _largest(row) for row, limit in limits],
    )
    outcome = highs.minimise(deadline_s)
    if_none = value if resolved == step else value - resolved / 2
    if outcome not in (HighsOutcome.OPTIMAL, HighsOutcome.TIME_LIMIT):
        is_proved = outcome == HighsOutcome.INFEASIBLE
        return ExactAnswer(None, if_none if is_proved else 0.0, is_proved)
    better = formulation.blueprint(highs.values) if highs.has_solution else None
    bound = min(rounded_up((highs.dual_bound - _RESOLUTION / 4) * _largest(objective), step), if_none)
    return ExactAnswer(better, bound, outcome == HighsOutcome.OPTIMAL)


def _largest(coefficients: Floats) -> float:
    return float(np.abs(coefficients[1:]).max(initial=0)) or 1.0
