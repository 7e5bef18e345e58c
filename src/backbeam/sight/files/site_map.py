"""`SiteMap`: the plane in metres on which the sites stand, and conversions between it and other coordinate systems."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pyproj import CRS

from backbeam.common.arrays import Floats
from backbeam.common.notices import Notice
from backbeam.parsing.geometry.projection import Conversion, LonLat, Plane, warn_of_datum

_ROUNDING_M = 1e-3


class SiteMap:
    """The planar coordinate system of the sites' `x_m` and `y_m`, with its conversions to geographic coordinates.

    It is georeferenced by the sites' latitudes and longitudes if they have any, and otherwise by `system`, the
    coordinate system of their metres. A file may give both degrees and local metres. The degrees are therefore
    projected, and then rotated and shifted to fit those metres best (the orthogonal Procrustes problem). The
    projection's `centre` defaults to the centre of the sites.
    """

    def __init__(self, sites: Sequence[Mapping[str, Any]], system: CRS | None, centre: LonLat | None = None) -> None:
        self.points_m = np.array([(site["x_m"], site["y_m"]) for site in sites], dtype=float)
        self.system = system
        self._turn = 1 + 0j
        self._shift_m = 0j
        located = [place for place, site in enumerate(sites) if "lat" in site]
        self.has_degrees = bool(located)
        self._projected_m = None  # of the sites, if their metres are just our projection of their degrees, rounded
        if located:
            degrees = [(sites[place]["lon"], sites[place]["lat"]) for place in located]
            self.system = _system_named(Plane([centre] if centre else degrees).crs)
            projected_m = transformed(self._conversion.from_degrees, np.array(degrees))
            if len(located) == len(sites) and np.abs(projected_m - self.points_m).max() <= _ROUNDING_M:
                self._projected_m = projected_m
            self._fit(projected_m, self.points_m[located])
            self.points_m[located] = self.fitted(projected_m)

    def from_degrees(self, lon_lat: Floats) -> Floats:
        """Convert (longitude, latitude) pairs to (x, y) in metres on this map."""
        return self.fitted(transformed(self._conversion.from_degrees, lon_lat))

    def fitted(self, projected_m: Floats) -> Floats:
        """Apply the fitted rotation and shift that take projected points, in metres, to the sites' `x_m` and `y_m`."""
        with np.errstate(invalid="ignore"):  # a point that PROJ cannot place is infinite
            return _pairs(_complex(projected_m) * self._turn + self._shift_m)

    def unfitted(self) -> "SiteMap | None":
        """Return a copy of this map that uses the projection alone, without the fitted rotation and shift.

        Return None unless every site's `x_m` and `y_m` equal its projected longitude and latitude, up to rounding. A
        fit to rounded coordinates changes by micrometres whenever a site moves, while the projection alone is stable.
        """
        if self._projected_m is None:
            return None
        bare = copy(self)
        bare.points_m, bare._turn, bare._shift_m = self._projected_m, 1 + 0j, 0j
        return bare

    def to_degrees(self, points_m: Floats) -> Floats:
        """Convert points on this map to (longitude, latitude)."""
        return transformed(self._conversion, self._in_system(points_m))

    def way_to(self, system: CRS, source: str, notices: list[Notice]) -> Callable[[Floats], Floats]:
        """Return a function that converts points on this map to (east, north) in the coordinate system `system`.

        `source` names the file that uses `system`, for warnings. The conversion goes through WGS 84, as it does for
        sites and footprints, so that all of them get the same datum shift.
        """
        if system == self.system:
            return self._in_system
        theirs = Conversion(system)

        def convert(points_m: Floats) -> Floats:
            return transformed(theirs.from_degrees, self.to_degrees(points_m))

        convert(self.points_m)
        warn_of_datum(theirs, source, notices, code="sight.datum")
        return convert

    def box_m(self, margin_m: float) -> tuple[Floats, Floats]:
        """Return the south-west and north-east corners of the sites' bounding box, widened by `margin_m`."""
        return self.points_m.min(axis=0) - margin_m, self.points_m.max(axis=0) + margin_m

    @property
    def frame(self) -> tuple[object, ...]:
        """A value that is equal for two maps only if they give every place the same coordinates."""
        return self.system and self.system.srs, self._turn, self._shift_m

    @cached_property
    def _conversion(self) -> Conversion:
        assert self.system is not None
        return _conversion_of(self.system.srs)

    def _in_system(self, points_m: Floats) -> Floats:
        return _pairs((_complex(points_m) - self._shift_m) / self._turn)

    def _fit(self, ours_m: Floats, theirs_m: Floats) -> None:
        """Set the rotation and the shift that take the projected points `ours_m` closest to the file's `theirs_m`."""
        ours, theirs = _complex(ours_m), _complex(theirs_m)
        self._turn = complex(np.exp(1j * np.angle(np.vdot(ours - ours.mean(), theirs - theirs.mean()))))
        self._shift_m = complex(theirs.mean() - self._turn * ours.mean())


_system_named = lru_cache(maxsize=4)(CRS)


@lru_cache(maxsize=4)  # PROJ takes milliseconds to set one up, and each build of a model needs the same
def _conversion_of(system: str) -> Conversion:
    return Conversion(_system_named(system))


def transformed(transform: Callable[..., object], points: Floats) -> Floats:
    """Apply a PROJ transform of (east, north) to an array of shape (points, 2)."""
    # PROJ would take an array of one point for a number, and NumPy warns of that.
    east, north = points.T.tolist() if len(points) == 1 else points.T.copy()
    return np.array(transform(east, north), dtype=float).T


def _pairs(points: np.ndarray) -> Floats:
    return np.column_stack([points.real, points.imag])


def _complex(points: Floats) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]
