"""A mixed-integer linear programme (MILP), built in blocks of rows and maximised by HiGHS on one thread."""

import math
import threading
from collections import deque
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from backbeam.common import clock
from backbeam.common.arrays import Floats, Ints

# HiGHS's tolerances are absolute, so the largest cost is scaled to this; the optimum is at least as large.
_LARGEST_COST = 1e4
_TIME_SHARE = 0.92  # HiGHS looks at its clock only now and then
_WAIT_SHARE = 0.96  # and the caller needs a moment after it
_CTRL_C_EVERY_S = 0.1
# On a model of some hundred variables, presolve and the primal heuristics take half of the time and save none.
_PLAIN_BRANCH_AND_CUT = {
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class MilpSolution(NamedTuple):
    values: Floats | None  # None if no solution was found in time
    upper_bound: float


class Milp:
    """Maximise cost · x, with every variable in [0, 1]."""

    def __init__(self) -> None:
        self._cost = np.zeros(0)
        self._is_whole = np.zeros(0, bool)
        self._entries: list[Any] = []
        self._at_most = np.zeros(0)

    @property
    def size(self) -> int:
        return len(self._cost)

    def add_variables(self, cost: Floats, *, whole: bool) -> Ints:
        self._cost = np.concatenate([self._cost, cost])
        self._is_whole = np.concatenate([self._is_whole, np.full(len(cost), whole)])
        return np.arange(self.size - len(cost), self.size)

    def add_rows(self, at_most: ArrayLike, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        """A term is (row within this block, variable, coefficient); its three parts are broadcast together."""
        for row, variable, coefficient in terms:
            self._entries.append(np.broadcast_arrays(np.add(row, len(self._at_most)), variable, coefficient))
        self._at_most = np.concatenate([self._at_most, np.asarray(at_most, dtype=float)])

    def solve(
        self, deadline_s: float = math.inf, gap: float = 0.0, start: Floats | None = None, *, plain: bool = False
    ) -> MilpSolution:
        """`deadline_s` is on the clock of `clock.now_s`. `plain` leaves out presolve and the primal heuristics."""
        scale = _LARGEST_COST / self._cost.max()
        highs = highspy.Highs()
        started_s = clock.now_s()
        left_s = max(deadline_s - started_s, 0.0)
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": float(gap), "mip_abs_gap": 0.0}
        options["time_limit"] = _TIME_SHARE * left_s
        for name, value in (options | (_PLAIN_BRANCH_AND_CUT if plain else {})).items():
            highs.setOptionValue(name, value)
        highs.passModel(self._model(scale))
        if start is not None:
            highs.setSolution(self.size, np.arange(self.size, dtype=np.int32), start)
        latest = deque([math.inf], maxlen=1)
        highs.cbMipInterrupt.subscribe(lambda event: latest.append(event.data_out.mip_dual_bound))
        if not run_interruptibly(highs, started_s + _WAIT_SHARE * left_s):
            return MilpSolution(None, latest[0] / scale if latest[0] > 0 else math.inf)
        info = highs.getInfo()
        status = highs.getModelStatus()
        is_solved = status == highspy.HighsModelStatus.kOptimal
        if self._is_whole.any():
            bound = info.mip_dual_bound if is_solved or status == highspy.HighsModelStatus.kTimeLimit else math.inf
        else:
            bound = info.objective_function_value if is_solved else math.inf
        has_values = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if has_values else None
        return MilpSolution(values, bound / scale if bound > 0 else math.inf)

    def _model(self, scale: float) -> Any:
        row, variable, coefficient = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((coefficient, (row, variable)), shape=(len(self._at_most), self.size), dtype=float)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_ = scale * self._cost
        model.col_lower_ = np.zeros(self.size)
        model.col_upper_ = np.ones(self.size)
        model.row_lower_ = np.full(len(self._at_most), -np.inf)
        model.row_upper_ = self._at_most
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[is_whole] for is_whole in self._is_whole.tolist()]
        return model


def run_interruptibly(highs: Any, deadline_s: float = math.inf) -> bool:
    """Solve on another thread, so that this one hears Ctrl-C. (highspy's own way prints, and swallows it.)

    Return False if the deadline came first. HiGHS then stops at its next check, and `highs` must not be used again.
    """
    is_done = threading.Event()

    def run() -> None:
        try:
            highs.run()
            highs.resetGlobalScheduler(False)
        finally:
            highs.HandleUserInterrupt = False  # its callbacks refer back to `highs`, and would keep it in memory
            is_done.set()

    highs.HandleUserInterrupt = True
    threading.Thread(target=run).start()
    try:
        while not is_done.wait(min(_CTRL_C_EVERY_S, max(deadline_s - clock.now_s(), 0.0))):
            if clock.now_s() >= deadline_s:
                highs.cancelSolve()
                return False
    except BaseException:
        highs.cancelSolve()
        is_done.wait()
        raise
    return True
