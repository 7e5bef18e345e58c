"""The flat map on which the sites stand, and the way to it from any other coordinate system."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from pyproj import CRS, Transformer

from backbeam.common.arrays import Floats
from backbeam.formats.geometry.projection import Plane
from backbeam.formats.survey.survey import Site

_TO_COMPLEX = np.array([1, 1j])


class SiteMap:
    """The sites' `x_m` and `y_m`. It is tied to the earth by their degrees, or else by a `system` that they are in.

    A file may give both degrees and metres of its own. So the map is our projection of the degrees, turned and moved
    to fit those metres best (the orthogonal Procrustes problem).
    """

    def __init__(self, sites: Sequence[Site], system: CRS | None) -> None:
        self.points_m = np.array([(site.row["x_m"], site.row["y_m"]) for site in sites], dtype=float)
        self.system = system
        self._turn = 1 + 0j
        self._shift_m = 0j
        located = [place for place, site in enumerate(sites) if "lat" in site.row]
        self.has_degrees = bool(located)
        if located:
            degrees = [(sites[place].row["lon"], sites[place].row["lat"]) for place in located]
            self.system = CRS(Plane(degrees).crs)
            self._fit(self.from_degrees(np.array(degrees)), self.points_m[located])
            self.points_m[located] = self.from_degrees(np.array(degrees))

    def from_degrees(self, lon_lat: Floats) -> Floats:
        projected_m = transformed(partial(self._to_degrees.transform, direction="INVERSE"), lon_lat)
        with np.errstate(invalid="ignore"):  # a point that PROJ cannot place is infinite
            return _pairs(projected_m @ _TO_COMPLEX * self._turn + self._shift_m)

    def to_degrees(self, points_m: Floats) -> Floats:
        """Longitude and latitude."""
        return self._in_system(self._to_degrees, points_m)

    def way_to(self, system: CRS) -> Callable[[Floats], Floats]:
        """From points on this map to their coordinates in another system, east first."""
        return partial(self._in_system, Transformer.from_crs(self.system, system, always_xy=True))

    def box_m(self, margin_m: float) -> tuple[Floats, Floats]:
        """The south-west and north-east corners of the sites' surroundings."""
        return self.points_m.min(axis=0) - margin_m, self.points_m.max(axis=0) + margin_m

    @cached_property
    def _to_degrees(self) -> Transformer:
        return Transformer.from_crs(self.system, "EPSG:4326", always_xy=True)

    def _in_system(self, transformer: Transformer, points_m: Floats) -> Floats:
        return transformed(transformer.transform, _pairs((points_m @ _TO_COMPLEX - self._shift_m) / self._turn))

    def _fit(self, ours_m: Floats, theirs_m: Floats) -> None:
        ours, theirs = ours_m @ _TO_COMPLEX, theirs_m @ _TO_COMPLEX
        self._turn = complex(np.exp(1j * np.angle(np.vdot(ours - ours.mean(), theirs - theirs.mean()))))
        self._shift_m = complex(theirs.mean() - self._turn * ours.mean())


def transformed(transform: Callable[..., object], points: Floats) -> Floats:
    # PROJ would take an array of one point for a number, and NumPy warns of that.
    east, north = points.T.tolist() if len(points) == 1 else points.T.copy()
    return np.array(transform(east, north), dtype=float).T


def _pairs(points: np.ndarray) -> Floats:
    return np.column_stack([points.real, points.imag])
