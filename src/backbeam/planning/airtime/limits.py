"""The airtime limits: linear constraints that hold exactly the link loads which can be scheduled.

In a subframe of fixed TDD one polarity sends and the other listens, so the links form a bipartite graph. If rates are
fixed, loads can be scheduled if and only if no link, sector or set of RF chains needs more time than it has (Kőnig,
1916; Birkhoff, 1946). `forest` has the like rule for a tree with no fixed TDD.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from backbeam.common.arrays import Floats, Ints
from backbeam.network.network import Network
from backbeam.planning.airtime.forest import is_forest, port_pairs
from backbeam.planning.problem.configuration import EITHER
from backbeam.planning.problem.dual_bound import DualBound, dual_bound_at
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.problem.rate_objective import RateObjective

OUT_SIDE, OUT_PORT, LINK, IN_PORT, IN_SIDE = range(5)


@dataclass(frozen=True, eq=False)
class LinkGroups:
    """The nested groups of radio links of which only so many can be on at once.

    Each link is in five: its sender's side and port, a group of its own, and its receiver's port and side. The sides
    have the port graph's numbers, so `side ^ 1` is the other side of the same vertex.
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
        is_own = (oracle.configuration.subframe[links] == EITHER) & (not oracle.configuration.is_free)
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
        of_links = _radio_rows(oracle, groups)
        wired = np.flatnonzero(resources.is_wired & ~resources.is_free)
        radio_rows = of_links.shape[0]
        resource = np.concatenate([groups.links[of_links.col], wired])
        rows = np.concatenate([of_links.row, radio_rows + np.arange(len(wired))])
        values = resources.seconds_per_bit[resource] * np.concatenate([of_links.data, np.ones(len(wired))])
        matrix = csr_array((values, (rows, resource)), shape=(radio_rows + len(wired), len(resources)))
        return cls(graph=graph, matrix=matrix, radio_rows=radio_rows)

    @cached_property
    def on_arcs(self) -> csr_array:
        """The same rows, with a column for each arc of the flow graph."""
        return self.matrix[:, self.graph.resource]

    def dual_bound(self, objective: RateObjective, row_prices: Floats) -> DualBound:
        """Return the bound that these prices of the rows prove. No pattern can earn more than the radio rows cost."""
        heaviest_weight = float(row_prices[: self.radio_rows].sum())
        return dual_bound_at(self.graph, objective, self.matrix.T @ row_prices, heaviest_weight)


def has_airtime_limits(oracle: PatternOracle) -> bool:
    """Return whether the airtime limits describe all that the oracle's patterns can carry.

    They do at fixed rates, under stated polarities or on a forest that was built under `rules.single_parent`.
    """
    solver = oracle.solver
    if not (solver.fixed_rates and oracle.configuration.is_free):
        return solver.fixed_rates and oracle.configuration.is_stated
    return is_built_tree(oracle.network) and is_forest(solver.rules.graph, LinkGroups.of(oracle).links)


def is_built_tree(network: Network) -> bool:
    """Return whether a network states sectors and `rules.single_parent`, as an IAB tree that was designed does."""
    spec = network.spec
    return spec.rules is not None and spec.rules.single_parent and any(node.sectors for node in spec.nodes)


def stretched_airtime(oracle: PatternOracle, load_bps: Floats) -> Floats:
    """Return a share of the time for each radio link, such that all can have theirs at once within the airtime limits.

    It is the time that the link's load takes, stretched by the factor that fills the fullest limit on that link.
    """
    groups = LinkGroups.of(oracle)
    rows, links = _radio_rows(oracle, groups), groups.links
    used = load_bps[links] / oracle.link_rate_bps[links]
    fullest = np.zeros(len(links))
    np.maximum.at(fullest, rows.col, (rows.tocsr() @ used)[rows.row])
    airtime = np.zeros(len(load_bps))
    airtime[links] = np.divide(used, fullest, out=np.zeros(len(links)), where=used > 0)
    return airtime * oracle.configuration.time_share


def _radio_rows(oracle: PatternOracle, groups: LinkGroups) -> coo_array:
    """Return the limits on the radio links, over the share of its time that each of `groups.links` uses."""
    return _forest_rows(oracle, groups) if oracle.configuration.is_free else _subframe_rows(groups)


def _subframe_rows(groups: LinkGroups) -> coo_array:
    """Return the limits of fixed TDD on the shares of their subframes that the links use, with a row for each group."""
    capacity = groups.capacity
    binds = (np.bincount(groups.of_link.ravel(), minlength=len(capacity)) > capacity)[groups.of_link]
    for side, port in ((OUT_SIDE, OUT_PORT), (IN_SIDE, IN_PORT)):
        ports, first = np.unique(groups.of_link[:, port], return_index=True)
        of_ports = np.bincount(groups.of_link[first, side], capacity[ports], len(capacity))
        binds[:, side] &= (capacity < of_ports)[groups.of_link[:, side]]
    binds[:, LINK] = ~(binds & (capacity[groups.of_link] == 1)).any(axis=1)
    kept, row = np.unique(groups.of_link[binds], return_inverse=True)
    return coo_array((1 / capacity[kept][row], (row, np.nonzero(binds)[0])), shape=(len(kept), len(groups.links)))


def _forest_rows(oracle: PatternOracle, groups: LinkGroups) -> coo_array:
    """Return the limits of half duplex on a forest, on the shares of the time that the links use."""
    graph, links = oracle.solver.rules.graph, groups.links
    ends = np.array([graph.tail[links], graph.head[links]], dtype=np.int64)
    peers = np.bincount(np.unique(np.sort(ends, axis=0), axis=1).ravel(), minlength=graph.vertices)[ends]
    counts = (peers > 1) | (peers[::-1] == 1)  # a leaf's limit is part of its parent's
    entries = np.array([graph.out_port[links], graph.in_port[links]])[counts], np.nonzero(counts)[1]
    rows = port_pairs(graph) @ csr_array((np.ones(counts.sum()), entries), shape=(len(graph.capacity), len(links)))
    return coo_array(rows[np.diff(rows.indptr) > 0])
