"""The directed links of a network file, with their SNRs and the couplings between them."""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations, repeat
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Complexes, Flags, Floats, Ints, frozen
from backbeam.common.errors import InputError, quote, suggest
from backbeam.network.hardware import Hardware, array_gain_db, budget_db, line_of_sight_pathloss_db
from backbeam.network.spec import LinkSpec, NetworkSpec, NodeSpec

_SHARED, _OWN, _WIRE, _STANDBY = range(4)  # what a row of `links` is
_MAX_BITS_PER_HZ = 200


class LinkError(InputError):
    """An error in one entry of a network file's `links`.

    It carries the entry's index, so that the error can be traced back to a location in an imported file.
    """

    def __init__(self, row: int, problem: str, key: str = "", source: str = "") -> None:
        place = f"links[{row}]" + (f".{key}" if key else "")
        super().__init__(": ".join(filter(None, (source, place, problem))), code="link.invalid")
        self.args = row, problem, key, source  # from which pickle makes it again
        self.row = row
        self.problem = problem
        self.key = key

    def within(self, place: object) -> "LinkError":
        return LinkError(self.row, self.problem, self.key, str(place))

    def at(self, place: str, ends: tuple[str, str]) -> InputError:
        """Return this error as an `InputError` that points to `place`, the link's location in the user's input."""
        return InputError(": ".join(filter(None, (place, self.key, self.problem))), code=self.code, subjects=[ends])


class DirectedLink(NamedTuple):
    """One direction of an entry in the network file's `links`. `sender` and `receiver` are node indices."""

    sender: int
    receiver: int
    row: int  # its place in the file's `links`
    spec: LinkSpec
    is_reverse: bool  # the way back of a link that the file lists once
    bonded_rows: tuple[int, ...] = ()  # the other rows whose rates `spec` includes

    @property
    def sectors(self) -> tuple[str | None, str | None]:
        """The names of the link's sectors at its sender and at its receiver, each None if the file gives no name."""
        ends = (self.spec.from_sector, self.spec.to_sector)
        return (ends[1], ends[0]) if self.is_reverse else ends

    def beams(self) -> tuple[Complexes, Complexes] | None:
        """Return the unit-norm beamforming vectors (v, u) at the sender and the receiver, or None if none are stored.

        The link's amplitude is uᴴ H v.
        """
        if self.spec.from_beam is None or self.spec.to_beam is None:
            return None
        at_from, at_to = (np.array(pairs) @ [1, 1j] for pairs in (self.spec.from_beam, self.spec.to_beam))
        at_from, at_to = at_from / np.linalg.norm(at_from), at_to / np.linalg.norm(at_to)
        return (at_to.conj(), at_from.conj()) if self.is_reverse else (at_from, at_to)


class Couplings(NamedTuple):
    """The interference between links, as a sparse matrix in coordinate form.

    `inr[i]` is the linear interference-to-noise ratio at link `victim[i]` when link `by[i]` sends at full power.
    """

    victim: Ints
    by: Ints
    inr: Floats


def node_at(place: str, node_id: str, node_index: Mapping[str, int]) -> int:
    """Return the index of a node, or raise `InputError` for an unknown id, citing `place` in the file."""
    if node_id not in node_index:
        raise InputError(f"{place}: unknown node {quote(node_id)}. {suggest(node_id, node_index)}")
    return node_index[node_id]


class LinkTable(NamedTuple):
    """A network's directed links as arrays, with the fields of `DirectedLink`."""

    sender: Ints
    receiver: Ints
    row: Ints
    is_reverse: Flags

    def only(self, links: Ints) -> "LinkTable":
        """Return a table of only the links with these indices, in the given order."""
        return LinkTable._make(frozen(column[links]) for column in self)

    def links(self, rows: Sequence[LinkSpec]) -> list[DirectedLink]:
        """Return a `DirectedLink` for each entry. `rows` is the file's `links`."""
        sender, receiver, row, is_reverse = (column.tolist() for column in self)
        fields = zip(sender, receiver, row, map(rows.__getitem__, row), is_reverse, repeat(()), strict=False)
        return list(map(tuple.__new__, repeat(DirectedLink), fields))  # a third of the time of calling the class


def directed_links(spec: NetworkSpec, node_index: Mapping[str, int], hardware: Sequence[Hardware]) -> LinkTable:
    """Expand the file's links, except standbys, into directed links sorted by sender, receiver and row.

    A link gives both directions, unless it is `one_way` or its reverse is listed too. In each direction, two nodes may
    have only one link on their shared radios. Wires and links with dedicated radios may run parallel to it.
    """
    rows = spec.links
    sender = np.array([node_index.get(link.sender, -1) for link in rows], dtype=np.int64)
    receiver = np.array([node_index.get(link.receiver, -1) for link in rows], dtype=np.int64)
    for row in np.flatnonzero((sender < 0) | (receiver < 0)).tolist():
        node_at(f"links[{row}].from", rows[row].sender, node_index)
        node_at(f"links[{row}].to", rows[row].receiver, node_index)
    kinds = np.array(
        [_STANDBY if row.backup else _WIRE if row.wired else _OWN if row.own_radios else _SHARED for row in rows],
        dtype=np.int64,
    )
    listed = np.flatnonzero(kinds != _STANDBY)
    sender, receiver, medium = sender[listed], receiver[listed], kinds[listed]
    nodes = len(node_index)
    there, back = (medium * nodes + sender) * nodes + receiver, (medium * nodes + receiver) * nodes + sender
    distinct, first, inverse = np.unique(there, return_index=True, return_inverse=True)
    for place in np.flatnonzero((first[inverse] != np.arange(len(listed))) & (medium == _SHARED)).tolist():
        link = rows[listed[place]]
        raise LinkError(
            int(listed[place]),
            f"{quote(link.sender)} to {quote(link.receiver)} is already links[{listed[first[inverse[place]]]}]. "
            'Remove one, or mark it "backup" or "own_radios".',
        )
    for row, link in enumerate(rows):
        if link.from_beam and not link.backup:
            _require_fitting_beams(row, link, hardware[node_index[link.sender]], hardware[node_index[link.receiver]])
    is_one_way = np.array([link.one_way for link in rows], dtype=bool)[listed]
    has_reverse = ~is_one_way & (np.searchsorted(distinct, back, "left") == np.searchsorted(distinct, back, "right"))
    table = LinkTable(
        sender=np.concatenate([sender, receiver[has_reverse]]),
        receiver=np.concatenate([receiver, sender[has_reverse]]),
        row=np.concatenate([listed, listed[has_reverse]]),
        is_reverse=np.arange(len(listed) + np.count_nonzero(has_reverse)) >= len(listed),
    )
    return table.only(np.argsort((table.sender * nodes + table.receiver) * len(rows) + table.row))


