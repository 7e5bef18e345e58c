"""SNR traces: link SNRs that were measured or ray-traced over time, as a table of frame, from, to and snr_db."""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError, quote, suggest
from backbeam.network.network import Network
from backbeam.simulation.frame_table import FrameTable

_COLUMNS = ("frame", "from", "to", "snr_db")
_GONE = ("-inf", "-infinity", "off")
_MOST_DB = 200.0


class SnrTrace(NamedTuple):
    """A trace of SNRs as parallel arrays, with an entry for each change of a directed link, sorted by frame."""

    frame: Ints
    link: Ints
    snr: Floats  # linear


def read_snr_trace(given: Any, network: Network, frames: int) -> SnrTrace:
    """Read and check a table of SNRs over time, and return its rows that fall within the run's `frames`.

    As in a network file, a link's rows also apply to the reverse link, unless the table has rows for that too.
    """
    table = FrameTable(given, "snr_trace", _COLUMNS)
    listed = _listed_rows(table, network)
    _require_one_value(listed, table.source, network)
    if listed.frame[0] >= frames:
        raise InputError(
            f"{table.source}: the first row is for frame {listed.frame[0]:,}, after the last of {frames:,} frames. "
            "Count frames from 0, or run longer."
        )
    back = np.array([network.link_index.get(ends[::-1], link) for link, ends in enumerate(network.link_ids)])
    mirrored = ~np.isin(back[listed.link], listed.link) & ~network.is_wired[back[listed.link]]
    frame = np.concatenate([listed.frame, listed.frame[mirrored]])
    link = np.concatenate([listed.link, back[listed.link[mirrored]]])
    snr = np.concatenate([listed.snr, listed.snr[mirrored]])
    rows = np.argsort(frame, kind="stable")[: (frame < frames).sum()]
    return SnrTrace(frame=frame[rows], link=link[rows], snr=snr[rows])


def _listed_rows(table: FrameTable, network: Network) -> SnrTrace:
    """Parse the table's rows as they are listed, and return them sorted by frame and link."""
    frames = array("q")
    links = array("q")
    levels_db = array("d")
    known: dict[tuple[str, str], int] = {}
    for frame, sender, receiver, snr_db in table:
        ends = table.name("from", sender), table.name("to", receiver)
        if ends not in known:
            known[ends] = _link_named(table, network, ends)
        frames.append(table.frame(frame))
        links.append(known[ends])
        levels_db.append(_level_db(table, snr_db))
    order = np.lexsort((links, frames))
    return SnrTrace(
        frame=np.array(frames)[order], link=np.array(links)[order], snr=10 ** (np.array(levels_db)[order] / 10)
    )


def _link_named(table: FrameTable, network: Network, ends: tuple[str, str]) -> int:
    """Return the index of the radio link between a row's two nodes, refusing a wire or a link that does not exist."""
    for node in ends:
        if node not in network.node_index:
            raise table.error(f"unknown node {quote(node)}. {suggest(node, network.node_ids)}", "site.unknown", [node])
    link = network.link_index.get(ends)
    name = f"from {quote(ends[0])} to {quote(ends[1])}"
    if link is None:
        words = f"{network.source} has no link {name}. Add it to the network, or remove its rows."
        raise table.error(words, "link.unknown", [ends])
    if network.is_wired[link]:
        words = f"the link {name} is a wire, which has no SNR. Remove its rows; --block cuts a wire."
        raise table.error(words, "snr-trace.wire", [ends])
    return link


def _level_db(table: FrameTable, cell: Any) -> float:
    """Parse a table cell as an SNR in dB. `off` and `-inf` mean that the link is down."""
    if str(cell).strip().lower() in _GONE:
        return -math.inf
    level_db = table.number("snr_db", cell, unit="db", small=True)
    if level_db > _MOST_DB:
        raise table.error(f"an SNR of {level_db:g} dB is beyond any radio. Give it in dB, not as a ratio.")
    return level_db


def _require_one_value(rows: SnrTrace, source: str, network: Network) -> None:
    """Refuse a trace that gives one link two different SNRs in the same frame."""
    for row in np.flatnonzero((np.diff(rows.frame) == 0) & (np.diff(rows.link) == 0) & (np.diff(rows.snr) != 0)):
        ends = network.link_ids[rows.link[row]]
        words = f"{source}: {quote(ends[0])} to {quote(ends[1])} has two SNRs in frame {rows.frame[row]:,}. Keep one."
        raise InputError(words, code="snr-trace.conflict", subjects=[ends])


class TracedSnrs:
    """The `ChannelProcess` that sets links' SNRs from a trace.

    A row holds until its link's next one. Before its first row, a link keeps the SNR that it has.
    """

    def __init__(self, trace: SnrTrace, links: int) -> None:
        self._trace = trace
        self._next_row = 0
        self._snr = np.full(links, np.nan)

    @property
    def due(self) -> float:
        return int(self._trace.frame[self._next_row]) if self._next_row < len(self._trace.frame) else math.inf

    def advance(self, frame: int) -> None:
        rows = slice(self._next_row, int(self._trace.frame.searchsorted(frame, side="right")))
        self._snr[self._trace.link[rows]] = self._trace.snr[rows]
        self._next_row = rows.stop

    def applied_to(self, snr: Floats) -> Floats:
        return np.where(np.isnan(self._snr), snr, self._snr)

    def highest(self, snr: Floats) -> Floats:
        highest = snr.copy()
        highest[self._trace.link[self._trace.frame == 0]] = 0
        np.maximum.at(highest, self._trace.link, self._trace.snr)
        return highest
