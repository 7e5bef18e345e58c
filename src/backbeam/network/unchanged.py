"""Reusing the hardware, flows and SNRs of a model's previous build where their inputs have not changed.

A model passes the same validated node or link object to every build until it is edited. So these objects are compared
by identity, which is fast.
"""

from operator import attrgetter
from typing import Protocol

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.flows import Flow
from backbeam.network.hardware import Hardware
from backbeam.network.links import LinkTable
from backbeam.network.spec import NetworkSpec

_budget_keys = attrgetter("hardware", "bandwidth_hz", "carrier_hz", "absorption_db_per_km", "alpha1", "alpha2_db")
_flow_keys = attrgetter("id", "role", "down_mbps", "up_mbps", "subscribers", "port_mbps")


class _Built(Protocol):
    """The parts of an earlier `Network` that can be reused."""

    @property
    def spec(self) -> NetworkSpec: ...
    @property
    def hardware(self) -> tuple[Hardware, ...]: ...
    @property
    def link_table(self) -> LinkTable: ...
    @property
    def snr(self) -> Floats: ...
    @property
    def flows(self) -> tuple[Flow, ...]: ...


class Unchanged:
    """A lookup of the hardware, flows and SNRs of an earlier network that are still valid for a new spec."""

    def __init__(self, spec: NetworkSpec, earlier: _Built | None) -> None:
        self._spec = spec
        self._earlier = earlier if earlier and _budget_keys(earlier.spec) == _budget_keys(spec) else None
        places = {id(node): place for place, node in enumerate(self._earlier.spec.nodes)} if self._earlier else {}
        self._earlier_node = [places.get(id(node), -1) for node in spec.nodes]

    def hardware(self) -> list[Hardware | None]:
        """Return each node's hardware from the earlier network, or None for a node that is new or changed."""
        known = self._earlier.hardware if self._earlier else ()
        return [known[place] if place >= 0 else None for place in self._earlier_node]

    def flows(self) -> tuple[Flow, ...] | None:
        """Return the earlier network's flows, or None if anything that they depend on may have changed."""
        if self._earlier is None:
            return None
        old, new = self._earlier.spec, self._spec
        if len(old.nodes) != len(new.nodes) or old.flows != new.flows:
            return None
        if any(link.wired for link in old.links):  # which may have ruled some flows out
            return None
        is_same = all(a is b or _flow_keys(a) == _flow_keys(b) for a, b in zip(old.nodes, new.nodes, strict=True))
        return self._earlier.flows if is_same else None

    def snr(self, table: LinkTable) -> Floats:
        """Return each link's SNR from the earlier network, or NaN if the link or one of its nodes has changed."""
        earlier = self._earlier
        if earlier is None or any(link.bonded for link in earlier.spec.links):
            return np.full(len(table.row), np.nan)
        rows = dict(zip(map(id, earlier.spec.links), range(len(earlier.spec.links)), strict=True))
        earlier_row = np.array([rows.get(id(link), -1) for link in self._spec.links], dtype=np.int64)
        by_way_and_row = np.full((2, len(earlier.spec.links) + 1), np.nan)  # the last column is that of a new row
        by_way_and_row[earlier.link_table.is_reverse.astype(int), earlier.link_table.row] = earlier.snr
        is_same = np.array(self._earlier_node) >= 0
        known = by_way_and_row[table.is_reverse.astype(int), earlier_row[table.row]]
        return np.where(is_same[table.sender] & is_same[table.receiver], known, np.nan)
