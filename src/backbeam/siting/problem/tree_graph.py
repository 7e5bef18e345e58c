"""A design as a Steiner tree problem: the routes between the donors and the customers, with no regard to airtime."""

from dataclasses import dataclass

import numpy as np

from backbeam.common.arrays import Flags, Ints
from backbeam.siting.problem.candidates import ALWAYS, DONORS, Candidates

ROOT = 0


@dataclass(frozen=True, eq=False)
class TreeGraph:
    """A directed graph with costs on its vertices, in which every design holds a tree from the root to the terminals.

    The root feeds the donors. Each node is a vertex, and so is each fibre that can be bought. The arcs follow the
    downlink, or run against the uplink if more customers need that.
    """

    candidates: Candidates
    choice: Ints  # per vertex: the choice that builds it
    is_terminal: Flags
    tail: Ints  # per arc
    head: Ints
    is_two_way: Flags  # per arc: whether it also serves the other direction, as far as any flow needs that

    @classmethod
    def of(cls, candidates: Candidates, usable: Flags, is_needed: Flags) -> "TreeGraph":
        """Build the graph over the `usable` links. Its terminals are the customers of the flows that are needed."""
        network = candidates.network
        nodes = len(network.node_ids)
        needs = _needs(candidates, is_needed)
        is_uplink = int(needs[1].sum() > needs[0].sum())
        near, far = (network.sender[usable], network.receiver[usable])[:: -1 if is_uplink else 1]
        needs_return = np.where(network.forwards, needs[1 - is_uplink].any(), needs[1 - is_uplink])
        is_two_way = np.isin(far * nodes + near, near * nodes + far) | ~needs_return[far]

        donors = np.flatnonzero(candidates.fibre == ALWAYS)
        optional = np.flatnonzero(candidates.fibre > ALWAYS)
        fibres = 1 + nodes + np.arange(len(optional))
        sends_from = np.full(nodes, ROOT)
        sends_from[optional] = fibres  # a user forwards once it is a donor
        passes_on = np.flatnonzero(network.may_send(donors))
        sends_from[passes_on] = 1 + passes_on
        is_arc = sends_from[near] != ROOT
        feeds = len(donors) + 2 * len(fibres)
        return cls(
            candidates=candidates,
            choice=np.concatenate([[ALWAYS], candidates.site, candidates.fibre[optional]]),
            is_terminal=np.pad(needs[is_uplink], (1, len(fibres))),
            tail=np.concatenate([np.full(len(donors) + len(fibres), ROOT), fibres, sends_from[near[is_arc]]]),
            head=np.concatenate([1 + donors, fibres, 1 + optional, 1 + far[is_arc]]),
            is_two_way=np.concatenate([np.ones(feeds, bool), is_two_way[is_arc]]),
        )

    def __len__(self) -> int:
        return len(self.choice)

    def pick_of(self, is_chosen: Flags) -> Flags:
        """Return the solution that builds the chosen vertices, and the site of each chosen fibre."""
        candidates = self.candidates
        pick = np.zeros(len(candidates), bool)
        pick[ALWAYS] = pick[self.choice[is_chosen]] = True
        pick[candidates.site[(candidates.fibre > ALWAYS) & pick[candidates.fibre]]] = True
        return pick


def _needs(candidates: Candidates, is_needed: Flags) -> Flags:
    """Return whether each node must have a route from the donors (row 0), and one to them (row 1)."""
    needs = np.zeros((2, len(candidates.site)), bool)
    for number in np.flatnonzero(is_needed).tolist():
        flow = candidates.flows[number]
        for way, (near, far) in enumerate([(flow.sources, flow.destinations), (flow.destinations, flow.sources)]):
            if near == DONORS and len(far) == 1:
                needs[way, far[0]] = True
    return needs
