"""What stands before a design under rules begins: the links in service, and the sectors that hold them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.network.hardware import Hardware
from backbeam.network.network import Network
from backbeam.network.sectors.aiming import unused_name
from backbeam.network.sectors.geometry import AIMING_ALLOWANCE_DEG, LinkGeometry, middle_of_arc, signed_angle_deg
from backbeam.network.spec import LinkSpec, RulesSpec, SectorSpec


def scan_range_deg(hardware: Hardware) -> float:
    """Return the scan range of a site's sectors. Where none is stated, they divide the circle equally."""
    return hardware.scan_deg or 360 / hardware.sectors


def can_hold(sector: SectorSpec, hardware: Hardware, rules: RulesSpec, bearing_deg: Floats, slope_deg: Floats) -> Flags:
    """Return, for each direction, whether it is within a standing sector's scan range, and near enough to its tilt."""
    half_deg = (sector.scan_deg or scan_range_deg(hardware)) / 2
    holds = np.abs(signed_angle_deg(bearing_deg, sector.azimuth_deg)) <= half_deg + AIMING_ALLOWANCE_DEG
    if sector.tilt_deg is not None and rules.max_elevation_deg is not None:
        holds &= np.abs(slope_deg - sector.tilt_deg) <= rules.max_elevation_deg + AIMING_ALLOWANCE_DEG
    return holds


def rows_in_service(network: Network) -> Flags:
    """Return, for each row of the file's links, whether it exists: it is marked so, or names sectors that stand."""
    rows = network.spec.links
    exists = np.array([row.existing for row in rows], dtype=bool)
    standing = {(node.id, sector.id) for node in network.spec.nodes for sector in node.sectors}
    if standing:
        exists |= [
            (row.sender, row.from_sector) in standing and (row.receiver, row.to_sector) in standing for row in rows
        ]
    is_built = {node.id: node.cost is None for node in network.spec.nodes}
    for row in np.flatnonzero(exists).tolist():
        exists[row] = is_built[rows[row].sender] and is_built[rows[row].receiver]
    return exists


@dataclass(frozen=True, eq=False)
class StandingEquipment:
    """The sectors that stand on each site, and which of them holds each end of the radio links in service.

    A link in service whose site lists no sector for it must be on one all the same. Such sectors are *inferred*: they
    point at the middle of the links that they hold.
    """

    sectors: list[list[SectorSpec]]  # per site, each with a channel if any sector or the rules state one
    holder: dict[int, int]  # by directed link: the sector at its sender, as a place in that site's list
    inferred: list[int]  # the sites with inferred sectors

    @classmethod
    def of(
        cls, network: Network, rules: RulesSpec, geometry: LinkGeometry, is_in_service: Flags
    ) -> "StandingEquipment":
        """Collect the equipment. `is_in_service` flags the directed links on shared radios that exist."""
        sectors = [list(node.sectors) for node in network.spec.nodes]
        holder: dict[int, int] = {}
        homeless: defaultdict[tuple[int, str | None], list[int]] = defaultdict(list)
        for link in np.flatnonzero(is_in_service).tolist():
            site, name = int(network.sender[link]), _sector_name(network, link)
            place = _stated_holder(sectors[site], name, network.hardware[site], geometry.bearing_deg[link])
            if place is None:
                homeless[site, name].append(link)
            else:
                holder[link] = place
        for (site, name), links in homeless.items():
            hardware = network.hardware[site]
            for held in [links] if name else _arcs(links, geometry.bearing_deg, hardware):
                azimuth_deg, width_deg = middle_of_arc(geometry.bearing_deg[held])
                is_usual = hardware.scan_deg is not None and width_deg <= hardware.scan_deg
                scan_deg = None if is_usual else min(max(float(np.ceil(width_deg)), scan_range_deg(hardware)), 360.0)
                holder |= dict.fromkeys(held, len(sectors[site]))
                name_of_it = name or unused_name(sectors[site])
                sectors[site].append(SectorSpec(id=name_of_it, azimuth_deg=azimuth_deg, scan_deg=scan_deg))
        _fill_in_channels(network, rules, sectors, holder)
        return cls(sectors=sectors, holder=holder, inferred=sorted({site for site, _ in homeless}))


def _sector_name(network: Network, link: int) -> str | None:
    row: LinkSpec = network.spec.links[network.link_table.row[link]]
    return row.to_sector if network.link_table.is_reverse[link] else row.from_sector


def _stated_holder(sectors: list[SectorSpec], name: str | None, hardware: Hardware, bearing_deg: float) -> int | None:
    """Return the place of the stated sector that holds a link in service: the one named, or else the nearest.

    The nearest is not taken if the link is beyond its range and the site has room for another sector.
    """
    names = [sector.id for sector in sectors]
    if name is not None or not sectors:
        return names.index(name) if name in names else None
    off_deg = np.abs(signed_angle_deg(bearing_deg, [sector.azimuth_deg for sector in sectors]))
    beyond_deg = off_deg - [(sector.scan_deg or scan_range_deg(hardware)) / 2 for sector in sectors]
    is_within = beyond_deg <= AIMING_ALLOWANCE_DEG
    if is_within.any():
        return int(np.where(is_within, off_deg, np.inf).argmin())
    return None if len(sectors) < hardware.sectors else int(off_deg.argmin())


def _arcs(links: list[int], bearing_deg: Floats, hardware: Hardware) -> list[list[int]]:
    """Split a site's links at their widest gaps, until each part fits a sector or the site has no more sectors."""
    ordered = sorted(links, key=bearing_deg.__getitem__)
    gaps = np.diff(bearing_deg[ordered], prepend=bearing_deg[ordered[-1]] - 360)
    first = int(gaps.argmax())
    arcs = [ordered[first:] + ordered[:first]]

    def is_too_much(arc: list[int]) -> bool:
        is_too_wide = (bearing_deg[arc[-1]] - bearing_deg[arc[0]]) % 360 > scan_range_deg(hardware)
        return is_too_wide or len(arc) > (hardware.max_peers or len(arc))

    while len(arcs) < hardware.sectors and (arc := next(filter(is_too_much, arcs), None)):
        cut = 1 + int((np.diff(bearing_deg[arc]) % 360).argmax())
        arcs.remove(arc)
        arcs += [arc[:cut], arc[cut:]]
    return arcs


def _fill_in_channels(
    network: Network, rules: RulesSpec, sectors: list[list[SectorSpec]], holder: dict[int, int]
) -> None:
    """Give each sector without a channel that of a sector that it is linked to, or else the first that is allowed."""
    stated = [sector.channel for of_site in sectors for sector in of_site if sector.channel is not None]
    if not (stated or rules.channels):
        return
    at = {(int(network.sender[link]), int(network.receiver[link])): place for link, place in holder.items()}
    is_spreading = True
    while is_spreading:
        is_spreading = False
        for (site, peer), place in at.items():
            channel = sectors[peer][at[peer, site]].channel
            if sectors[site][place].channel is None and channel is not None:
                sectors[site][place] = sectors[site][place].model_copy(update={"channel": channel})
                is_spreading = True
    usual = {"channel": (*rules.channels, *stated)[0]}
    for of_site in sectors:
        of_site[:] = [sector.model_copy(update=usual) if sector.channel is None else sector for sector in of_site]
