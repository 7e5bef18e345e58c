"""The buildings of an OpenStreetMap file, as PBF or XML, through GDAL's driver."""

import re
import tempfile
from pathlib import Path

from backbeam.formats.parsing.layers import Layer, geo_modules, guarded
from backbeam.formats.parsing.limits import too_many
from backbeam.network.scene import MAX_BUILDINGS

Bounds = tuple[float, float, float, float]  # west, south, east and north, in degrees

_COLUMNS = ("osm_id", "osm_way_id", "name", "building", "other_tags")
_IS_BUILT = "building IS NOT NULL OR other_tags LIKE '%\"building:part\"%'"
_TAGS = ("height", "building:height", "building:levels", "roof:levels", "building:part", "location")
_TAG = re.compile(r'"((?:[^"\\]|\\.)*+)"=>"((?:[^"\\]|\\.)*+)"')


def is_osm_pbf(data: bytes) -> bool:
    return data[6:15] == b"OSMHeader"


def osm_buildings(data: bytes, source: str, bounds: Bounds | None) -> Layer:
    """An outline that the edge of the extract cuts is closed by a straight wall."""
    pyogrio, shapely = geo_modules(source)
    with guarded(source, "OpenStreetMap file"), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / ("map.osm.pbf" if is_osm_pbf(data) else "map.osm")
        copy.write_bytes(data)
        about, _, shapes, values = pyogrio.raw.read(
            copy, layer="multipolygons", columns=_COLUMNS, where=_IS_BUILT, bbox=bounds
        )
        geometries = shapely.from_wkb(shapes, on_invalid="fix").tolist()
    if len(geometries) > MAX_BUILDINGS:
        raise too_many(source, MAX_BUILDINGS, "buildings around the sites")
    fields = {name: column.tolist() for name, column in zip(about["fields"], values, strict=True)}
    tags = [dict(_TAG.findall(text or "")) for text in fields["other_tags"]]
    columns = {tag: [each.get(tag) for each in tags] for tag in _TAGS} | {
        "id": [way or relation for way, relation in zip(fields["osm_way_id"], fields["osm_id"], strict=True)],
        "name": fields["name"],
        "building": fields["building"],
    }
    return Layer(name="buildings", crs="EPSG:4326", geometries=geometries, columns=columns, is_shapefile=False)
