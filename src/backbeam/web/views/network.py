"""A network as the map draws it: its sites, links, sectors and obstacles, and its notices."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from backbeam import Network, Notice
from backbeam.network.sectors.north import convergence_deg
from backbeam.report.page.wedges import UNKNOWN_SCAN_DEG
from backbeam.web.views.plane import MapPlane

Json = dict[str, Any]


def network_view(network: Network, plane: MapPlane) -> Json:
    """Return the sites as columns, with the links as pairs of places in them, the sectors and the notices."""
    spec = network.spec
    unbuilt = [node for node in (spec.unbuilt.nodes if spec.unbuilt else ()) if node.x_m is not None]
    nodes = [*spec.nodes, *unbuilt]
    x, y = plane.of_sites(network, unbuilt).round(2).T.tolist()
    return {
        "plane": plane.kind,
        "sites": {
            "id": [node.id for node in nodes],
            "role": [node.role for node in nodes],
            "x": x,
            "y": y,
            "is_candidate": [node.cost is not None or node.candidate for node in spec.nodes] + [True] * len(unbuilt),
        },
        "in_use": len(spec.nodes),  # the sites after these are left out of a plan
        "has_rules": spec.rules is not None,
        "lists_flows": bool(spec.flows),
        "own_radio": spec.radio,
        **equipment_view(network),
        "notices": notice_views(network.notices),
    }


def equipment_view(network: Network) -> Json:
    """Return the links as columns of places among the network's nodes, and the sectors with their true azimuths."""
    nodes, rows, place = network.spec.nodes, network.spec.links, network.node_index
    has_sectors = any(node.sectors for node in nodes)
    turn_deg = convergence_deg(nodes).tolist() if has_sectors else []
    return {
        "links": {
            "from": [place[link.sender] for link in rows],
            "to": [place[link.receiver] for link in rows],
            "wired": [row for row, link in enumerate(rows) if link.wired],
            "standby": [row for row, link in enumerate(rows) if link.backup],
        },
        "sectors": [
            {
                "site": node.id,
                "azimuth_deg": sector.azimuth_deg + turn_deg[number],
                "scan_deg": sector.scan_deg or network.hardware[number].scan_deg or UNKNOWN_SCAN_DEG,
            }
            for number, node in enumerate(nodes)
            for sector in node.sectors
        ],
    }


def obstacles_view(network: Network, plane: MapPlane) -> Json:
    """Return each building's rings as flat lists of x and y, and the relief with three corners of its grid."""
    scene = network.spec.scene
    view: Json = {"buildings": [], "relief": None}
    if scene and scene.buildings:
        corners_m = np.array([corner for building in scene.buildings for ring in building.rings for corner in ring])
        corners = iter(plane.of_metres(network, corners_m).round(2).tolist())
        view["buildings"] = [
            [[figure for _ in ring for figure in next(corners)] for ring in building.rings]
            for building in scene.buildings
        ]
    if scene and (relief := scene.relief):
        rows, columns = len(relief.top_m), len(relief.top_m[0])
        corners_m = np.array([(0, 0), (columns, 0), (0, rows)]) * relief.cell_m + (relief.west_m, relief.south_m)
        view["relief"] = {"corners": plane.of_metres(network, corners_m).tolist(), "top_m": relief.top_m}
    return view


def has_same_obstacles(first: Network, second: Network) -> bool:
    """Return whether two builds hold the same buildings and relief. It is quick, since builds share their records."""
    a, b = first.spec.scene, second.spec.scene
    return a is b or (a is not None and b is not None and (a.buildings, a.relief) == (b.buildings, b.relief))


def notice_views(notices: Iterable[Notice]) -> list[Json]:
    """Return the notices as a result's JSON lists them."""
    return [notice.to_dict() for notice in notices]
