"""Each objective as extra variables and rows of the master problem, in Clarabel's form.

That form is: minimise costs · variables, with limits − entries · variables in a list of cones. Below, x is a flow's
rate in its own unit, which is about the rate that it had in the last round.
"""

from typing import Any, NamedTuple

import clarabel
import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.planning.master.programme import Entries, Programme
from backbeam.planning.problem.goal import Goal

_TANGENT_STEPS = np.geomspace(2e-3, 12, 13)  # in the logarithm of the slope


class UtilityRows(NamedTuple):
    costs: Floats  # for the programme's variables, then for the extra ones
    entries: Entries  # rows count from 0
    limits: Floats
    cones: list[Any]


def utility_rows(programme: Programme, goal: Goal, at_cap: Flags) -> UtilityRows:
    if goal.is_max_min:
        return _level(programme, np.where(at_cap, 0.0, goal.weights))
    logs = np.log(goal.weights) + (1 - goal.fairness) * np.log(programme.flow_unit_bps)
    worth = np.exp(logs - logs.max())
    worth /= worth.sum()
    if goal.fairness == 0:
        none = np.zeros(0, np.int64)
        costs = np.append(-worth, np.zeros(programme.variables - len(worth)))
        return UtilityRows(costs, Entries(none, none, np.zeros(0)), np.zeros(0), [])
    return _logarithms(programme, worth) if goal.fairness == 1 else _tangents(programme, worth, goal.fairness)


def _level(programme: Programme, weights: Floats) -> UtilityRows:
    """Maximise t, with t · weight <= rate for each flow that has a weight."""
    flows = np.flatnonzero(weights)
    need, rows = weights[flows] / programme.flow_unit_bps[flows], np.arange(len(flows))
    level = Entries(rows, np.full(len(flows), programme.variables), need / need.max())
    entries = Entries.joined(level, Entries(rows, flows, -np.ones(len(flows))))
    costs = np.append(np.zeros(programme.variables), -1.0)
    return UtilityRows(costs, entries, np.zeros(len(flows)), [clarabel.NonnegativeConeT(len(flows))])


def _logarithms(programme: Programme, worth: Floats) -> UtilityRows:
    """Maximise Σ worth · t, with (t, 1, x) in the exponential cone, which is t <= ln x."""
    flows, minus = np.arange(len(worth)), -np.ones(len(worth))
    entries = Entries.joined(
        Entries(3 * flows, programme.variables + flows, minus), Entries(3 * flows + 2, flows, minus)
    )
    costs, limits = np.append(np.zeros(programme.variables), -worth), np.tile([0.0, 1.0, 0.0], len(flows))
    return UtilityRows(costs, entries, limits, [clarabel.ExponentialConeT()] * len(flows))


def _tangents(programme: Programme, worth: Floats, alpha: float) -> UtilityRows:
    """Maximise Σ worth · t, with t below tangents of (x^(1 − α) − 1) / (1 − α).

    Power cones would be exact, but Clarabel stalls on them for α near 1 and for large α. The tangents crowd around
    x = 1, so they fit more closely each round; the plan and the bound are both judged by the true objective.
    """
    logs = np.unique((np.concatenate([-_TANGENT_STEPS, [0], _TANGENT_STEPS]) / max(alpha, 0.5)).clip(-16, 7))
    slopes = np.exp(-alpha * logs)
    heights = np.expm1((1 - alpha) * logs) / (1 - alpha) - slopes * np.exp(logs)
    rows = np.arange(len(worth) * len(logs))
    flows, tangents = np.divmod(rows, len(logs))
    scale = 1 / np.maximum(slopes, 1)[tangents]
    entries = Entries.joined(
        Entries(rows, programme.variables + flows, scale), Entries(rows, flows, -slopes[tangents] * scale)
    )
    costs = np.append(np.zeros(programme.variables), -worth)
    return UtilityRows(costs, entries, heights[tangents] * scale, [clarabel.NonnegativeConeT(len(rows))])
