"""The radio's compiled search, called from Python. It proves nothing."""

from backbeam.common.arrays import Floats
from backbeam.radios.kernels.search import run_search
from backbeam.radios.model.pattern import Pattern, PatternBuffer
from backbeam.radios.solver import PatternSolver


def quick_search(
    solver: PatternSolver, weights: Floats, start: Pattern | None = None, repeats: int = 20
) -> tuple[Pattern, float]:
    """The best pattern of several searches in a row, and its weight."""
    buffer = PatternBuffer.holding(len(weights), start)
    best, best_weight = buffer.pattern(), -1.0
    for _ in range(1 if solver.search_is_exact else repeats):
        weight = run_search(solver.search, weights, buffer)
        if weight > best_weight:
            best, best_weight = buffer.pattern(), weight
    return best, best_weight
