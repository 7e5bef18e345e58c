"""A plan or a frame as tidy tables."""

from collections.abc import Sequence

import numpy as np

from backbeam.analysis.bottlenecks.airtime import link_utilisation, node_time
from backbeam.analysis.bottlenecks.find import Bottlenecks
from backbeam.common.tables import Table
from backbeam.network.network import Network
from backbeam.planning.plan import Allocation
from backbeam.report.page.media import standby_links
from backbeam.report.plans.link_facts import link_facts


def flow_table(allocation: Allocation) -> Table:
    flows = allocation.network.flows
    return Table(
        {
            "flow": list(allocation.network.flow_ids),
            "rate_bps": allocation.flow_rate_bps.tolist(),
            "served": allocation.served.tolist(),
            "weight": [flow.weight for flow in flows],
            "min_bps": [flow.min_bps for flow in flows],
            "max_bps": [flow.max_bps if np.isfinite(flow.max_bps) else None for flow in flows],
            "unserved_because": [allocation.unserved_causes.get(flow.id) for flow in flows],
        }
    )


def node_table(allocation: Allocation, found: Bottlenecks) -> Table:
    nodes = allocation.network.spec.nodes
    chosen = allocation.restricted.to_dict(allocation.network) if allocation.restricted else {}
    choices = {"polarity": chosen.get("polarities"), "parent": chosen.get("parents")}
    return Table(
        {
            "node": list(allocation.network.node_ids),
            "role": [node.role for node in nodes],
            **{key: [getattr(node, key) for node in nodes] for key in ("x_m", "y_m", "lat", "lon")},
            **{state: shares.tolist() for state, shares in node_time(allocation)._asdict().items()},
            "limiting": np.isin(np.arange(len(nodes)), found.marked_nodes).tolist(),
            **{key: [by_id.get(node.id) for node in nodes] for key, by_id in choices.items() if by_id is not None},
        }
    )


def link_table(allocation: Allocation, found: Bottlenecks) -> Table:
    """A row for each direction."""
    network = allocation.network
    facts = link_facts(allocation)
    return Table(
        {
            **_ends(allocation, range(len(network.links))),
            "snr_db": [fact.snr_db for fact in facts],
            "load_bps": allocation.link_load_bps.tolist(),
            "capacity_bps": [bps if np.isfinite(bps) else None for bps in allocation.link_capacity_bps.tolist()],
            "utilisation": link_utilisation(allocation).tolist(),
            "limiting": np.isin(np.arange(len(network.links)), found.marked_links).tolist(),
            "medium": [fact.medium for fact in facts],
            "sinr_db": [fact.sinr_db for fact in facts],
            "mcs": [fact.mcs for fact in facts],
        }
    )


def with_standbys(links: Table, network: Network) -> Table:
    ids = network.node_ids
    idle = {"load_bps": 0.0, "capacity_bps": 0.0, "utilisation": 0.0, "limiting": False, "medium": "standby"}
    rows = [idle | {"from": ids[sender], "to": ids[receiver]} for sender, receiver in standby_links(network)]
    return Table({key: [*cells, *(row.get(key) for row in rows)] for key, cells in links.items()})


def site_table(allocation: Allocation) -> Table:
    sites = allocation.sites
    ways = {"down": [site.down for site in sites], "up": [site.up for site in sites]}
    columns = Table(
        {
            "site": [site.id for site in sites],
            "subscribers": [site.subscribers for site in sites],
            "served": [site.served for site in sites],
        }
    )
    for way, traffic in ways.items():
        columns[f"asked_{way}_bps"] = [each.asked_bps for each in traffic]
        columns[f"{way}_bps"] = [each.rate_bps for each in traffic]
        columns[f"{way}_route"] = [" → ".join(each.routes[0].nodes) if each.routes else None for each in traffic]
    return columns


def route_table(allocation: Allocation) -> Table:
    hops = allocation.hop_rates_bps
    return Table(
        {
            "flow": [allocation.network.flow_ids[flow] for flow, _ in hops],
            **_ends(allocation, [link for _, link in hops]),
            "rate_bps": list(hops.values()),
        }
    )


def pattern_table(allocation: Allocation) -> Table:
    patterns = allocation.patterns
    numbers = [number for number, pattern in enumerate(patterns) for _ in pattern.links]
    rows = [row for pattern in patterns for row in allocation.pattern_rows[pattern.key]]
    return Table(
        {
            "pattern": numbers,
            "share": allocation.shares[numbers].tolist(),
            **_ends(allocation, [link for pattern in patterns for link in pattern.links]),
            **{key: [row[key] for row in rows] for key in ("power", "rate_bps", "sinr_db", "mcs")},
        }
    )


def _ends(allocation: Allocation, links: Sequence[int]) -> Table:
    ids = allocation.network.link_ids
    return Table({"from": [ids[link][0] for link in links], "to": [ids[link][1] for link in links]})
