"""Each user's serving node over time: the neighbour with which it exchanges the most of its own traffic."""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Ints
from backbeam.network.flows import Flow
from backbeam.network.network import Network
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.counters import RECEIVED, SENT, OwnTraffic

NOBODY = -1


class Serving(NamedTuple):
    """Each user's serving node in each time bin of a run, and the user that each flow belongs to."""

    user_of_flow: Ints  # per flow: a node, or NOBODY
    node: Ints  # shape (bins of the series, nodes): the node's serving node, or NOBODY


def _user_of(network: Network, flow: Flow) -> int:
    """Return the node that the flow belongs to: its only source or only destination that is not a donor, or NOBODY.

    If both ends qualify, a user goes before a relay, and then the destination before the source.
    """
    ends = [nodes[0] for nodes in (flow.destinations, flow.sources) if len(nodes) == 1]
    by_role = (node for role in ("user", "relay") for node in ends if network.spec.nodes[node].role == role)
    return next(by_role, NOBODY)


class ServingWatch:
    """A watcher that records each user's serving node at the end of each time bin, in runs whose SNRs change."""

    def __init__(self, context: RunContext, bin_ends: list[int]) -> None:
        network = self._network = context.network
        self._user_of_flow = np.array([_user_of(network, flow) for flow in network.flows])
        self._ends_left = bin_ends[::-1] if context.links.snrs_change else []
        self._nodes: list[Ints] = []
        self.tally = OwnTraffic.unkept()
        if self._ends_left:
            is_own = np.zeros(len(context.layout.queues.bits), dtype=bool)
            flows = np.flatnonzero(self._user_of_flow != NOBODY)
            context.layout.as_table(is_own)[self._user_of_flow[flows], flows] = True
            self.tally = OwnTraffic(is_own=is_own, bits=np.zeros((2, len(network.links))))

    @property
    def due(self) -> float:
        return self._ends_left[-1] if self._ends_left else math.inf

    @property
    def serving(self) -> Serving | None:
        """The serving nodes of the bins so far, or None if the run does not track them."""
        return Serving(user_of_flow=self._user_of_flow, node=np.array(self._nodes)) if self._nodes else None

    def visit(self, frame: int) -> None:
        """Record each user's busiest neighbour in the bin that has just ended, and reset the count of traffic."""
        self._ends_left.pop()
        network = self._network
        nodes = len(network.node_ids)
        user = np.concatenate([network.sender, network.receiver])
        peer = np.concatenate([network.receiver, network.sender])
        pairs, pair = np.unique(user * nodes + peer, return_inverse=True)
        bits = np.bincount(pair, np.concatenate([self.tally.bits[SENT], self.tally.bits[RECEIVED]]))
        busiest_last = pairs[np.argsort(bits)][(bits == 0).sum() :]
        serving = np.full(nodes, NOBODY)
        serving[busiest_last // nodes] = busiest_last % nodes
        self._nodes.append(serving)
        self.tally.bits[:] = 0
