"""A plan's patterns in turns that are spread evenly: stride scheduling (Waldspurger and Weihl, 1995).

Each pattern is due once in every 1 / share frames, and a frame goes to the one that is due first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part
from backbeam.radios.model.pattern import Pattern, PatternBuffer
from backbeam.radios.solver import PatternSolver


class StrideSchedule(NamedTuple):
    start: Ints  # a pattern's entries in the next three are `start[pattern] : start[pattern + 1]`
    links: Ints
    power: Floats
    rate_bps: Floats
    period: Floats  # per pattern: 1 / share
    due: Floats

    @classmethod
    def of(cls, patterns: Sequence[Pattern], shares: Floats) -> "StrideSchedule":
        return cls(
            start=np.cumsum([0, *(len(pattern.links) for pattern in patterns)]),
            links=np.concatenate([pattern.links for pattern in patterns]).astype(np.int64),
            power=np.concatenate([pattern.power for pattern in patterns]),
            rate_bps=np.concatenate([pattern.rate_bps for pattern in patterns]),
            period=1 / shares,
            due=0.5 / shares,
        )

    def follow_rates(self, solver: PatternSolver) -> None:
        """The same links at the same powers, at the rates that they have now."""
        self.rate_bps[:] = solver.link_rate_bps[self.links]
        if solver.fixed_rates:
            return
        for first, end in zip(self.start[:-1], self.start[1:], strict=True):
            alive = first + np.flatnonzero(self.rate_bps[first:end])
            self.rate_bps[alive] = solver.pattern_of(self.links[alive], self.power[alive]).rate_bps


@part
def take_turn(turns: StrideSchedule, pattern: PatternBuffer) -> None:
    first = 0
    for other in range(1, len(turns.due)):
        if turns.due[other] < turns.due[first]:
            first = other
    turns.due[first] += turns.period[first]
    pattern.size[0] = turns.start[first + 1] - turns.start[first]
    for position in range(pattern.size[0]):
        entry = turns.start[first] + position
        pattern.links[position] = turns.links[entry]
        pattern.power[position] = turns.power[entry]
        pattern.rate_bps[position] = turns.rate_bps[entry]
