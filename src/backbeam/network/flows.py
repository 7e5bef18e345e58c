"""Flows: as listed in the file, or down and up for every user."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from backbeam.common.errors import InputError, quote
from backbeam.network.links import node_at
from backbeam.network.spec import NetworkSpec


@dataclass(frozen=True)
class Flow:
    id: str
    sources: tuple[int, ...]
    destinations: tuple[int, ...]
    weight: float = 1.0
    min_bps: float = 0.0
    max_bps: float = math.inf


def unique_index(key: str, ids: Iterable[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for row, name in enumerate(ids):
        if index.setdefault(name, row) != row:
            raise InputError(
                f"{key}[{row}]: duplicate id {quote(name)}, already used by {key}[{index[name]}]. Rename one."
            )
    return index


def flows_of(spec: NetworkSpec, node_index: Mapping[str, int]) -> tuple[Flow, ...]:
    if not spec.flows:
        return _default_flows(spec)
    unique_index("flows", (flow.id for flow in spec.flows))

    def nodes(place: str, ids: Iterable[str]) -> tuple[int, ...]:
        return tuple(sorted({node_at(place, node_id, node_index) for node_id in ids}))

    return tuple(
        Flow(
            flow.id,
            nodes(f"flows[{row}].sources", flow.sources),
            nodes(f"flows[{row}].destinations", flow.destinations),
            flow.weight,
            flow.min_mbps * 1e6,
            math.inf if flow.max_mbps is None else flow.max_mbps * 1e6,
        )
        for row, flow in enumerate(spec.flows)
    )


def _default_flows(spec: NetworkSpec) -> tuple[Flow, ...]:
    def having(role: str) -> tuple[int, ...]:
        return tuple(index for index, node in enumerate(spec.nodes) if node.role == role)

    donors = having("donor")
    flows = []
    for node in (having("user") or having("relay")) if donors else ():
        flows.append(Flow(f"{spec.nodes[node].id}-down", donors, (node,)))
        flows.append(Flow(f"{spec.nodes[node].id}-up", (node,), donors))
    return tuple(flows)
