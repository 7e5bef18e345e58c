"""A repeating frame as a table of nodes and slots."""

from typing import Any

from backbeam.common.files import PathLike
from backbeam.common.table_files import table_writer
from backbeam.common.tables import Table
from backbeam.planning.schedule import Frame

_STATES = {(True, False): "send", (False, True): "receive", (True, True): "both", (False, False): "idle"}
_SLOTS_PER_BATCH = 64


def slot_table(frame: Frame, slots: range) -> Table:
    """Return a row for each node in each of these slots, which count from 0. Several peers are joined by "; "."""
    names = ("slot", "node", "state", "sends_to", "receives_from", "send_rate_bps", "receive_rate_bps")
    rows = [row for slot in slots for row in _slot_rows(frame, slot)]
    return Table(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def write_slots(frame: Frame, path: PathLike) -> None:
    """Write the table of all slots as CSV or Parquet, a batch at a time, so that a long frame needs little memory."""
    slots = range(len(frame.slots))
    with table_writer(path) as append:
        for first in slots[::_SLOTS_PER_BATCH]:
            append(slot_table(frame, slots[first : first + _SLOTS_PER_BATCH]))


def _slot_rows(frame: Frame, slot: int) -> list[tuple[Any, ...]]:
    network = frame.network
    pattern = frame.slots[slot]
    sends: dict[str, dict[str, float]] = {node: {} for node in network.node_ids}
    hears: dict[str, dict[str, float]] = {node: {} for node in network.node_ids}
    for link, rate_bps in zip(pattern.links.tolist(), pattern.rate_bps.tolist(), strict=True):
        sender, receiver = network.link_ids[link]
        sends[sender][receiver] = hears[receiver][sender] = rate_bps
    return [
        (slot, node, _STATES[bool(out), bool(into)], "; ".join(out), "; ".join(into), *totals_bps)
        for node, out, into in zip(network.node_ids, sends.values(), hears.values(), strict=True)
        for totals_bps in [(sum(out.values(), 0.0), sum(into.values(), 0.0))]
    ]
