"""The buildings of an OpenStreetMap file, as PBF or XML, through GDAL's driver."""

import re
import tempfile
import warnings
from pathlib import Path

from backbeam.common.errors import InputError
from backbeam.formats.parsing.layers import Layer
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
    try:
        import pyogrio.raw
        import shapely
    except ImportError:
        raise InputError(
            f"{source}: OpenStreetMap files need the extra geo. Run pip install 'backbeam[geo]'."
        ) from None
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / ("map.osm.pbf" if is_osm_pbf(data) else "map.osm")
        copy.write_bytes(data)
        try:
            about, _, shapes, values = pyogrio.raw.read(
                copy, layer="multipolygons", columns=_COLUMNS, where=_IS_BUILT, bbox=bounds
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
            raise InputError(f"{source}: this OpenStreetMap file is damaged. Download or export it again.") from None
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
