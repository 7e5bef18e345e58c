"""The radio's compiled search, called from Python. It proves nothing."""

from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.radios.kernels.search import run_search
from backbeam.radios.model.pattern import Pattern, PatternBuffer
from backbeam.radios.solver import PatternSolver

_REPEATS = 20  # of a local search, each from the pattern of the last


def quick_search(
    solver: PatternSolver, weights: Floats, start: Pattern | None = None, repeats: int = _REPEATS
) -> tuple[Pattern, float]:
    """The best pattern of several searches in a row, and its weight."""
    buffer = PatternBuffer.holding(len(weights), start)
    best = buffer.pattern()
    best_weight = -1.0
    for repeat in range(1 if solver.search_is_exact else repeats):
        if repeat:
            checkpoint()
        weight = run_search(solver.search, weights, buffer)
        if weight > best_weight:
            best = buffer.pattern()
            best_weight = weight
    return best, best_weight
