"""True north, from which the y axis of a network's plane may differ."""

from collections.abc import Sequence

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.spec import NodeSpec

_RADIUS_M = 6_378_137.0  # WGS 84, at the equator
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_NEGLIGIBLE_DEG = 0.2  # finer than any mount is aimed, and what rounded or spherical coordinates give by themselves
_WORST_FIT = 0.05  # of the sites' spread: beyond it, metres and degrees are not one map


def convergence_deg(nodes: Sequence[NodeSpec]) -> Floats:
    """Return the grid convergence at each node: what to add to a bearing in `x_m` and `y_m` to get a true one.

    Meridians converge on any plane, and a national grid is turned as a whole, by up to 3° in UTM. That turn is fitted
    by least squares to the nodes that have both metres and degrees (orthogonal Procrustes). The result is 0 for a node
    that lacks either, and for all nodes if it is negligible everywhere.
    """
    places = np.array([(node.x_m, node.y_m, node.lon, node.lat) for node in nodes], dtype=float)
    known = ~np.isnan(places).any(axis=1)
    turn_deg = np.zeros(len(nodes))
    if known.sum() < 2:
        return turn_deg
    x_m, y_m, lon, lat = places[known].T
    tangent, north = _on_tangent_plane(np.radians(lon), np.radians(lat))
    grid = (y_m - y_m.mean()) + 1j * (x_m - x_m.mean())  # so that a number's phase is a bearing
    tangent -= tangent.mean()
    fit = np.vdot(grid, tangent) / (np.vdot(grid, grid).real or np.inf)
    if np.linalg.norm(tangent - fit * grid) < _WORST_FIT * np.linalg.norm(tangent):
        turn_deg[known] = np.angle(fit / north, deg=True)
    return turn_deg if np.abs(turn_deg).max() >= _NEGLIGIBLE_DEG else np.zeros(len(nodes))


def _on_tangent_plane(lon_rad: Floats, lat_rad: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return each point, and its direction of north, as north + i · east on the plane that touches the first point."""
    sin_lat, cos_lat, east_rad = np.sin(lat_rad), np.cos(lat_rad), lon_rad - lon_rad[0]
    normal_m = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)

    def projected(outward: Floats, polar: Floats) -> np.ndarray:
        return polar * cos_lat[0] - outward * np.cos(east_rad) * sin_lat[0] + 1j * outward * np.sin(east_rad)

    return projected(normal_m * cos_lat, normal_m * (1 - _ECCENTRICITY_SQUARED) * sin_lat), projected(-sin_lat, cos_lat)