def _require_fitting_beams(row: int, link: LinkSpec, at_from: Hardware, at_to: Hardware) -> None:
    for key, beam, end in (("from_beam", link.from_beam, at_from), ("to_beam", link.to_beam, at_to)):
        if beam and (len(beam) != end.elements or not 1e-100 < np.abs(beam).max() < 1e100):
            raise LinkError(
                row,
                f"needs one weight for each of the array's {end.elements} elements, not all zero. "
                "Correct the beam or the node's array.",
                key,
            )


def snr_of(link: DirectedLink, spec: NetworkSpec, hardware: Sequence[Hardware]) -> float:
    """Return the link's linear SNR at full power, from its given SNR, rate or path loss, or else its length.

    A wire has no SNR. It gets the placeholder 1, since 0 would mean that it is cut.
    """
    if link.spec.wired:
        return 1.0
    if link.spec.snr_db is not None:
        return 10 ** (link.spec.snr_db / 10)
    if link.spec.capacity_mbps is not None:
        bits_per_hz = link.spec.capacity_mbps * 1e6 / (spec.alpha1 * spec.bandwidth_hz)
        if bits_per_hz > _MAX_BITS_PER_HZ:
            raise LinkError(
                link.row,
                f"{bits_per_hz:.0f} b/s per Hz is beyond any radio. Give it in Mb/s, and bandwidth_hz in Hz.",
                "capacity_mbps",
            )
        return math.expm1(bits_per_hz * math.log(2)) / 10 ** (spec.alpha2_db / 10)
    pathloss_db = link.spec.pathloss_db or _pathloss_from_length_db(link, spec)
    sender, receiver = hardware[link.sender], hardware[link.receiver]
    return 10 ** ((budget_db(sender, receiver, spec.bandwidth_hz) + array_gain_db(sender, receiver) - pathloss_db) / 10)


def distance_m(a: NodeSpec, b: NodeSpec) -> float | None:
    """Return the distance between two antennas, or None without positions. Heights count if both are known."""
    if a.x_m is None or a.y_m is None or b.x_m is None or b.y_m is None:
        return None
    rise_m = 0.0 if a.elevation_m is None or b.elevation_m is None else a.elevation_m - b.elevation_m
    return math.hypot(a.x_m - b.x_m, a.y_m - b.y_m, rise_m)


def _pathloss_from_length_db(link: DirectedLink, spec: NetworkSpec) -> float:
    length_m = distance_m(spec.nodes[link.sender], spec.nodes[link.receiver])
    if length_m is None:
        raise LinkError(
            link.row,
            "nothing gives this link's quality. Add snr_db, pathloss_db or capacity_mbps, or x_m and y_m on both of "
            "its nodes.",
        )
    air_db = spec.absorption_db_per_km * length_m / 1000 + link.spec.fade_db
    return line_of_sight_pathloss_db(length_m, spec.carrier_hz) + air_db


def couplings_of(spec: NetworkSpec, link_index: Mapping[tuple[str, str], int]) -> Couplings:
    """Return the file's interference couplings by link index, omitting those that involve a standby link."""
    first_row: dict[tuple[int, int], int] = {}
    standby = {ends for link in spec.links if link.backup for ends in permutations((link.sender, link.receiver))}
    standby -= link_index.keys()
    for row, coupling in enumerate(spec.interference):
        if coupling.link in standby or coupling.by in standby:
            continue
        for key, ends in (("link", coupling.link), ("by", coupling.by)):
            if ends not in link_index:
                raise InputError(
                    f"interference[{row}].{key}: there is no link from {quote(ends[0])} to {quote(ends[1])}. "
                    "Add the link, or remove this row."
                )
        if coupling.link == coupling.by:
            raise InputError(f"interference[{row}]: a link cannot disturb itself. Remove this row.")
        earlier = first_row.setdefault((link_index[coupling.link], link_index[coupling.by]), row)
        if earlier != row:
            raise InputError(f"interference[{row}]: this pair is already interference[{earlier}]. Remove one.")
    victim, by = np.array(list(first_row), dtype=np.int64).reshape(-1, 2).T
    inr = 10 ** (np.array([spec.interference[row].inr_db for row in first_row.values()], dtype=float) / 10)
    return Couplings(frozen(victim.copy()), frozen(by.copy()), frozen(inr))
