"""GeoJSON (RFC 7946): a Point is a site and a LineString a link. The older `crs` member is honoured."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.common.text import counted
from backbeam.formats.survey.draft import Draft, Entry, flattened, objects_in
from backbeam.formats.survey.projection import to_lon_lat

Transform = Callable[[float, float], tuple[float, float]]
_SINGLE = {"MultiPoint": "Point", "MultiLineString": "LineString"}


def read_geojson(document: Mapping[str, Any], source: str) -> Draft:
    draft = Draft(source, name=document.get("name"))
    transform = _transform(document.get("crs"), source)
    others = 0
    features = [Entry(source, document)] if document["type"] == "Feature" else objects_in(document, "features", source)
    for place, feature, _ in features:
        properties = feature.get("properties")
        attributes = flattened(properties) if isinstance(properties, dict) else {}
        shapes = list(_shapes(feature.get("geometry"), place))
        lines = [coordinates for kind, coordinates in shapes if kind == "LineString"]
        for coordinates in lines:
            if not isinstance(coordinates, list) or len(coordinates) < 2:
                raise InputError(f"{place}: a LineString needs two positions or more; it has {quote(coordinates)}.")
            draft.add_link(Entry(place, attributes, tuple(_lon_lat(at, transform, place) for at in coordinates)))
        for _, coordinates in () if lines else shapes:
            lon, lat = _lon_lat(coordinates, transform, place)
            extra = {"feature_id": feature.get("id")} | ({"altitude": coordinates[2]} if len(coordinates) > 2 else {})
            draft.add_site(Entry(place, extra | attributes | {"lon": lon, "lat": lat}))
        if not shapes and feature.get("geometry") is None and {"from", "source"} & attributes.keys():
            draft.add_link(Entry(place, attributes))
        elif not shapes and feature.get("geometry") is None and "role" in attributes:
            draft.add_site(Entry(place, attributes))
        elif not shapes:
            others += 1
    if others:
        draft.assumptions.append(f"Left out as neither a point nor a line: {counted(others, 'feature')}.")
    return draft


def _shapes(geometry: object, place: str) -> Iterator[tuple[str, Any]]:
    """The points and the lines in a geometry, with their coordinates."""
    if geometry is None:
        return
    if not isinstance(geometry, dict) or not isinstance(geometry.get("type"), str):
        raise InputError(f"{place}: geometry must be an object with a type; it is {quote(geometry)}.")
    kind, coordinates = geometry["type"], geometry.get("coordinates")
    if kind in _SINGLE.values():
        yield kind, coordinates
    elif kind in _SINGLE:
        yield from ((_SINGLE[kind], part) for part in (coordinates if isinstance(coordinates, list) else [coordinates]))
    elif kind == "GeometryCollection":
        for member in objects_in(geometry, "geometries", place):
            yield from _shapes(member.attributes, place)


def _lon_lat(position: Any, transform: Transform, place: str) -> tuple[float, float]:
    is_pair = isinstance(position, list) and len(position) >= 2
    if not is_pair or any(type(value) not in (int, float) or not abs(value) < 1e9 for value in position[:2]):
        raise InputError(f"{place}: a position must be [longitude, latitude]; it is {quote(position)}.")
    return transform(position[0], position[1])


def _transform(crs: Any, source: str) -> Transform:
    name = str(flattened(crs).get("name", crs) if isinstance(crs, dict) else crs)
    if crs is None or name.endswith(("CRS84", ":4326")):
        return lambda lon, lat: (lon, lat)
    code = re.search(r"EPSG\b.{0,12}?(\d{4,5})$", name[:200], re.IGNORECASE)
    transformer = to_lon_lat(f"EPSG:{code[1]}") if code else None
    if transformer is None:
        raise InputError(f"{source}: crs: unknown coordinate system {quote(name)}. Export the file in WGS 84.")
    return transformer.transform
