"""Path profiles: the elevation of the highest obstacle under a link, at equal steps along it."""

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.sight.clearance import Scene
from backbeam.sight.zone import EFFECTIVE_EARTH_RADIUS_M, Sightlines

STEPS = 120


def tops_along(scene: Scene, lines: Sightlines) -> Floats:
    """Return the path profile of each line, as elevations in an array of shape (lines, STEPS).

    Each is the highest obstacle within that step under the ray or either edge of the Fresnel zone, or NaN if none is
    known.
    """
    share = np.linspace(0, 1, STEPS + 1)[:, None]
    along_m = (lines.end_m - lines.start_m)[:, None, :2]
    ray_m = lines.start_m[:, None, :2] + share * along_m
    left = along_m[..., ::-1] * [-1, 1] / np.maximum(np.linalg.norm(along_m, axis=2, keepdims=True), 1e-9)
    aside_m = left * lines.radius_m[:, None, None] * 2 * np.sqrt(share * (1 - share))
    tracks_m = np.stack([ray_m - aside_m, ray_m, ray_m + aside_m])
    top_m = scene.highest_m(tracks_m[:, :, :-1].reshape(-1, 2), tracks_m[:, :, 1:].reshape(-1, 2))
    return np.fmax.reduce(top_m.reshape(len(tracks_m), len(lines.girth), STEPS))


def bulge_m(span_m: float) -> float:
    """Return the earth bulge at the middle of a link of this length, for an effective radius of 4/3 of the earth's."""
    return span_m**2 / (8 * EFFECTIVE_EARTH_RADIUS_M)
