"""A plan or a frame as tidy tables."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from backbeam.analysis.bottlenecks.airtime import link_utilisation, node_time
from backbeam.analysis.bottlenecks.find import Bottlenecks
from backbeam.common.errors import InputError
from backbeam.common.files import PathLike, require_possible_name, require_writable
from backbeam.common.table_files import table_writer
from backbeam.network.network import Network
from backbeam.planning.plan import Allocation
from backbeam.report.page.media import standby_links
from backbeam.report.plans.link_facts import link_facts
from backbeam.report.plans.results import analysed

Columns = dict[str, Sequence[Any]]
_TABLES = ("flows", "nodes", "links", "routes", "patterns", "sites")


def table_paths(folder: PathLike) -> list[Path]:
    # The prefix keeps the tables from replacing a user's own nodes.csv or links.csv.
    return [Path(folder) / f"plan-{name}.csv" for name in _TABLES]


def require_table_folder(folder: PathLike) -> None:
    require_possible_name(folder)
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder}: this is a file, and the tables need a folder. Give another name.")
    for path in table_paths(folder) if Path(folder).exists() else [Path(folder)]:
        require_writable(path)


def write_tables(result: object, folder: PathLike) -> None:
    """Write a plan or a frame as CSV tables of its flows, nodes, links, routes, patterns and sites.

    Parameters
    ----------
    result
        What `capacity`, `bottlenecks` or `schedule` returned.
    folder
        Where the files `plan-*.csv` go. It is made if it does not exist.
    """
    allocation, found = analysed(result)
    require_table_folder(folder)
    tables = (
        flow_columns(allocation),
        node_columns(allocation, found),
        _with_standbys(link_columns(allocation, found), allocation.network),
        _route_columns(allocation),
        _pattern_columns(allocation),
        _site_columns(allocation),
    )
    try:
        Path(folder).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Give another path.") from error
    # No table replaces an older one until all are written, so the folder does not mix two plans.
    with ExitStack() as writers:
        for path, columns in zip(table_paths(folder), tables, strict=True):
            writers.enter_context(table_writer(path))(columns)


def flow_columns(allocation: Allocation) -> Columns:
    flows = allocation.network.flows
    return {
        "flow": allocation.network.flow_ids,
        "rate_bps": allocation.flow_rate_bps.tolist(),
        "served": allocation.served.tolist(),
        "weight": [flow.weight for flow in flows],
        "min_bps": [flow.min_bps for flow in flows],
        "max_bps": [flow.max_bps if np.isfinite(flow.max_bps) else None for flow in flows],
        "unserved_because": [allocation.unserved_causes.get(flow.id) for flow in flows],
    }


def node_columns(allocation: Allocation, found: Bottlenecks) -> Columns:
    nodes = allocation.network.spec.nodes
    chosen = allocation.restricted.to_dict(allocation.network) if allocation.restricted else {}
    choices = {"polarity": chosen.get("polarities"), "parent": chosen.get("parents")}
    return {
        "node": allocation.network.node_ids,
        "role": [node.role for node in nodes],
        **{key: [getattr(node, key) for node in nodes] for key in ("x_m", "y_m", "lat", "lon")},
        **{state: shares.tolist() for state, shares in node_time(allocation)._asdict().items()},
        "limiting": np.isin(np.arange(len(nodes)), found.marked_nodes).tolist(),
        **{key: [by_id.get(node.id) for node in nodes] for key, by_id in choices.items() if by_id is not None},
    }


def link_columns(allocation: Allocation, found: Bottlenecks) -> Columns:
    """A row for each direction."""
    network = allocation.network
    facts = link_facts(allocation)
    return _ends(allocation, range(len(network.links))) | {
        "snr_db": [fact.snr_db for fact in facts],
        "load_bps": allocation.link_load_bps.tolist(),
        "capacity_bps": [bps if np.isfinite(bps) else None for bps in allocation.link_capacity_bps.tolist()],
        "utilisation": link_utilisation(allocation).tolist(),
        "limiting": np.isin(np.arange(len(network.links)), found.marked_links).tolist(),
        "medium": [fact.medium for fact in facts],
        "sinr_db": [fact.sinr_db for fact in facts],
        "mcs": [fact.mcs for fact in facts],
    }


def _with_standbys(links: Columns, network: Network) -> Columns:
    ids = network.node_ids
    idle = {"load_bps": 0.0, "capacity_bps": 0.0, "utilisation": 0.0, "limiting": False, "medium": "standby"}
    rows = [idle | {"from": ids[sender], "to": ids[receiver]} for sender, receiver in standby_links(network)]
    return {key: [*cells, *(row.get(key) for row in rows)] for key, cells in links.items()}


def _site_columns(allocation: Allocation) -> Columns:
    sites = allocation.sites
    ways = {"down": [site.down for site in sites], "up": [site.up for site in sites]}
    columns: Columns = {
        "site": [site.id for site in sites],
        "subscribers": [site.subscribers for site in sites],
        "served": [site.served for site in sites],
    }
    for way, traffic in ways.items():
        columns[f"asked_{way}_bps"] = [each.asked_bps for each in traffic]
        columns[f"{way}_bps"] = [each.rate_bps for each in traffic]
        columns[f"{way}_route"] = [" → ".join(each.routes[0].nodes) if each.routes else None for each in traffic]
    return columns


def _route_columns(allocation: Allocation) -> Columns:
    hops = allocation.hop_rates_bps
    return {
        "flow": [allocation.network.flow_ids[flow] for flow, _ in hops],
        **_ends(allocation, [link for _, link in hops]),
        "rate_bps": list(hops.values()),
    }


def _pattern_columns(allocation: Allocation) -> Columns:
    patterns = allocation.patterns
    numbers = [number for number, pattern in enumerate(patterns) for _ in pattern.links]
    rows = [row for pattern in patterns for row in allocation.pattern_rows[pattern.key]]
    return {
        "pattern": numbers,
        "share": allocation.shares[numbers].tolist(),
        **_ends(allocation, [link for pattern in patterns for link in pattern.links]),
        **{key: [row[key] for row in rows] for key in ("power", "rate_bps", "sinr_db", "mcs")},
    }


def _ends(allocation: Allocation, links: Sequence[int]) -> Columns:
    ids = allocation.network.link_ids
    return {"from": [ids[link][0] for link in links], "to": [ids[link][1] for link in links]}
