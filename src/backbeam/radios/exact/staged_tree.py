"""Branch and bound under interference, rerun with ever smaller optimality gaps to give a bound at any time limit.

A depth-first search proves no bound until it finishes. It finishes quickly if it prunes every branch that cannot beat
the incumbent by a wide margin. The effort grows so fast as that margin narrows that all the earlier runs together cost
little.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.radios.exact.coupled_tree import BOUND, coupled_tree, search_tree, start_tree
from backbeam.radios.exact.power.tree import power_tree, search_power_tree, start_power_tree
from backbeam.radios.kernels.search import ROUNDING, Budget
from backbeam.radios.model.pattern import MaxWeightResult, PatternBuffer, Watcher
from backbeam.radios.model.port_graph import PortGraph
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import Coupling, coupling_of

_STEP_OVERHEAD_LINKS = 30  # a step costs about the square of the links plus this


@dataclass(frozen=True)
class _TreeKind:
    """The functions that build and run one kind of branch and bound, and its sequence of target optimality gaps."""

    build: Callable[[PortGraph, Coupling, Budget], Any]
    start: Callable[[Any, Floats, PatternBuffer], None]
    search: Callable[[Any, Floats, PatternBuffer, float], float]
    gaps: tuple[float, ...]  # proved in turn
    aim: float  # the share of a stage's gap that it cuts off at
    slice_work: float  # steps times their cost, between looks at the clock
    slices_without_limit: int  # where it stops if there is no time limit


_OVER_LINKS = _TreeKind(
    build=coupled_tree,
    start=start_tree,
    search=search_tree,
    gaps=(0.6, 0.3, 0.15, 0.07, 0.03, 0.0),
    aim=1.0,
    slice_work=5e7,
    slices_without_limit=4000,
)
# Ranges of power can be divided for ever, so the last gap is not 0. They are trimmed right to the cutoff, so the
# bound lands on it, and must not miss the gap by rounding.
_OVER_POWERS = _TreeKind(
    build=power_tree,
    start=start_power_tree,
    search=search_power_tree,
    gaps=(0.6, 0.4, 0.28, 0.2, 0.14, 0.1, 0.07, 0.05, 0.035, 0.025, 0.015, 7e-3, 3e-3, 1e-3, 1e-4, 1e-5, 1e-7),
    aim=0.999,
    slice_work=2e7,
    slices_without_limit=500,
)


class StagedTree:
    """A branch and bound for the heaviest pattern under interference, rerun with ever smaller optimality gaps.

    It branches over links if powers are fixed, and over ranges of power if they are free.
    """

    def __init__(self, rules: Rules) -> None:
        self._kind = _OVER_POWERS if rules.water_fills else _OVER_LINKS
        steps = self._kind.slice_work / (len(rules.graph.tail) + _STEP_OVERHEAD_LINKS) ** 2
        coupling = coupling_of(rules, interference=rules.radio.interference)
        self._tree = self._kind.build(rules.graph, coupling, Budget.of(steps))

    def narrow(
        self, weights: Floats, best: MaxWeightResult, deadline_s: float, gap: float, watch: Watcher
    ) -> MaxWeightResult:
        """Improve the pattern and the upper bound in `best` by branch and bound, and return the result.

        It stops at the relative gap `gap` or at the deadline. Without a deadline, it stops after a fixed amount of
        work. `watch` is called with the best result after each batch of search steps.
        """
        kind, tree = self._kind, self._tree
        slices = kind.slices_without_limit if deadline_s == math.inf else math.inf
        for stage_gap in dict.fromkeys(max(stage_gap, gap) for stage_gap in kind.gaps):
            if best.is_within(stage_gap):
                continue
            buffer = PatternBuffer.holding(len(weights), best.pattern)
            kind.start(tree, weights, buffer)
            while tree.depth[0] >= 0:
                checkpoint()
                if clock.now_s() >= deadline_s or not slices:
                    return best
                weight = kind.search(tree, weights, buffer, max(1 + kind.aim * stage_gap, ROUNDING))
                slices -= 1
                bound = max(tree.found[BOUND], weight) if tree.depth[0] < 0 else math.inf
                best = best.improved(MaxWeightResult(buffer.pattern(), weight, bound))
                watch(best)
        return best
