"""The wedges that show, on any map, where sectors point."""

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.network import Network
from backbeam.network.sectors.geometry import link_geometry
from backbeam.report.page import theme

_ARC_POINTS = 7
UNKNOWN_SCAN_DEG = 20.0  # a narrow pointer, for a sector with no scan range
_SHARE_OF_A_LINK = {"donor": 0.3, "relay": 0.3, "user": 0.12}  # a wedge's radius, over the median link's length
_USUAL_LINK_M = 100.0
_CHANNEL_COLOURS = (theme.ORANGE, theme.PINK, theme.SKY, theme.GREEN, theme.RED, theme.MUTED)


def wedges_m(network: Network, turn_deg: Floats | None = None) -> Floats:
    """Return each sector's closed outline, anticlockwise, in metres east and north of its site.

    The shape is (sectors, points, 2), in the order of the nodes. `turn_deg` is added to each node's azimuths.
    """
    nodes = network.spec.nodes
    lengths_m = link_geometry(nodes, network.sender, network.receiver).length_m
    lengths_m = lengths_m[lengths_m > 0]
    usual_m = float(np.median(lengths_m)) if len(lengths_m) else _USUAL_LINK_M
    figures = [
        (
            sector.azimuth_deg + (0.0 if turn_deg is None else turn_deg[node]),
            sector.scan_deg or network.hardware[node].scan_deg or UNKNOWN_SCAN_DEG,
            usual_m * _SHARE_OF_A_LINK[spec.role],
        )
        for node, spec in enumerate(nodes)
        for sector in spec.sectors
    ]
    azimuth_deg, scan_deg, radius_m = np.reshape(figures, (-1, 3)).T[:, :, None]
    bearing_rad = np.radians(azimuth_deg + scan_deg * np.linspace(0.5, -0.5, _ARC_POINTS))
    arcs_m = np.stack([radius_m * np.sin(bearing_rad), radius_m * np.cos(bearing_rad)], axis=2)
    return np.pad(arcs_m, ((0, 0), (1, 1), (0, 0)))


def channel_colours(network: Network) -> dict[int | None, str]:
    """Return a colour for each channel of the network's sectors, in ascending order. None stands for no channel."""
    channels = {sector.channel for node in network.spec.nodes for sector in node.sectors}
    ordered = sorted(channels, key=lambda channel: (channel is None, channel))
    return {channel: _CHANNEL_COLOURS[place % len(_CHANNEL_COLOURS)] for place, channel in enumerate(ordered)}
