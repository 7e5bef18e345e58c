"""The town of `samples`, as layers in UTM zone 33."""

import warnings

import numpy as np
import pyogrio.raw
import shapely
from pyproj import Transformer

from tests.readers.samples import LINKS, QUALITIES, SITES


def write_layers(sites_path, links_path):
    project = Transformer.from_crs("EPSG:4326", "EPSG:25833", always_xy=True).transform
    at = {name: project(lon, lat) for name, _, lat, lon, _ in SITES}
    names, roles, _, _, heights_m = zip(*SITES, strict=True)
    sites = {"name": np.array(names, object), "type": np.array(roles, object), "height_m": np.array(heights_m)}
    links = {key: np.array([given.get(key, np.nan) for _, _, given in LINKS]) for key in QUALITIES}
    for path, layer, shapes, columns in (
        (sites_path, "poles", [shapely.Point(at[name]) for name in names], sites),
        (links_path, "hops", [shapely.LineString([at[a], at[b]]) for a, b, _ in LINKS], links),
    ):
        with warnings.catch_warnings(action="ignore"):  # of names that a shapefile cuts short
            pyogrio.raw.write(
                str(path),
                shapely.to_wkb(shapes),
                list(columns.values()),
                list(columns),
                layer=layer,
                geometry_type=shapes[0].geom_type,
                crs="EPSG:25833",
            )
