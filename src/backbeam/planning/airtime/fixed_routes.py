"""The best rates of flows whose routes are given: network utility maximisation (Kelly, Maulloo and Tan, 1998)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, dia_array
from scipy.sparse.linalg import splu

from backbeam.common.arrays import Floats
from backbeam.planning.airtime.tuning import TUNING
from backbeam.planning.problem.rate_objective import RateObjective

_LEAST_ROOM = 1e-12  # of a limit or a rate: what is left to share out where the guarantees take it all


class FixedRoutes:
    """The problem of maximising the objective with `usage @ rates_bps <= 1`, within the guarantees and caps.

    Guarantees that do not fit are lowered, each by the factor that its fullest row needs. `gap` is the relative
    duality gap at which to stop.
    """

    def __init__(self, usage: csr_array, objective: RateObjective, gap: float = TUNING.solved_gap) -> None:
        self._gap = gap
        self._usage = usage / TUNING.usable
        self._by_flow = csr_array(self._usage.T)
        self._objective = objective
        # Progressive filling holds a flow a hair below its level. Below its cap, it would count as the worst off.
        is_held_at_cap = (objective.weights == 0) & (objective.min_bps >= objective.max_bps * TUNING.at_cap)
        floor_bps = np.where(is_held_at_cap, objective.max_bps, objective.min_bps)
        overload = self._most_per_flow(self._usage @ floor_bps, weighted=False)
        self._floor_bps = floor_bps / np.maximum(overload, 1.0)
        self._room = np.maximum(1 - self._usage @ self._floor_bps, _LEAST_ROOM)

    def improving(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield feasible rates with prices of the rows: a first guess at once, and the optimum last."""
        if self._objective.is_max_min:
            yield self._at_highest_level()
        else:
            yield from self._interior_points()

    def _most_per_flow(self, per_row: Floats, *, weighted: bool) -> Floats:
        """Return, for each flow, the largest value among the rows that it uses, times its usage if `weighted`."""
        by_flow = self._by_flow
        most = np.zeros(by_flow.shape[0])
        flows = np.repeat(np.arange(len(most)), np.diff(by_flow.indptr))
        np.maximum.at(most, flows, per_row[by_flow.indices] * (by_flow.data if weighted else 1.0))
        return most

    def _at_highest_level(self) -> tuple[Floats, Floats]:
        """Return the rates at the highest max-min level, found by bisection, with a price on the rows that hold it."""
        weights, max_bps = self._objective.weights, self._objective.max_bps

        def rates_at(level: float) -> Floats:
            return np.clip(level * weights, self._floor_bps, max_bps)

        with np.errstate(divide="ignore"):
            alone_bps = np.minimum(1 / self._most_per_flow(np.ones(len(self._room)), weighted=True), max_bps)
            high = 2 * float((alone_bps / weights)[weights > 0].max())
            low = float((self._room / (self._usage @ weights)).min(initial=high))
        if self._floor_bps.any() or np.isfinite(max_bps).any():
            for _ in range(TUNING.bisections):
                level = math.sqrt(low * high)
                low, high = (level, high) if (self._usage @ rates_at(level) <= 1 + _LEAST_ROOM).all() else (low, level)
        rates_bps = rates_at(low)
        is_rising = (rates_bps < max_bps) & (low * weights >= self._floor_bps * TUNING.tight) & (weights > 0)
        holds = (self._usage @ rates_bps >= TUNING.tight) & (self._usage @ is_rising.astype(float) > 0)
        return rates_bps, holds.astype(float)

    def _interior_points(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the iterates of a primal-dual interior-point method (Boyd and Vandenberghe, 2004, section 11.7).

        A variable is a flow's rate above its guarantee, in units of its even part of its fullest row's room. Newton's
        equations are reduced to one for each row, and those are as sparse as the routes.
        """
        objective, floor_bps = self._objective, self._floor_bps
        span_bps = np.maximum(objective.max_bps - floor_bps, _LEAST_ROOM * floor_bps)
        sharers = np.maximum(np.diff(self._usage.indptr), 1)
        with np.errstate(divide="ignore"):
            unit_bps = np.minimum(1 / self._most_per_flow(sharers / self._room, weighted=True), span_bps)
        yield np.minimum(floor_bps + unit_bps, objective.max_bps), np.zeros(len(self._room))

        matrix = self._usage.copy()
        matrix.data *= unit_bps[matrix.indices] / self._room.repeat(np.diff(matrix.indptr))
        is_small = math.prod(matrix.shape) <= TUNING.most_dense_entries
        matrix, transposed = (matrix.toarray(), matrix.T.toarray()) if is_small else (matrix, csr_array(matrix.T))
        capped = np.flatnonzero(np.isfinite(span_bps))
        rows, flows = matrix.shape
        of_rows, of_floors, of_caps = slice(rows), slice(rows, rows + flows), slice(rows + flows, None)

        def along(step: Floats) -> Floats:
            """Return how much a step of the variables adds to the slack of each row, floor and cap."""
            return np.concatenate([-(matrix @ step), step, -step[capped]])

        def pull(prices: Floats) -> Floats:
            """Return the force with which these prices of the rows, floors and caps raise each variable."""
            force = prices[of_floors] - transposed @ prices[of_rows]
            force[capped] -= prices[of_caps]
            return force

        slack = np.concatenate([np.ones(rows), np.zeros(flows), (span_bps / unit_bps)[capped]])
        slack += along(np.full(flows, 0.5))
        rates_bps = floor_bps + unit_bps * slack[of_floors]
        typical_bps = float(np.median(rates_bps))
        worth = objective.weights / objective.weights.mean() / typical_bps

        def marginal_utility() -> Floats:
            return worth * unit_bps * (rates_bps / typical_bps) ** -objective.alpha

        prices = float(marginal_utility().mean()) / slack
        length = 0.5
        for _ in range(TUNING.most_steps):
            gradient = marginal_utility()
            residual = np.abs(gradient + pull(prices)) @ slack[of_floors]
            if slack @ prices + residual <= self._gap * (gradient @ (rates_bps / unit_bps)):
                return
            aims = max((1 - length) ** 2, TUNING.least_centring) * (slack @ prices) / len(slack) / slack
            stiffness = prices / slack
            curvature = objective.alpha * gradient * unit_bps / rates_bps + stiffness[of_floors]
            curvature[capped] += stiffness[of_caps]
            force = gradient + pull(np.concatenate([prices[of_rows], aims[rows:]]))
            wanted = matrix @ (force / curvature) + (aims / stiffness - slack)[of_rows]
            if (row_step := _solved(matrix, transposed, 1 / curvature, 1 / stiffness[of_rows], wanted)) is None:
                return
            slack_step = along((force - transposed @ row_step) / curvature)
            price_step = aims - prices - stiffness * slack_step
            price_step[of_rows] = row_step
            primal, dual = _step_length(slack, slack_step), _step_length(prices, price_step)
            # Newton's model of the marginal utility holds only while a rate changes by about 1 / α of itself.
            steepest = objective.alpha * float((-slack_step[of_floors] * unit_bps / rates_bps).max())
            primal = min(primal, TUNING.most_fall / max(steepest, TUNING.most_fall))
            slack, prices, length = slack + primal * slack_step, prices + dual * price_step, min(primal, dual)
            rates_bps = floor_bps + unit_bps * slack[of_floors]
            yield np.minimum(rates_bps, objective.max_bps), prices[of_rows] / self._room


def _solved(matrix: Any, transposed: Any, weights: Floats, diagonal: Floats, wanted: Floats) -> Floats | None:
    """Solve (matrix · weights · transposed + diagonal) x = wanted, or return None if rounding has made it singular."""
    try:
        if isinstance(matrix, np.ndarray):
            normal = (matrix * weights) @ transposed
        else:
            weighted = matrix.data * weights[matrix.indices], matrix.indices, matrix.indptr
            normal = csr_array(weighted, shape=matrix.shape) @ transposed
            normal = normal.toarray() if len(diagonal) ** 2 <= TUNING.most_dense_entries else normal
        if isinstance(normal, np.ndarray):
            solution = np.linalg.solve(normal + np.diag(diagonal), wanted)
        else:
            normal = csc_array(normal + dia_array((diagonal[None], [0]), shape=normal.shape))
            factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
            solution = factors.solve(wanted)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return solution if np.isfinite(solution).all() else None


def _step_length(values: Floats, step: Floats) -> float:
    """Return the share of a step, at most 1, that keeps all the values well above 0."""
    return TUNING.to_boundary / max(float((-step / values).max()), TUNING.to_boundary)
