"""The writing of points and lines as a file for a map viewer: GeoJSON (RFC 7946) or KML 2.2."""

import html
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from backbeam.common.errors import InputError, listing
from backbeam.common.files import PathLike, require_writable, write_text
from backbeam.common.text import printable
from backbeam.network.network import Network

_SUFFIXES = (".geojson", ".kml")
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
Point = tuple[float, float]  # longitude, latitude


@dataclass(frozen=True)
class MapFeature:
    """A node or a link in a map file: where it is, its GeoJSON properties, and how KML describes and draws it."""

    name: str
    points: list[Point]  # one for a node, two for a link
    properties: dict[str, Any]  # for GeoJSON; its "kind" also names the KML folder
    facts: Sequence[str]  # the lines of its balloon in KML; the colour and the width are for KML too
    colour: str
    width: float = 1.0


def require_mappable(network: Network, path: PathLike) -> None:
    """Raise an `InputError` unless `path` is a writable .geojson or .kml file and every node has a latitude."""
    require_writable(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the suffix chooses the map's format. End the name in .geojson or .kml.")
    if unplaced := [node.id for node in network.spec.nodes if node.lat is None]:
        raise InputError(
            f"{path}: a map needs each node's latitude and longitude, and {network.source} has none for "
            f"{listing(unplaced)}. Add lat and lon to the nodes, or write a report: it draws any network."
        )


def write_features(title: str, features: list[MapFeature], path: PathLike) -> None:
    """Write the features as KML if the path ends in .kml, and otherwise as GeoJSON."""
    write_text(path, _kml(title, features) if Path(path).suffix.lower() == ".kml" else _geojson(features))


def _geojson(features: list[MapFeature]) -> str:
    lines = (
        json.dumps(
            {"type": "Feature", "geometry": _geometry(feature.points), "properties": feature.properties},
            ensure_ascii=False,
        )
        for feature in features
    )
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"


def _geometry(points: list[Point]) -> dict[str, Any]:
    """Return the GeoJSON geometry of one point, or of the line between two."""
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    (lon_a, lat_a), (lon_b, lat_b) = points
    if abs(lon_a - lon_b) <= 180:
        return {"type": "LineString", "coordinates": points}
    # RFC 7946, section 3.1.9: a line is cut where it crosses the antimeridian.
    edge = math.copysign(180, lon_a)
    lat = lat_a + (lat_b - lat_a) * (edge - lon_a) / ((lon_b + 2 * edge - lon_a) or 1)
    return {"type": "MultiLineString", "coordinates": [[points[0], (edge, lat)], [(-edge, lat), points[1]]]}


def _kml(title: str, features: list[MapFeature]) -> str:
    """Return the KML document of the features, with a folder for each kind."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", title)
    for kind in dict.fromkeys(["node", "link", *(feature.properties["kind"] for feature in features)]):
        folder = SubElement(document, "Folder")
        _add(folder, "name", f"{kind.capitalize()}s")
        folder.extend([_placemark(feature) for feature in features if feature.properties["kind"] == kind])
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _placemark(feature: MapFeature) -> Element:
    """Return a feature's KML element, with its description, its style and its geometry."""
    placemark = Element("Placemark")
    is_node = len(feature.points) == 1
    _add(placemark, "name", feature.name)
    # Viewers read a description as HTML, so it is escaped once as that, and once more as XML.
    _add(placemark, "description", "<br>".join(map(html.escape, [feature.name, *feature.facts])))
    style = SubElement(placemark, "Style")
    look = SubElement(style, "IconStyle" if is_node else "LineStyle")
    rgb = feature.colour
    _add(look, "color", f"ff{rgb[5:7]}{rgb[3:5]}{rgb[1:3]}")
    if not is_node:
        _add(look, "width", f"{feature.width:.1f}")
    # The default balloon would show the name as HTML.
    _add(SubElement(style, "BalloonStyle"), "text", "$[description]")
    geometry = SubElement(placemark, "Point" if is_node else "LineString")
    if not is_node:
        _add(geometry, "tessellate", "1")
    _add(geometry, "coordinates", " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in feature.points))
    return placemark


def _add(parent: Element, tag: str, text: str) -> None:
    """Append a child element with this text, replacing the characters that XML cannot hold."""
    SubElement(parent, tag).text = _NOT_IN_XML.sub("\ufffd", printable(text))
