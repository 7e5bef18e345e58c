"""The reader of GeoJSON (RFC 7946), whose Points become sites and whose LineStrings become links."""

from collections.abc import Mapping
from typing import Any

from backbeam.parsing.entries import Entry, flattened
from backbeam.parsing.geometry.projection import FallbackSystem, ToLonLat, coded_system, crs_name, warn_of_datum
from backbeam.parsing.geometry.shapes import geojson_shapes
from backbeam.readers.drafts.draft import Draft, objects_in

_OWN_MEMBERS = frozenset({"type", "id", "geometry", "properties", "bbox", "crs", "geometry_name"})


def is_geojson(document: Mapping[str, Any]) -> bool:
    """Return whether a JSON document is a GeoJSON Feature or FeatureCollection."""
    return document.get("type") in ("FeatureCollection", "Feature")


def read_geojson(document: Mapping[str, Any], source: str, fallback: FallbackSystem) -> Draft:
    """Read a GeoJSON document into a draft of sites and links. The older `crs` member is honoured."""
    draft = Draft(source, name=document.get("name"))
    to_lon_lat: ToLonLat = fallback
    if document.get("crs") is not None:
        name = crs_name(document["crs"])
        to_lon_lat = coded_system(name) or fallback.instead_of(name, f"{source}: crs")
    features = [Entry(source, document)] if document["type"] == "Feature" else objects_in(document, "features", source)
    for entry in features:
        feature = entry.attributes
        properties = feature.get("properties")
        foreign = {key: value for key, value in feature.items() if key not in _OWN_MEMBERS}
        attributes = flattened(foreign | properties if isinstance(properties, dict) else foreign)
        with draft.faults:
            geometry = feature.get("geometry")
            shapes = None if geometry is None else geojson_shapes(geometry, to_lon_lat, entry.place)
            if feature.get("id") is not None and shapes is not None and not shapes.lines:
                attributes.setdefault("feature_id", feature["id"])
            draft.add_feature(Entry(entry.place, attributes), shapes)
    warn_of_datum(to_lon_lat, source, draft.notices)
    draft.close_map()
    # RFC 7946, section 4, says so of a third coordinate.
    draft.altitudes_are_ellipsoidal = to_lon_lat is fallback and any("z_m" in site.attributes for site in draft.sites)
    return draft
