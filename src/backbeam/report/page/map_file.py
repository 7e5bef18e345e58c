"""The writing of points, lines and polygons as a file for a map viewer: GeoJSON (RFC 7946) or KML 2.2."""

import html
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, listing
from backbeam.common.files import PathLike, require_writable, write_text
from backbeam.common.text import printable
from backbeam.network.network import Network

_SUFFIXES = (".geojson", ".kml")
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
# KML's `absolute` is above sea level. The ellipsoid is up to 100 m from that, so its altitudes are left out.
_ALTITUDE_MODES = {"ground": "relativeToGround", "sea": "absolute"}
Point = tuple[float, float]  # longitude, latitude


@dataclass(frozen=True)
class MapFeature:
    """A node, a link or a sector in a map file: where it is, its GeoJSON properties, and how KML shows it."""

    name: str
    points: list[Point]  # one for a node, two for a link, and a closed ring for a sector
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


def write_features(title: str, features: list[MapFeature], network: Network, path: PathLike) -> None:
    """Write the features as KML if the path ends in .kml, and otherwise as GeoJSON.

    KML takes their heights from `network`. GeoJSON has none, since it wants them above the ellipsoid.
    """
    write_text(path, _kml(title, features, network) if Path(path).suffix.lower() == ".kml" else _geojson(features))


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
    """Return the GeoJSON geometry of one point, of the line between two, or of the polygon within more."""
    if len(points) > 2:
        return {"type": "Polygon", "coordinates": [points]}
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    (lon_a, lat_a), (lon_b, lat_b) = points
    if abs(lon_a - lon_b) <= 180:
        return {"type": "LineString", "coordinates": points}
    # RFC 7946, section 3.1.9: a line is cut where it crosses the antimeridian.
    edge = math.copysign(180, lon_a)
    lat = lat_a + (lat_b - lat_a) * (edge - lon_a) / ((lon_b + 2 * edge - lon_a) or 1)
    return {"type": "MultiLineString", "coordinates": [[points[0], (edge, lat)], [(-edge, lat), points[1]]]}


def _kml(title: str, features: list[MapFeature], network: Network) -> str:
    """Return the KML document of the features, with a folder for each kind and a line for each feature."""
    mode = _ALTITUDE_MODES.get(network.spec.elevations_above())
    altitudes_m = {node.id: node.elevation_m if mode else None for node in network.spec.nodes}
    folders: dict[str, list[str]] = {"node": [], "link": []}
    for feature in features:
        shape = _shape(feature.points, mode, [altitudes_m[site] for site in _sites_under(feature)])
        folders.setdefault(feature.properties["kind"], []).append(_placemark(feature, shape))
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<kml xmlns="http://www.opengis.net/kml/2.2">']
    lines.append(f"<Document><name>{_text(title)}</name>")
    for kind, placemarks in folders.items():
        lines += [f"<Folder><name>{kind.capitalize()}s</name>", *placemarks, "</Folder>"]
    return "\n".join([*lines, "</Document>", "</kml>", ""])


def _sites_under(feature: MapFeature) -> list[str]:
    """Return, for each point of a feature, the id of the site at whose antenna's height it lies."""
    row = feature.properties
    return (
        [row["from"], row["to"]] if len(feature.points) == 2 else [row.get("site") or row["id"]] * len(feature.points)
    )


def _placemark(feature: MapFeature, shape: str) -> str:
    """Return a feature's KML element, with its description, its style and its `shape`."""
    # Viewers read a description as HTML, so it is escaped once as that, and once more as XML.
    description = _text("<br>".join(map(html.escape, [feature.name, *feature.facts])))
    bgr = feature.colour[5:7] + feature.colour[3:5] + feature.colour[1:3]
    style = f"<LineStyle><color>ff{bgr}</color><width>{feature.width:.1f}</width></LineStyle>"
    if len(feature.points) == 1:
        style = f"<IconStyle><color>ff{bgr}</color></IconStyle>"
    elif len(feature.points) > 2:
        style += f"<PolyStyle><color>66{bgr}</color></PolyStyle>"
    # The default balloon would show the name as HTML.
    style += "<BalloonStyle><text>$[description]</text></BalloonStyle>"
    return (
        f"<Placemark><name>{_text(feature.name)}</name><description>{description}</description>"
        f"<Style>{style}</Style>{shape}</Placemark>"
    )


def _shape(points: list[Point], mode: str | None, altitudes_m: list[float | None]) -> str:
    """Return the KML geometry of these points at these altitudes, or on the ground if one is not known."""
    vertices = [f"{lon:.7f},{lat:.7f}" for lon, lat in points]
    if None in altitudes_m:
        settings = "<tessellate>1</tessellate>" * (len(points) > 1)
    else:
        pole = "<extrude>1</extrude>" * (len(points) == 1)
        settings = f"{pole}<altitudeMode>{mode}</altitudeMode>"
        vertices = [f"{vertex},{altitude_m:.2f}" for vertex, altitude_m in zip(vertices, altitudes_m, strict=True)]
    coordinates = f"<coordinates>{' '.join(vertices)}</coordinates>"
    if len(points) > 2:
        return f"<Polygon>{settings}<outerBoundaryIs><LinearRing>{coordinates}</LinearRing></outerBoundaryIs></Polygon>"
    tag = "Point" if len(points) == 1 else "LineString"
    return f"<{tag}>{settings}{coordinates}</{tag}>"


def _text(text: str) -> str:
    """Return text as the content of an XML element, replacing the characters that XML cannot hold."""
    return html.escape(_NOT_IN_XML.sub("\ufffd", printable(text)), quote=False)
