"""Aiming stated sectors at their links again, after a site has moved or has got a new link."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.network import Network
from backbeam.network.sectors.aiming import NONE, aiming_of, unused_name
from backbeam.network.sectors.geometry import AIMING_ALLOWANCE_DEG, link_geometry, middle_of_arc, signed_angle_deg
from backbeam.network.spec import MAX_SECTORS, SectorSpec


class Reaimed(NamedTuple):
    """A site's sectors after some were turned or added."""

    site: str
    sectors: list[SectorSpec]
    handed_over: dict[str, str]  # by peer: the new sector that takes the link to it


def reaimed_around(network: Network, site: str) -> list[Reaimed]:
    """Return the changes to a site and its peers that bring its stated links within their sectors' reach.

    A sector is centred on its links. If they span more than its scan range, a link that it does not reach gets a sector
    of its own, where the site has room for one. A link that neither mends stays as it is.
    """
    node, aiming = network.node_index.get(site), aiming_of(network)
    is_stated = ~np.array([link.derived for link in network.spec.links], dtype=bool)[network.link_table.row]
    is_lost = is_stated & ~aiming.carries & ((network.sender == node) | (network.receiver == node))
    changes = []
    for end in np.unique(network.sender[is_lost]).tolist():
        spec, hardware = network.spec.nodes[end], network.hardware[end]
        sectors, handed_over = list(spec.sectors), {}
        is_own = is_stated & (network.sender == end)
        for place in np.setdiff1d(aiming.sector[0, is_own & is_lost], NONE).tolist():
            held, sector = np.flatnonzero(is_own & (aiming.sector[0] == place)), sectors[place]
            _, bearings_deg, slopes_deg = link_geometry(
                network.spec.nodes, network.sender[held], network.receiver[held]
            )
            reach_deg = (sector.scan_deg or hardware.scan_deg or 360.0) / 2
            if middle_of_arc(bearings_deg)[1] <= 2 * reach_deg:
                sectors[place] = _aimed(sector, bearings_deg, slopes_deg)
                continue
            is_beyond = np.abs(signed_angle_deg(bearings_deg, sector.azimuth_deg)) > reach_deg + AIMING_ALLOWANCE_DEG
            for at in np.flatnonzero(is_beyond & is_lost[held])[
                : max((hardware.sectors or MAX_SECTORS) - len(sectors), 0)
            ]:
                name = unused_name(sectors)
                sectors.append(_aimed(sector.model_copy(update={"id": name}), bearings_deg[[at]], slopes_deg[[at]]))
                handed_over[network.node_ids[network.receiver[held[at]]]] = name
        if sectors != list(spec.sectors):
            changes.append(Reaimed(spec.id, sectors, handed_over))
    return changes


def _aimed(sector: SectorSpec, bearings_deg: Floats, slopes_deg: Floats) -> SectorSpec:
    """Return the sector turned to the middle of these lines, and tilted to it if it states a tilt."""
    tilt_deg = None if sector.tilt_deg is None else round(float(slopes_deg.min() + slopes_deg.max()) / 2, 1)
    return sector.model_copy(update={"azimuth_deg": middle_of_arc(bearings_deg)[0], "tilt_deg": tilt_deg})
