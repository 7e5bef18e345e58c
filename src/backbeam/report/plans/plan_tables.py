"""A plan or a frame as tidy tables."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from backbeam.common.errors import InputError
from backbeam.common.files import PathLike, require_writable
from backbeam.common.tables import table_writer
from backbeam.planning.analysis.bottlenecks import Bottlenecks
from backbeam.planning.analysis.bottlenecks_time import link_utilisation, node_time
from backbeam.planning.problem.plan import Allocation
from backbeam.report.plans.results import analysed

Columns = dict[str, Sequence[Any]]
_TABLES = ("flows", "nodes", "links", "routes", "patterns")


def table_paths(folder: PathLike) -> list[Path]:
    # The prefix keeps the tables from replacing a user's own nodes.csv or links.csv.
    return [Path(folder) / f"plan-{name}.csv" for name in _TABLES]


def require_table_folder(folder: PathLike) -> None:
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder}: this is a file, and the tables need a folder. Give another name.")
    for path in table_paths(folder) if Path(folder).exists() else [Path(folder)]:
        require_writable(path)


def write_tables(result: object, folder: PathLike) -> None:
    """Write a plan or a frame as CSV tables of its flows, nodes, links, routes and patterns.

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
        link_columns(allocation, found),
        _route_columns(allocation),
        _pattern_columns(allocation),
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
    }


def node_columns(allocation: Allocation, found: Bottlenecks) -> Columns:
    nodes = allocation.network.spec.nodes
    return {
        "node": allocation.network.node_ids,
        "role": [node.role for node in nodes],
        **{key: [getattr(node, key) for node in nodes] for key in ("x_m", "y_m", "lat", "lon")},
        **{state: shares.tolist() for state, shares in node_time(allocation)._asdict().items()},
        "limiting": np.isin(np.arange(len(nodes)), found.marked_nodes).tolist(),
    }


def link_columns(allocation: Allocation, found: Bottlenecks) -> Columns:
    """A row for each direction."""
    network = allocation.network
    return _ends(allocation, range(len(network.links))) | {
        "snr_db": [float(10 * np.log10(snr)) if snr > 0 else None for snr in network.snr],
        "load_bps": allocation.link_load_bps.tolist(),
        "capacity_bps": allocation.link_capacity_bps.tolist(),
        "utilisation": link_utilisation(allocation).tolist(),
        "limiting": np.isin(np.arange(len(network.links)), found.marked_links).tolist(),
    }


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
    return {
        "pattern": numbers,
        "share": allocation.shares[numbers].tolist(),
        **_ends(allocation, [link for pattern in patterns for link in pattern.links]),
        "power": [power for pattern in patterns for power in pattern.power],
        "rate_bps": [rate_bps for pattern in patterns for rate_bps in pattern.rate_bps],
    }


def _ends(allocation: Allocation, links: Sequence[int]) -> Columns:
    ids = allocation.network.link_ids
    return {"from": [ids[link][0] for link in links], "to": [ids[link][1] for link in links]}
