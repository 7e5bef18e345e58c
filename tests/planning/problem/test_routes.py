import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam.network.reach import served_flows
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.routes import routes_of
from tests.support import random_network


@given(st.integers(0, 10_000))
def test_any_arc_rates_give_loop_free_routes_that_deliver_the_rates(seed):
    network, rng = random_network(seed, nodes=9, flows=seed % 2 * 6), np.random.default_rng(seed)
    graph = flow_graph(network, network.full_power_rate_bps)
    assert graph.served.tolist() == served_flows(network, network.snr > 0).tolist()
    if not graph.served.any():
        return
    rates_bps, arc_bps = rng.exponential(size=len(graph.sink)), rng.normal(1, 1, len(graph.tail))
    routes = routes_of(graph, rates_bps, arc_bps, graph.cheapest_tree(graph.resources.seconds_per_bit))
    assert routes.flow_rates_bps == pytest.approx(rates_bps)
    hops = [networkx.DiGraph() for _ in network.flows]
    for flow, links, _ in routes.paths():
        assert network.sender[links[0]] in network.flows[flow].sources
        assert network.receiver[links[-1]] in network.flows[flow].destinations
        assert network.receiver[links[:-1]].tolist() == network.sender[links[1:]].tolist()
        hops[flow].add_edges_from(network.link_ids[link] for link in links)
    assert all(map(networkx.is_directed_acyclic_graph, hops))
