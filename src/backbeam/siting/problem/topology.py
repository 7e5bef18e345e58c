"""All the links that could be built, under a radio: their rates, their rules, and the routes over them."""

from functools import cached_property

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.network.network import Network
from backbeam.radios.model.radio import Radio
from backbeam.radios.model.rules import rules_of
from backbeam.siting.problem.candidates import Candidates
from backbeam.siting.problem.route_graph import GatedArcs, RouteLayer, route_layers


class Topology:
    """All the links that could be built, with their rates and the radio's rules on which may be on together.

    A design has one for the intact network, and others only where a failure brings standbys into use.

    Attributes
    ----------
    with_everything
        The radio's rules if every link is built.
    graph
        Which links may be on together. It holds every link that could carry something at full power.
    splits_power
        Whether a link's power, as under mu-mimo, depends on how many links are built at its sender.
    """

    def __init__(self, candidates: Candidates, network: Network, radio: Radio) -> None:
        self.network = network
        self._candidates = candidates
        self.with_everything = rules_of(network, radio)
        with_everything = self.with_everything.graph
        self._most_shares = np.rint(1 / with_everything.power)
        self.works_with_everything: Flags = with_everything.rate_bps > 0
        self.splits_power = bool((self._most_shares > 1).any())
        self.graph = with_everything
        if self.splits_power:
            self.graph = rules_of(network.with_snr(network.snr * self._most_shares), radio).graph

    @cached_property
    def layers(self) -> list[RouteLayer]:
        """The routing graph of each commodity, over the links that can carry anything."""
        return route_layers(self._candidates, self.network, self.graph.is_usable)

    @cached_property
    def spanning_pairs(self) -> set[frozenset[str]]:
        """The result of `pairs_spanning` with everything built."""
        return self.pairs_spanning(np.ones(len(self._candidates), bool))

    def pairs_spanning(self, pick: Flags) -> set[frozenset[str]]:
        """Return the ends of some links of a solution that alone give each flow its route, if it has one."""
        links = (layer.spanning_links(self.works(layer.arcs) & pick[layer.arcs.gate]) for layer in self.layers)
        return {frozenset(self.network.link_ids[link]) for of_layer in links for link in of_layer.tolist()}

    def works(self, arcs: GatedArcs) -> Flags:
        """Return, for each arc of the routing graph, whether it carries anything when everything is built."""
        works: Flags = np.append(self.works_with_everything, True)[arcs.link]  # the last is for arcs without a link
        return works

    def is_built(self, pick: Flags) -> Flags:
        """Return, for each link, whether the solution builds both of its ends."""
        is_present = pick[self._candidates.presence]
        return is_present[self.network.sender] & is_present[self.network.receiver]

    def power_shares(self, is_up: Flags) -> Floats:
        """Return, for each link, the number of links that share its sender's power.

        It counts the link itself and the sender's other links that are flagged in `is_up`, up to the radio's maximum.
        """
        sender: Ints = self.graph.tail.astype(np.int64)
        others = np.bincount(sender, is_up)[sender] - is_up
        return np.minimum(others + 1, self._most_shares)

    def rate_bps(self, power_shares: Floats) -> Floats:
        """Return each link's rate without interference, when its sender's power is divided by `power_shares`."""
        return self.network.rate_model.rate_bps(self.network.snr / power_shares)
