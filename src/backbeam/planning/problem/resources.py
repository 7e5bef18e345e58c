"""What traffic uses up: links and fibres, numbered together so that one array holds a price or a load for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from backbeam.common.arrays import ArrayT, Flags, Floats, Ints
from backbeam.common.notices import Subject
from backbeam.network.network import Network
from backbeam.radios.model.pattern import Pattern


def flattened(patterns: Sequence[Pattern]) -> tuple[Ints, Ints, Floats]:
    """For each link of each pattern: the pattern's place, the link, and its rate."""
    if not patterns:
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    links = [pattern.links for pattern in patterns]
    places = np.arange(len(links)).repeat(list(map(len, links)))
    return places, np.concatenate(links), np.concatenate([pattern.rate_bps for pattern in patterns])


def link_capacity_bps(links: int, patterns: Sequence[Pattern], shares: Floats) -> Floats:
    """Per link: the long-run rate that these patterns give it."""
    places, on, rates_bps = flattened(patterns)
    return np.bincount(on, shares[places] * rates_bps, links).astype(float)


def mixture_of(capacity_bps: Floats) -> Pattern:
    """Patterns at fixed shares as one column of the master problem, from the rate that they give each link."""
    links = np.flatnonzero(capacity_bps)
    return Pattern(links=links, power=np.ones(len(links)), rate_bps=capacity_bps[links])


@dataclass(frozen=True, eq=False)
class Resources:
    """The links, by their own numbers; each node's fibre inward; each node's fibre outward; and last, "none".

    Only this class knows that order. A radio link carries traffic while a pattern turns it on. Wires and fibres are
    always on, and are in no pattern.
    """

    network: Network
    limit_bps: Floats  # per resource: its rate while it is on; inf for "none" and for a fibre without a limit

    @classmethod
    def of(cls, network: Network, link_bps: Floats) -> "Resources":
        return cls(network, np.concatenate([link_bps, network.fibre_bps, network.fibre_bps, [np.inf]]))

    def __len__(self) -> int:
        return len(self.limit_bps)

    @property
    def links(self) -> int:
        return len(self.network.links)

    def on_links(self, values: ArrayT) -> ArrayT:
        """The links' part of an array over the resources."""
        return cast(ArrayT, values[: self.links])

    def on_fibres(self, values: Floats) -> Floats:
        """The fibres' part, with shape (2, nodes): entering the network, and leaving it."""
        return values[self.links : -1].reshape(2, -1)

    def joined(self, on_links: Floats, on_fibres: Floats | float = 0.0) -> Floats:
        """An array over the resources, from its parts. "None" gets 0."""
        values = np.zeros(len(self))
        self.on_links(values)[:] = on_links
        self.on_fibres(values)[:] = on_fibres
        return values

    def marking(self, links: Flags) -> Flags:
        """Per resource: whether it is one of these links."""
        return self.joined(links.astype(float)) > 0

    def is_link(self, resources: Ints) -> Flags:
        return resources < self.links

    def fibres_at(self, nodes: Ints, *, leaving: bool) -> Ints:
        """Each node's fibre in one direction, or "none" if it has no limit."""
        first = self.links + leaving * len(self.network.node_ids)
        return np.where(np.isfinite(self.network.fibre_bps[nodes]), first + nodes, len(self) - 1)

    def subject(self, resource: int) -> Subject:
        """Return the resource as a notice's subject: a link's two ends, or the id of a fibre's site."""
        network = self.network
        if resource < self.links:
            return network.link_ids[resource]
        return network.node_ids[(resource - self.links) % len(network.node_ids)]

    def name(self, resource: int) -> str:
        """Return the resource's name for a message."""
        network = self.network
        if resource >= self.links:
            return f"the fibre at {self.subject(resource)}"
        ends = " → ".join(network.link_ids[resource])
        return f"the wire {ends}" if network.is_wired[resource] else ends

    @cached_property
    def takes_airtime(self) -> Flags:
        """Per resource: whether it is a radio link."""
        return self.marking(~self.network.is_wired)

    @cached_property
    def is_wired(self) -> Flags:
        """Per resource: whether it is always on, up to a finite rate."""
        return ~self.takes_airtime & np.isfinite(self.limit_bps)

    @cached_property
    def is_free(self) -> Flags:
        """Per resource: whether it carries any amount, so that its price is 0."""
        return np.isinf(self.limit_bps) | self.marking(self.network.is_unlimited)

    @cached_property
    def always_bps(self) -> Floats:
        """Per resource: what it carries whatever the patterns."""
        return np.where(self.takes_airtime, 0.0, self.limit_bps)

    @cached_property
    def radio_bps(self) -> Floats:
        """Per link: its rate while a pattern turns it on; 0 for a wire."""
        return self.on_links(np.where(self.takes_airtime, self.limit_bps, 0.0))

    @cached_property
    def seconds_per_bit(self) -> Floats:
        """Per resource; 0 for one that carries nothing."""
        return np.divide(1, self.limit_bps, out=np.zeros(len(self)), where=self.limit_bps > 0)

    def capacity_bps(self, patterns: Sequence[Pattern], shares: Floats) -> Floats:
        """Per resource: its long-run rate under a schedule."""
        return self.always_bps + self.joined(link_capacity_bps(self.links, patterns, shares))

    def link_weights(self, prices: Floats) -> Floats:
        """The weights of the heaviest-pattern question at these prices."""
        return self.on_links(prices) * self.radio_bps

    def wired_budget(self, prices: Floats) -> float:
        """What the wires and fibres earn at these prices, when full."""
        return float(prices[self.is_wired] @ self.limit_bps[self.is_wired])
