"""A pattern: the links that are on together, with their powers and rates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.network.network import Network


@dataclass(frozen=True, eq=False)
class Pattern:
    links: Ints  # ascending
    power: Floats  # each link's share of its sender's power
    rate_bps: Floats  # while the pattern is on

    def to_rows(self, network: Network) -> list[dict[str, Any]]:
        return [
            {"from": network.link_ids[link][0], "to": network.link_ids[link][1], "power": power, "rate_bps": rate_bps}
            for link, power, rate_bps in zip(self.links, self.power.tolist(), self.rate_bps.tolist(), strict=True)
        ]


class PatternBuffer(NamedTuple):
    """Where a kernel leaves a pattern: the first `size[0]` entries of each array, in any order."""

    size: Ints
    links: Ints
    power: Floats
    rate_bps: Floats

    @classmethod
    def empty(cls, links: int) -> "PatternBuffer":
        # One spare entry lets a kernel store a link before it knows whether to count it.
        return cls(np.zeros(1, np.int64), np.zeros(links + 1, np.int64), np.zeros(links + 1), np.zeros(links + 1))

    def pattern(self) -> Pattern:
        order = np.argsort(self.links[: self.size[0]])
        return Pattern(self.links[order], self.power[order], self.rate_bps[order])


class Heaviest(NamedTuple):
    """An answer to the heaviest-pattern question. `upper_bound` equals `weight` if the answer is proved."""

    pattern: Pattern
    weight: float
    upper_bound: float
