"""The primal heuristics of the design search: which of them runs, and when its designs are checked."""

from contextlib import suppress

from backbeam.common import clock
from backbeam.common.arrays import Flags
from backbeam.siting.cuts.conditions import NecessaryConditions
from backbeam.siting.cuts.master import OutOfTime, Region
from backbeam.siting.search.background import Background, cheapest_trees
from backbeam.siting.search.leader import Leader
from backbeam.siting.search.scheduler_check import Effort
from backbeam.siting.tuning import TUNING


class Proposals:
    """The designs that a compiled search finds in the background, offered to the incumbent.

    The Steiner tree search ignores airtime, so it runs only until the scheduler has refused a few of its designs.
    """

    def __init__(self, conditions: NecessaryConditions, seed: int) -> None:
        self._conditions = conditions
        self._problem = conditions.problem
        self._seed = seed
        self._search: Background | None = None
        self._slices = 0
        self.refused: list[Flags] = []

    @property
    def is_useful(self) -> bool:
        """Whether a search suits the problem, as far as is known."""
        tree = self._problem.tree
        is_suited = tree is not None and tree.is_whole and not self._problem.losses
        return is_suited and len(self.refused) < TUNING.most_refused_trees

    def offer(self, leader: Leader, slices: int | None, deadline_s: float) -> None:
        """Check the best design of so many further slices of the search; with None, of all that it has made.

        It also replaces an incumbent of the same cost, so that it matters little which of them came first.
        """
        if self._problem.tree is None or not self.is_useful:
            return
        self._search = self._search or Background(cheapest_trees(self._problem.tree, self._seed)).start()
        self._slices += slices or 0
        pick = self._search.best_of(slices and self._slices, clock.part_way(deadline_s, TUNING.waiting_share))
        known = [*self.refused, leader.best and leader.best.pick]
        if pick is None or any(pick is other for other in known) or leader.value_of(pick) > leader.value:
            return
        with suppress(OutOfTime):
            if not self._passes(leader, pick, deadline_s):
                self.refused.append(pick)
        if not self.is_useful:
            self.stop()

    def stop(self) -> None:
        """End the search in the background."""
        if self._search is not None:
            self._search.stop()

    def _passes(self, leader: Leader, pick: Flags, deadline_s: float) -> bool:
        if leader.offer(pick, deadline_s, effort=Effort.QUICK) is None:
            return True
        if self._problem.is_large or not self._conditions.admits(pick, Region(pick, pick), deadline_s):
            return False
        return leader.offer(pick, deadline_s, effort=Effort.HASTY) is None
