"""`Installation`: a network as an installer sees it, with each link once and every direction from true north."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.network.network import Network
from backbeam.network.parallel import serving_rows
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

    @property
    def medium(self) -> str:
        return "wire" if self.spec.wired else "own radios" if self.spec.own_radios else "radio"


@dataclass(frozen=True, eq=False)
class Installation:
    """A network's physical links, the sectors that hold them, and their directions."""

    network: Network

    @cached_property
    def circuits(self) -> list[Circuit]:
        """Each physical link, standbys included, in the order of the file."""
        network = self.network
        serving = serving_rows(network.links)
        circuits: list[Circuit] = []
        unpaired: dict[tuple[object, ...], int] = {}
        for row, link in enumerate(network.spec.links):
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
        return self._with_facing_sectors(circuits)

    def _with_facing_sectors(self, circuits: list[Circuit]) -> list[Circuit]:
        """Give each end of a radio link that names no sector the one of its site that points nearest to its peer."""
        nodes = self.network.spec.nodes
        ends = _ends_of(circuits)
        bearings_deg = np.stack([link_geometry(nodes, *way).bearing_deg for way in (ends, ends[::-1])], axis=1)

        def facing(node: int, bearing_deg: float) -> str | None:
            sectors = nodes[node].sectors
            if len(sectors) != 1 and (not sectors or np.isnan(bearing_deg)):
                return None
            return min(sectors, key=lambda sector: abs(signed_angle_deg(bearing_deg, sector.azimuth_deg))).id

        for place, circuit in enumerate(circuits):
            if circuit.medium != "radio":
                circuits[place] = replace(circuit, sectors=(None, None))
            elif None in circuit.sectors:
                a, b = (circuit.sectors[end] or facing(circuit.ends[end], bearings_deg[place, end]) for end in (0, 1))
                circuits[place] = replace(circuit, sectors=(a, b))
        return circuits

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

    def azimuth_deg(self, node: int, sector: SectorSpec) -> float:
        """Return where a sector points, clockwise from true north."""
        turn_deg = float(self.convergence_deg[node])
        return round((sector.azimuth_deg + turn_deg) % 360, 1) % 360 if turn_deg else sector.azimuth_deg

    def tilt_deg(self, node: int, sector: SectorSpec) -> float | None:
        """Return how far up to point a sector: its stated tilt, or else midway between its links' extreme slopes."""
        if sector.tilt_deg is not None:
            return sector.tilt_deg
        slopes_deg = [self.geometry.slope_deg[end, place] for place, end in self.held.get((node, sector.id), ())]
        known_deg = [float(slope_deg) for slope_deg in slopes_deg if not np.isnan(slope_deg)]
        return round((min(known_deg) + max(known_deg)) / 2, 1) + 0.0 if known_deg else None


def states_sectors(network: Network) -> bool:
    """Return whether any node of the network lists its sectors."""
    return any(node.sectors for node in network.spec.nodes)


def _ends_of(circuits: list[Circuit]) -> Ints:
    return np.array([circuit.ends for circuit in circuits], dtype=np.int64).reshape(-1, 2).T
