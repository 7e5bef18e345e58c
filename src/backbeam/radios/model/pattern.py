"""A pattern: the links that are on together, with their powers and rates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.network.network import Network

_PROVED = 1 + 1e-9  # closer than this, a bound and a weight differ by the solvers' rounding


@dataclass(frozen=True, eq=False)
class Pattern:
    links: Ints  # ascending
    power: Floats  # each link's share of its sender's power
    rate_bps: Floats  # while the pattern is on

    @property
    def key(self) -> bytes:
        """Equal for patterns with the same links at the same powers."""
        return self.links.tobytes() + self.power.astype(np.float32).tobytes()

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

    @classmethod
    def holding(cls, links: int, pattern: Pattern | None) -> "PatternBuffer":
        buffer = cls.empty(links)
        if pattern is not None:
            size = buffer.size[0] = len(pattern.links)
            buffer.links[:size], buffer.power[:size], buffer.rate_bps[:size] = (
                pattern.links,
                pattern.power,
                pattern.rate_bps,
            )
        return buffer

    def pattern(self) -> Pattern:
        order = np.argsort(self.links[: self.size[0]])
        return Pattern(self.links[order], self.power[order], self.rate_bps[order])


class Heaviest(NamedTuple):
    """An answer to the heaviest-pattern question. `upper_bound` equals `weight` if the answer is proved."""

    pattern: Pattern
    weight: float
    upper_bound: float

    def is_within(self, gap: float) -> bool:
        return self.upper_bound <= self.weight * (1 + gap)

    def improved(self, other: "Heaviest") -> "Heaviest":
        """The heavier of two answers, with the lower of their bounds."""
        pattern, weight, _ = other if other.weight > self.weight else self
        return Heaviest(pattern, weight, self.upper_bound).bounded(other.upper_bound)

    def bounded(self, bound: float) -> "Heaviest":
        bound = float(min(bound, self.upper_bound))
        return self._replace(upper_bound=self.weight if bound <= self.weight * _PROVED else bound)
