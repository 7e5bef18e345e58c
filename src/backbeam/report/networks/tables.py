"""A network's nodes, links and flows as tables, and as the features of a map file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from backbeam.common.tables import Table
from backbeam.common.text import format_rate
from backbeam.network.network import Network
from backbeam.report.page import theme
from backbeam.report.page.map_file import MapFeature, Point
from backbeam.report.page.media import MEDIUM_COLOURS, link_media, standby_links

_NODE_KEYS = ("x_m", "y_m", "lat", "lon", "height_m", "subscribers", "down_mbps", "up_mbps", "fibre_mbps", "cost")
_EACH_WAY = ("snr_db", "rate_bps")


def node_table(network: Network) -> Table:
    """Return a table with a row per node: its role, its attributes from the input, and its number of neighbours."""
    nodes = network.spec.nodes
    return Table(
        {
            "node": list(network.node_ids),
            "role": [node.role for node in nodes],
            **{key: [getattr(node, key) for node in nodes] for key in _NODE_KEYS},
            "neighbours": neighbour_counts(network),
        }
    )


def neighbour_counts(network: Network) -> list[int]:
    """Return, for each node, the number of nodes to or from which it has a link. Standby links do not count."""
    pairs = np.unique(np.sort([network.sender, network.receiver], axis=0), axis=1)
    return np.bincount(pairs.ravel(), minlength=len(network.node_ids)).tolist()


def link_table(network: Network) -> Table:
    """Return a table with a row for each direction of each link, and one for each standby (unused backup) link.

    `rate_bps` is the link's rate at full power when no other link is active; it is None for a wire with no capacity
    limit. `snr_db` is None for a link that the input specifies by its rate.
    """
    standby = [(network.node_ids[sender], network.node_ids[receiver]) for sender, receiver in standby_links(network)]
    ends, blanks = [*network.link_ids, *standby], [None] * len(standby)
    has_snr = (network.snr > 0) & ~network.is_wired
    has_snr &= np.array([link.spec.capacity_mbps is None for link in network.links], dtype=bool)
    snr_db = 10 * np.log10(np.where(has_snr, network.snr, 1.0))
    return Table(
        {
            "from": [sender for sender, _ in ends],
            "to": [receiver for _, receiver in ends],
            "medium": [*link_media(network).tolist(), *["standby"] * len(standby)],
            "snr_db": [*np.where(has_snr, snr_db, None).tolist(), *blanks],  # type: ignore[call-overload]
            "rate_bps": [*link_rates_bps(network), *blanks],
            "clearance_m": [*(link.spec.clearance_m for link in network.links), *blanks],
        }
    )


def link_rates_bps(network: Network) -> list[float | None]:
    """Return each link's rate at full power, or None for a wired link with no capacity limit."""
    rated = zip(network.full_power_rate_bps.tolist(), network.is_unlimited, strict=True)
    return [None if is_unlimited else rate_bps for rate_bps, is_unlimited in rated]


def flow_table(network: Network) -> Table:
    """Return a row for each flow: its ends, its weight, its guarantee and its cap. Several ends are joined by "; "."""
    flows, ids = network.flows, network.node_ids
    return Table(
        {
            "flow": list(network.flow_ids),
            "sources": ["; ".join(ids[node] for node in flow.sources) for flow in flows],
            "destinations": ["; ".join(ids[node] for node in flow.destinations) for flow in flows],
            "weight": [flow.weight for flow in flows],
            "min_bps": [flow.min_bps for flow in flows],
            "max_bps": [flow.max_bps if np.isfinite(flow.max_bps) else None for flow in flows],
        }
    )


def rows_of(table: Table) -> list[dict[str, Any]]:
    """Return each row of a table as a dict by column."""
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def two_way_rows(network: Network, links: Table, each_way: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Merge the two directions of each link in the table into one row, and yield (name, row) pairs.

    The reverse direction's values of the columns in `each_way` are added with the prefix `reverse_`. Standby links are
    skipped.
    """
    rows = {(row["from"], row["to"]): row for row in rows_of(links) if row["medium"] != "standby"}
    for (sender, receiver), row in rows.items():
        back = rows.get((receiver, sender), {})
        if not back or network.node_index[sender] < network.node_index[receiver]:
            name = f"{sender} {'↔' if back else '→'} {receiver}"
            yield name, row | {f"reverse_{key}": back.get(key) for key in each_way}


def network_features(network: Network) -> list[MapFeature]:
    """Return a point for each node, and one line for each link and each standby link."""
    features = []
    places: dict[str, Point] = {}
    for row in rows_of(node_table(network)):
        node = row.pop("node")
        places[node] = (row.pop("lon"), row.pop("lat"))
        properties = {"kind": "node", "id": node} | row
        features.append(MapFeature(node, [places[node]], properties, [row["role"].capitalize()], theme.BLUE))
    for name, row in two_way_rows(network, link_table(network), _EACH_WAY):
        ways = ((row["to"], row["rate_bps"]), (row["from"], row["reverse_rate_bps"]))
        facts = [f"To {to}: at most {format_rate(rate_bps)}" for to, rate_bps in ways if rate_bps is not None]
        points = [places[row["from"]], places[row["to"]]]
        colour = MEDIUM_COLOURS[row["medium"]]
        features.append(
            MapFeature(name, points, {"kind": "link"} | row, [row["medium"].capitalize(), *facts], colour, 2)
        )
    for ends in standby_links(network):
        sender, receiver = (network.node_ids[node] for node in ends)
        properties = {"kind": "standby", "from": sender, "to": receiver, "medium": "standby"}
        points = [places[sender], places[receiver]]
        features.append(MapFeature(f"{sender} ↔ {receiver}", points, properties, ["A standby link"], theme.FAINT))
    return features
