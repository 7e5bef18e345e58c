"""The airtime limits: linear constraints that hold exactly the link loads which fixed TDD can schedule.

In each subframe one polarity sends and the other listens, so the links form a bipartite graph. If their rates are
fixed, loads can be scheduled if and only if no link, sector or set of RF chains needs more time than it has (Kőnig,
1916; Birkhoff, 1946).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from backbeam.common.arrays import Floats, Ints
from backbeam.planning.problem.configuration import EITHER
from backbeam.planning.problem.dual_bound import DualBound, dual_bound_at
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.problem.rate_objective import RateObjective

OUT_SIDE, OUT_PORT, LINK, IN_PORT, IN_SIDE = range(5)


@dataclass(frozen=True, eq=False)
class LinkGroups:
    """The nested groups of radio links of which only so many can be on at once.

    Each link is in five: its sender's side and port, a group of its own, and its receiver's port and side.
    """

    links: Ints  # the radio links that have a rate
    of_link: Ints  # shape (len(links), 5): each one's groups
    capacity: Ints  # per group

    @classmethod
    def of(cls, oracle: PatternOracle) -> "LinkGroups":
        """Return the groups of the links that the oracle's configuration allows."""
        graph = oracle.solver.rules.graph
        links = np.flatnonzero((oracle.link_rate_bps > 0) & ~oracle.network.is_wired)
        tail, head, out_port, in_port = (
            each[links].astype(np.int64) for each in (graph.tail, graph.head, graph.out_port, graph.in_port)
        )
        # The two directions of a link with radios of its own follow no subframe, and share the time as if they were
        # parallel. Each of its ends is a vertex that no other link uses.
        is_own = oracle.configuration.subframe[links] == EITHER
        first, second = np.minimum(tail, head), np.maximum(tail, head)
        tail, head = np.where(is_own, first, tail), np.where(is_own, second, head)
        first_port, first_link = np.cumsum([len(graph.side_capacity), len(graph.capacity)])
        of_link = np.column_stack(
            [2 * tail, first_port + out_port, first_link + np.arange(len(links)), first_port + in_port, 2 * head + 1]
        )
        capacity = np.concatenate([graph.side_capacity, graph.capacity, np.ones(len(links))]).astype(np.int64)
        capacity[of_link[is_own]] = 1
        return cls(links=links, of_link=of_link, capacity=capacity)


@dataclass(frozen=True, eq=False)
class AirtimeLimits:
    """The constraints `matrix @ load_bps <= 1` on the loads of all links and fibres.

    The first `radio_rows` rows are the shares of the time that groups of radio links use. The others are those of the
    wires' and fibres' rates. A row that others imply is left out.
    """

    graph: FlowGraph
    matrix: csr_array
    radio_rows: int

    @classmethod
    def of(cls, graph: FlowGraph, oracle: PatternOracle) -> "AirtimeLimits":
        """Return the limits of the oracle's configuration, whose rates the graph has."""
        resources = graph.resources
        groups = LinkGroups.of(oracle)
        capacity = groups.capacity
        binds = (np.bincount(groups.of_link.ravel(), minlength=len(capacity)) > capacity)[groups.of_link]
        for side, port in ((OUT_SIDE, OUT_PORT), (IN_SIDE, IN_PORT)):
            ports, first = np.unique(groups.of_link[:, port], return_index=True)
            of_ports = np.bincount(groups.of_link[first, side], capacity[ports], len(capacity))
            binds[:, side] &= (capacity < of_ports)[groups.of_link[:, side]]
        binds[:, LINK] = ~(binds & (capacity[groups.of_link] == 1)).any(axis=1)
        kept, row = np.unique(groups.of_link[binds], return_inverse=True)
        wired = np.flatnonzero(resources.is_wired & ~resources.is_free)
        resource = np.concatenate([groups.links[np.nonzero(binds)[0]], wired])
        rows = np.concatenate([row, len(kept) + np.arange(len(wired))])
        values = resources.seconds_per_bit[resource] / np.concatenate([capacity[kept], np.ones(len(wired))])[rows]
        matrix = csr_array((values, (rows, resource)), shape=(len(kept) + len(wired), len(resources)))
        return cls(graph=graph, matrix=matrix, radio_rows=len(kept))

    @cached_property
    def on_arcs(self) -> csr_array:
        """The same rows, with a column for each arc of the flow graph."""
        return self.matrix[:, self.graph.resource]

    def dual_bound(self, objective: RateObjective, row_prices: Floats) -> DualBound:
        """Return the bound that these prices of the rows prove. No pattern can earn more than the radio rows cost."""
        heaviest_weight = float(row_prices[: self.radio_rows].sum())
        return dual_bound_at(self.graph, objective, self.matrix.T @ row_prices, heaviest_weight)


def has_airtime_limits(oracle: PatternOracle) -> bool:
    """Return whether the airtime limits describe all that the oracle's patterns can carry."""
    return oracle.configuration.is_stated and oracle.solver.fixed_rates
