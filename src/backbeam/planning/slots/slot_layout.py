"""The division of a frame's slots between the two subframes of fixed TDD."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.planning.problem.configuration import Configuration
from backbeam.radios.model.pattern import Pattern


@dataclass(frozen=True, eq=False, kw_only=True)
class SlotLayout:
    """The number of slots in each TDD subframe of a frame, and the links that may be on in each.

    The subframes follow each other. Without fixed TDD there is one.
    """

    counts: tuple[int, ...]  # per subframe: its slots
    allowed: tuple[Flags, ...]  # per subframe: the links that may be on

    @classmethod
    def of(cls, configuration: Configuration, slots: int) -> "SlotLayout":
        """Divide a frame of `slots` slots among the configuration's subframes."""
        shares = configuration.subframe_shares
        first = slots if len(shares) == 1 else first_subframe_slots(shares[0], slots)
        return cls(
            counts=(first, slots - first)[: len(shares)],
            allowed=tuple(map(configuration.allowed_in, range(len(shares)))),
        )

    @cached_property
    def subframe_of(self) -> list[int]:
        """The subframe to which each slot belongs."""
        return np.repeat(np.arange(len(self.counts)), self.counts).tolist()

    def split(self, slots: Sequence[Pattern]) -> list[Sequence[Pattern]]:
        """Split a frame's slots into one sequence for each subframe."""
        ends = np.cumsum(self.counts).tolist()
        return [slots[end - count : end] for end, count in zip(ends, self.counts, strict=True)]


def first_subframe_slots(share: float, slots: int) -> int:
    """Return the number of slots in the first TDD subframe: `share` · `slots` rounded, from 1 to `slots` − 1."""
    return min(max(round(share * slots), 1), slots - 1)
