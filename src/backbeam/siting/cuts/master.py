"""The master problem: the best pick that obeys the cuts found so far. Its optimum bounds every design."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from highspy import HighsModelStatus
from scipy import sparse

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.siting.cuts.highs_model import OutOfTime, highs_model, run_until
from backbeam.siting.problem.candidates import ALWAYS, Candidates

_TOLERANCE = 1e-7
_LARGEST_COST = 1e4  # HiGHS's tolerances are absolute, so the objective is scaled to this
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_improving_solution_save": True,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass(frozen=True, eq=False)
class Cut:
    """Σ coefficient · choice >= 0. A constant is the coefficient of the choice that is always made."""

    choices: Ints
    coefficients: Floats

    @classmethod
    def of(cls, coefficients: Floats) -> "Cut":
        """From a coefficient for every choice. One that alone satisfies the cut is lowered to what is enough."""
        coefficients = coefficients.copy()
        constant = coefficients[ALWAYS]
        coefficients[ALWAYS] = 0
        enough = max(-constant - coefficients[coefficients < 0].sum(), _TOLERANCE)
        coefficients = np.minimum(coefficients / enough, 1.0)
        is_dust = (coefficients > 0) & (coefficients < _TOLERANCE)
        coefficients[ALWAYS] = constant / enough + coefficients[is_dust].sum()
        coefficients[is_dust] = 0
        choices = np.flatnonzero(coefficients)
        return cls(choices=choices, coefficients=coefficients[choices])

    @classmethod
    def changing(cls, pick: Flags, might_help: Flags) -> "Cut":
        """A combinatorial Benders cut (Codato and Fischetti, 2006): one of these choices differs from the pick's."""
        coefficients = np.where(pick, -1.0, 1.0) * might_help
        coefficients[ALWAYS] = 0
        coefficients[ALWAYS] = -1 - coefficients[coefficients < 0].sum()
        return cls.of(coefficients)


@dataclass(frozen=True, eq=False)
class Region:
    """The picks between two others, whose objective is at most `cutoff`.

    With a `headroom` above 1 they must carry that multiple of the guarantees. The cuts that say so are *guesses*,
    which hold in no other region.
    """

    least: Flags
    most: Flags
    cutoff: float = math.inf
    headroom: float = 1.0


@dataclass(frozen=True, eq=False)
class MasterAnswer:
    picks: list[Flags]  # the best first
    bound: float  # on the objective in the region; infinite if the region holds no pick
    is_solved: bool


class Master:
    def __init__(self, candidates: Candidates) -> None:
        self._size = len(candidates)
        self._proved = _CutRows(self._size)
        self._guesses = _CutRows(self._size)
        self.whole = Region(least=np.arange(self._size) == ALWAYS, most=np.ones(self._size, bool))
        for site, fibre in zip(candidates.site.tolist(), candidates.fibre.tolist(), strict=True):
            if site > ALWAYS and fibre > ALWAYS:
                self.add([Cut(choices=np.array([site, fibre]), coefficients=np.array([1.0, -1.0]))])

    def add(self, cuts: Iterable[Cut], *, are_guesses: bool = False) -> int:
        """Return how many are new."""
        return (self._guesses if are_guesses else self._proved).add(cuts)

    def forget_guesses(self) -> None:
        self._guesses = _CutRows(self._size)

    def allows(self, pick: Flags, region: Region) -> bool:
        return all((cuts @ pick.astype(float) >= -10 * _TOLERANCE).all() for cuts in self._cuts_in(region))

    def relaxed(self, objective: Floats, region: Region, deadline_s: float) -> tuple[Floats, float] | None:
        """The best point with choices between 0 and 1, and its objective. None if there is none."""
        highs, scale = self._model(objective, region, whole=False)
        status = run_until(highs, deadline_s)
        if status == HighsModelStatus.kInfeasible:
            return None
        if status != HighsModelStatus.kOptimal:
            raise OutOfTime
        return np.clip(highs.getSolution().col_value, 0, 1), highs.getObjectiveValue() / scale

    def solve(self, objective: Floats, region: Region, deadline_s: float) -> MasterAnswer:
        highs, scale = self._model(objective, region, whole=True)
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        status = run_until(highs, deadline_s)
        if status == HighsModelStatus.kInfeasible:
            return MasterAnswer(picks=[], bound=math.inf, is_solved=True)
        is_solved = status == HighsModelStatus.kOptimal
        found = [solution.col_value for solution in highs.getSavedMipSolutions()]
        if is_solved:
            found.append(highs.getSolution().col_value)
        picks = {(pick := np.array(values) > 0.5).tobytes(): pick for values in reversed(found)}
        has_bound = is_solved or status == HighsModelStatus.kTimeLimit
        return MasterAnswer(
            picks=[pick for pick in picks.values() if objective @ pick <= region.cutoff],
            bound=highs.getInfo().mip_dual_bound / scale if has_bound else -math.inf,
            is_solved=is_solved,
        )

    def _model(self, objective: Floats, region: Region, *, whole: bool) -> tuple[Any, float]:
        """Without the cuts that the region obeys anyway."""
        least = region.least.astype(float)
        most = region.most.astype(float)
        cuts = sparse.vstack(self._cuts_in(region), format="csr")
        lowest = cuts @ least + cuts.minimum(0) @ (most - least)
        cuts = cuts[np.flatnonzero(lowest < 0)]
        scale = _LARGEST_COST / (np.abs(objective).max() or 1.0)
        matrix = sparse.vstack([cuts, sparse.csr_array(-scale * objective[None])])
        at_least = np.append(np.zeros(cuts.shape[0]), -scale * region.cutoff)
        rows = at_least, np.full(len(at_least), np.inf)
        return highs_model(scale * objective, matrix, columns=(least, most), rows=rows, whole=whole), scale

    def _cuts_in(self, region: Region) -> list[sparse.csr_array]:
        return [self._proved.matrix(), *([self._guesses.matrix()] if region.headroom > 1 else [])]


class _CutRows:
    def __init__(self, size: int) -> None:
        self._size = size
        self._known: set[bytes] = set()
        self._new: list[Cut] = []
        self._matrix = sparse.csr_array((0, size))

    def add(self, cuts: Iterable[Cut]) -> int:
        before = len(self._new)
        for cut in cuts:
            key = cut.choices.tobytes() + cut.coefficients.astype(np.float32).tobytes()
            if key not in self._known:
                self._known.add(key)
                self._new.append(cut)
        return len(self._new) - before

    def matrix(self) -> sparse.csr_array:
        if self._new:
            start = np.cumsum([0, *(len(cut.choices) for cut in self._new)])
            choices = np.concatenate([cut.choices for cut in self._new])
            coefficients = np.concatenate([cut.coefficients for cut in self._new])
            block = sparse.csr_array((coefficients, choices, start), shape=(len(self._new), self._size))
            self._matrix = sparse.vstack([self._matrix, block], format="csr")
            self._new = []
        return self._matrix
