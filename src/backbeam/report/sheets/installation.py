"""`Installation`: a network as an installer sees it, with each link once and every direction from true north."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.network.network import Network
from backbeam.network.parallel import serving_rows
from backbeam.network.sectors.aiming import NONE, aiming_of
from backbeam.network.sectors.geometry import LinkGeometry, link_geometry, signed_angle_deg
from backbeam.network.sectors.north import convergence_deg
from backbeam.network.spec import LinkSpec, SectorSpec


@dataclass(frozen=True)
class Circuit:
    """One physical link: a row of the file's `links`, with the row for its way back if that is listed apart."""

    spec: LinkSpec
    rows: tuple[int, ...]  # one, or two
    ends: tuple[int, int]
    sectors: tuple[str | None, str | None]
    is_standby: bool
    fault: str | None = None  # why it cannot work, such as that it is behind a sector

    @property
    def medium(self) -> str:
        return "wire" if self.spec.wired else "own radios" if self.spec.own_radios else "radio"


@dataclass(frozen=True, eq=False)
class Installation:
    """A network's physical links, the sectors that hold them, and their directions."""

    network: Network
    between: frozenset[str] | None = None  # two sites' ids, to take only the links that join them

    @cached_property
    def circuits(self) -> list[Circuit]:
        """Each physical link, standbys included, in the order of the file.

        A derived link that no sector can serve is only a line of sight, and is left out.
        """
        network = self.network
        serving = serving_rows(network.links)
        circuits: list[Circuit] = []
        unpaired: dict[tuple[object, ...], int] = {}
        for row, link in enumerate(network.spec.links):
            if self.between and not (link.sender in self.between and link.receiver in self.between):
                continue
            a, b = network.node_index[link.sender], network.node_index[link.receiver]
            kind = link.wired, link.own_radios, row in serving
            place = unpaired.pop((b, a, kind), None)
            if place is None:
                unpaired[a, b, kind] = len(circuits)
                circuits.append(Circuit(link, (row,), (a, b), (link.from_sector, link.to_sector), row not in serving))
            else:
                first = circuits[place]
                sectors = first.sectors[0] or link.to_sector, first.sectors[1] or link.from_sector
                circuits[place] = replace(first, rows=(*first.rows, row), sectors=sectors)
        return [circuit for circuit in map(self._aimed, circuits) if not (circuit.fault and circuit.spec.derived)]

    def _aimed(self, circuit: Circuit) -> Circuit:
        """Return a link with the listed sectors that hold it, and with the reason if they cannot serve it."""
        if circuit.medium != "radio":
            return replace(circuit, sectors=(None, None))
        if circuit.is_standby:
            return replace(circuit, sectors=(self._standby_sector(circuit, 0), self._standby_sector(circuit, 1)))
        network, aiming = self.network, aiming_of(self.network)
        ends = circuit.spec.sender, circuit.spec.receiver
        link = network.link_index[ends]
        a, b = (
            name if place == NONE else network.spec.nodes[node].sectors[place].id
            for node, name, place in zip(circuit.ends, circuit.sectors, aiming.sector[:, link].tolist(), strict=True)
        )
        faults = [] if aiming.carries[link] else [words for words, is_so in aiming.faults.items() if is_so[link]]
        polarities = {network.spec.nodes[node].polarity for node in circuit.ends}
        if network.spec.rules and network.spec.rules.fixed_tdd and polarities in ({0}, {1}):
            faults.append("between equal polarities")
        return replace(circuit, sectors=(a, b), fault="; ".join(faults) or None)

    def _standby_sector(self, circuit: Circuit, end: int) -> str | None:
        """Return the sector at one end of a standby link: the one that it names, or else the nearest in azimuth."""
        site, peer = (self.network.spec.nodes[circuit.ends[each]] for each in (end, 1 - end))
        if not site.sectors or any(sector.id == circuit.sectors[end] for sector in site.sectors):
            return circuit.sectors[end]
        bearing_deg = link_geometry([site, peer], np.array([0]), np.array([1])).bearing_deg[0]
        return min(site.sectors, key=lambda sector: abs(signed_angle_deg(bearing_deg, sector.azimuth_deg))).id

    @cached_property
    def convergence_deg(self) -> Floats:
        """Per node: what to add to a direction in the network's plane to get a true one."""
        return convergence_deg(self.network.spec.nodes)

    @cached_property
    def geometry(self) -> LinkGeometry:
        """The circuits' lines from their first ends (row 0) and from their second (row 1), with true bearings.

        A slope is NaN if an end has no height.
        """
        nodes = self.network.spec.nodes
        ends = _ends_of(self.circuits)
        there, back = link_geometry(nodes, *ends), link_geometry(nodes, *ends[::-1])
        has_heights = np.array([node.height_m is not None for node in nodes])[ends].all(axis=0)
        return LinkGeometry(
            length_m=np.stack([there.length_m, back.length_m]),
            bearing_deg=(np.stack([there.bearing_deg, back.bearing_deg]) + self.convergence_deg[ends]) % 360,
            slope_deg=np.where(has_heights, np.stack([there.slope_deg, back.slope_deg]), np.nan),
        )

    @cached_property
    def held(self) -> dict[tuple[int, str | None], list[tuple[int, int]]]:
        """By node and sector id: each radio link that the sector holds, as (place in `circuits`, end)."""
        held = defaultdict(list)
        for place, circuit in enumerate(self.circuits):
            for end in (0, 1) if circuit.medium == "radio" else ():
                held[circuit.ends[end], circuit.sectors[end]].append((place, end))
        return dict(held)

    def served_by(self, node: int, sector: SectorSpec) -> list[tuple[int, int]]:
        """Return those of the links that a sector holds which it can serve."""
        return [(place, end) for place, end in self.held.get((node, sector.id), ()) if not self.circuits[place].fault]

    def azimuth_deg(self, node: int, sector: SectorSpec) -> float:
        """Return where a sector points, clockwise from true north."""
        turn_deg = float(self.convergence_deg[node])
        return round((sector.azimuth_deg + turn_deg) % 360, 1) % 360 if turn_deg else sector.azimuth_deg

    def tilt_deg(self, node: int, sector: SectorSpec) -> float | None:
        """Return how far up to point a sector: its stated tilt, or else midway between its links' extreme slopes."""
        if sector.tilt_deg is not None:
            return sector.tilt_deg
        slopes_deg = [self.geometry.slope_deg[end, place] for place, end in self.served_by(node, sector)]
        known_deg = [float(slope_deg) for slope_deg in slopes_deg if not np.isnan(slope_deg)]
        return round((min(known_deg) + max(known_deg)) / 2, 1) + 0.0 if known_deg else None


def states_sectors(network: Network) -> bool:
    """Return whether any node of the network lists its sectors."""
    return any(node.sectors for node in network.spec.nodes)


def _ends_of(circuits: list[Circuit]) -> Ints:
    return np.array([circuit.ends for circuit in circuits], dtype=np.int64).reshape(-1, 2).T
