"""Site lists, footprints and rasters of a made-up street, written in many formats."""

import json
import warnings
from functools import cache, partial

import numpy as np
import pyproj
import rasterio
import shapely

PLANE = pyproj.CRS("+proj=aeqd +lat_0=40.7 +lon_0=-74 +ellps=WGS84")
SITES = [("A", "donor", 0, 0, 6), ("B", "relay", 100, 0, 6), ("C", "relay", 50, 60, 6), ("U", "user", 100, -30, 6)]
HOUSE = shapely.box(40, -40, 60, 10)  # between A and B, and between A and U
AROUND = [shapely.box(-20, -60, -10, -50), shapely.box(120, 70, 130, 80)]
CLEAR = {"AC", "BC", "BU", "CU"}


@cache
def transformer(system):
    return pyproj.Transformer.from_crs(PLANE, system, always_xy=True)


def moved(shape, system="EPSG:4326"):
    transform = transformer(system).transform
    return shapely.transform(shape, lambda points: np.array(transform(*points.T.tolist())).T)


def site_list(folder, sites=SITES, system=None, height="height_m"):
    rows = [f"id,role,{'x_m,y_m' if system else 'lon,lat'},{height}"]
    for name, role, x_m, y_m, height_m in sites:
        point = moved(shapely.Point(x_m, y_m), system or "EPSG:4326")
        rows.append(f"{name},{role},{point.x:.9f},{point.y:.9f},{'' if height_m is None else height_m}")
    (folder / "sites.csv").write_text("\n".join(rows))
    return folder / "sites.csv"


def geojson(folder, buildings=None, system="EPSG:4326", **members):
    """`buildings` are pairs of a shape and its properties."""
    features = [
        {"type": "Feature", "properties": properties, "geometry": moved(shape, system).__geo_interface__}
        for shape, properties in buildings or [(shape, {"height": 20}) for shape in (HOUSE, *AROUND)]
    ]
    (folder / "b.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return folder / "b.geojson"


def geotiff(path, height_at, system="EPSG:32618", cells=160, unit=None, **profile):
    """Over 400 m square. `height_at` takes the cells' east and north on the plane."""
    west, south, east, north = moved(shapely.box(-150, -200, 250, 200), system).bounds
    transform = rasterio.Affine((east - west) / cells, 0, west, 0, (south - north) / cells, north)
    row, column = np.indices((cells, cells)) + 0.5
    to_plane = partial(transformer(system).transform, direction="INVERSE")
    heights = height_at(*to_plane(west + column * transform.a, north + row * transform.e))
    profile = {"crs": system, "transform": transform, "count": 1, "dtype": "float32"} | profile
    with warnings.catch_warnings(action="ignore"), rasterio.open(path, "w", "GTiff", cells, cells, **profile) as file:
        file.write(heights.astype(profile["dtype"]), 1)
        file.units = [unit] * file.count
    return path


def house_m(x_m, y_m):
    return 20.0 * shapely.contains_xy(HOUSE, x_m, y_m)


def slope_m(x_m, y_m):
    return 100 + 0.05 * x_m


def pairs(network):
    return {"".join(sorted((link.sender, link.receiver))) for link in network.spec.links}


def said(network, words):
    (sentence,) = (sentence for sentence in network.assumptions if words in sentence)
    return sentence
