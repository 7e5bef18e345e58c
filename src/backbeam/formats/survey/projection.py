"""Between longitude and latitude, other coordinate systems, and our flat metres."""

from collections.abc import Sequence
from statistics import median_low
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats
from backbeam.formats.survey.survey import Site

if TYPE_CHECKING:
    from pyproj import Transformer


class Plane:
    """An azimuthal equidistant projection of WGS 84. Within 100 km of its centre, lengths are right to 0.005%."""

    def __init__(self, sites: Sequence[Site]) -> None:
        from pyproj import Proj

        # The median is a longitude of the network even where it straddles the 180th meridian.
        lat, lon = (median_low(site.row[key] for site in sites) for key in ("lat", "lon"))
        self._project = Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    def metres(self, lon_lat: ArrayLike) -> Floats:
        """Shape (points, 2): east and north."""
        lon, lat = np.asarray(lon_lat, dtype=float).reshape(-1, 2).T
        return np.column_stack(self._project(lon.tolist(), lat.tolist()))


def project(sites: Sequence[Site]) -> None:
    """Give `x_m` and `y_m` to sites that have `lat` and `lon`."""
    metres = Plane(sites).metres([(site.row["lon"], site.row["lat"]) for site in sites])
    for site, (x_m, y_m) in zip(sites, metres.round(3).tolist(), strict=True):
        site.row |= {"x_m": x_m, "y_m": y_m}


def to_lon_lat(system: str) -> "Transformer | None":
    """From a coordinate system such as `EPSG:3003`, east first. None if there is no such system."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except ProjError:
        return None
