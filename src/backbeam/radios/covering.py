"""Few patterns that between them turn on a given set of links."""

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.common.job import checkpoint
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver


def greedy_cover(solver: PatternSolver, needed: Flags) -> list[Pattern]:
    """Greedy set cover of the needed radio links."""
    network = solver.network
    left = needed & ~network.is_wired
    patterns = []
    while left.any():
        checkpoint()
        # Serving the busiest nodes first keeps the count near the least possible.
        busy = np.bincount(np.append(network.sender[left], network.receiver[left]), minlength=len(network.node_ids))
        pattern, _ = quick_search(solver, np.where(left, busy[network.sender] + busy[network.receiver], 0.0))
        patterns.append(pattern if left[pattern.links].any() else solver.pattern_of([int(np.argmax(left))]))
        left[patterns[-1].links] = False
    return patterns
