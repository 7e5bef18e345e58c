"""`MapPlane`: the coordinates that the page draws in, and the way from them back to a site's position."""

import math
from dataclasses import dataclass

import numpy as np

from backbeam import InputError, Network
from backbeam.common.arrays import Floats
from backbeam.network.spec import NodeSpec
from backbeam.report.page.positions import positions_of
from backbeam.sight.files.site_map import SiteMap

_EARTH_RADIUS_M = 6_378_137.0  # of Web Mercator
_HIGHEST_LAT = 85.0  # where Web Mercator ends
_METRES_PER_HOP = 100.0  # of a network with no positions
_DEGREE_DIGITS, _METRE_DIGITS = 7, 2  # both about a centimetre


@dataclass(frozen=True)
class MapPlane:
    """Web Mercator (EPSG:3857) for a network in degrees, so that a base map fits it; otherwise its own metres.

    Those are centred on `origin`, which puts them at the equator, where the map's scale is true. A network with no
    positions is laid out by its hops. The plane stays the same through all edits.
    """

    kind: str  # "degrees", "metres" or "hops"
    origin: tuple[float, float]  # a longitude and a latitude, or metres

    @classmethod
    def of(cls, network: Network) -> "MapPlane":
        """Return the plane that suits the network's positions."""
        placed = [node for node in network.spec.nodes if node.x_m is not None]
        if anchor := next((node for node in placed if node.lat is not None), None):
            return cls("degrees", (anchor.lon or 0.0, anchor.lat or 0.0))
        return cls("metres", (placed[0].x_m or 0.0, placed[0].y_m or 0.0)) if placed else cls("hops", (0.0, 0.0))

    def of_sites(self, network: Network, unbuilt: list[NodeSpec]) -> Floats:
        """Return where to draw each of the network's nodes, and then each of these candidates, which have positions."""
        nodes = [*network.spec.nodes, *unbuilt]
        degrees = np.array([(node.lon, node.lat) for node in nodes], dtype=float)
        if self.kind == "degrees" and not np.isnan(degrees).any():
            return self._mercator(degrees)
        beside_m = np.reshape([(node.x_m, node.y_m) for node in unbuilt], (-1, 2))
        return self.of_metres(network, np.vstack([positions_of(network).xy, beside_m]))

    def of_metres(self, network: Network, points_m: Floats) -> Floats:
        """Return where to draw points that are given in the network's `x_m` and `y_m`."""
        anchors = [vars(node) for node in network.spec.nodes if node.lat is not None and node.x_m is not None]
        if self.kind == "degrees" and anchors:
            return self._mercator(SiteMap(anchors, None).to_degrees(points_m))
        return points_m * _METRES_PER_HOP if self.kind == "hops" else points_m - self.origin

    def position_at(self, x: float, y: float) -> dict[str, float]:
        """Return the keys that put a site at this point of the map."""
        if self.kind == "hops":
            raise InputError("this network has no positions, so a site cannot be moved. Give its sites x_m and y_m.")
        if self.kind == "metres":
            return {"x_m": round(x + self.origin[0], _METRE_DIGITS), "y_m": round(y + self.origin[1], _METRE_DIGITS)}
        lat = math.degrees(math.asin(math.tanh(y / _EARTH_RADIUS_M)))
        lon = (math.degrees(x / _EARTH_RADIUS_M) + 180) % 360 - 180
        return {"lat": round(lat, _DEGREE_DIGITS), "lon": round(lon, _DEGREE_DIGITS)}

    def _mercator(self, lon_lat: Floats) -> Floats:
        lon = self.origin[0] + (lon_lat[:, 0] - self.origin[0] + 180) % 360 - 180  # whole across the date line
        lat = lon_lat[:, 1].clip(-_HIGHEST_LAT, _HIGHEST_LAT)
        return _EARTH_RADIUS_M * np.column_stack([np.radians(lon), np.arcsinh(np.tan(np.radians(lat)))])
