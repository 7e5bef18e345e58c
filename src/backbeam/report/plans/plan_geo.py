"""A plan for a map viewer: GeoJSON (RFC 7946) or KML 2.2."""

import html
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from backbeam.common.errors import InputError, listing
from backbeam.common.files import PathLike, require_writable, write_text
from backbeam.common.text import format_rate, printable
from backbeam.network.network import Network
from backbeam.planning.analysis.bottlenecks import Bottlenecks
from backbeam.planning.problem.plan import Allocation
from backbeam.report.page import theme
from backbeam.report.page.media import MEDIUM_COLOURS, standby_links
from backbeam.report.plans.plan_tables import Columns, link_columns, node_columns
from backbeam.report.plans.results import analysed
from backbeam.report.plans.summaries import network_name

_SUFFIXES = (".geojson", ".kml")
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_EACH_WAY = ("snr_db", "load_bps", "capacity_bps", "utilisation", "sinr_db", "mcs")
Point = tuple[float, float]  # longitude, latitude


class _Feature(NamedTuple):
    name: str
    points: list[Point]
    properties: dict[str, Any]


def require_mappable(network: Network, path: PathLike) -> None:
    require_writable(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the suffix chooses the map's format. End the name in .geojson or .kml.")
    if unplaced := [node.id for node in network.spec.nodes if node.lat is None]:
        raise InputError(
            f"{path}: a map needs each node's latitude and longitude, and {network.source} has none for "
            f"{listing(unplaced)}. Add lat and lon to the nodes, or write a report: it draws any network."
        )


def write_map(result: object, path: PathLike) -> None:
    """Write a plan's nodes and links, with their loads, for a GIS or Google Earth.

    Parameters
    ----------
    result
        What `capacity`, `bottlenecks` or `schedule` returned, for a network whose nodes all have `lat` and `lon`.
    path
        The file, ending in `.geojson` or `.kml`.
    """
    allocation, found = analysed(result)
    require_mappable(allocation.network, path)
    features = list(_features(allocation, found))
    is_kml = Path(path).suffix.lower() == ".kml"
    write_text(path, _kml(network_name(allocation.network), features) if is_kml else _geojson(features))


def _features(allocation: Allocation, found: Bottlenecks) -> Iterator[_Feature]:
    """A point for each node, and one line for the two directions of each link."""
    places: dict[str, Point] = {}
    for row in _rows(node_columns(allocation, found)):
        node = row["node"]
        places[node] = (row["lon"], row["lat"])
        kept = {key: row[key] for key in ("role", "sending", "receiving", "both", "idle", "limiting")}
        kept |= {key: row[key] for key in ("polarity", "parent") if key in row}
        yield _Feature(node, [places[node]], {"kind": "node", "id": node} | kept)
    links = {(row["from"], row["to"]): row for row in _rows(link_columns(allocation, found))}
    for (sender, receiver), row in links.items():
        back = links.get((receiver, sender), {})
        if not back or allocation.network.node_index[sender] < allocation.network.node_index[receiver]:
            reverse = {f"reverse_{key}": back.get(key) for key in _EACH_WAY}
            name = f"{sender} {'↔' if back else '→'} {receiver}"
            yield _Feature(name, [places[sender], places[receiver]], {"kind": "link"} | row | reverse)
    for ends in standby_links(allocation.network):
        sender, receiver = (allocation.network.node_ids[node] for node in ends)
        standby = {"kind": "standby", "from": sender, "to": receiver, "medium": "standby", "limiting": False}
        yield _Feature(f"{sender} ↔ {receiver}", [places[sender], places[receiver]], standby)


def _rows(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _geojson(features: list[_Feature]) -> str:
    lines = (
        json.dumps({"type": "Feature", "geometry": _geometry(points), "properties": properties}, ensure_ascii=False)
        for _, points, properties in features
    )
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"


def _geometry(points: list[Point]) -> dict[str, Any]:
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    (lon_a, lat_a), (lon_b, lat_b) = points
    if abs(lon_a - lon_b) <= 180:
        return {"type": "LineString", "coordinates": points}
    # RFC 7946, section 3.1.9: a line is cut where it crosses the antimeridian.
    edge = math.copysign(180, lon_a)
    lat = lat_a + (lat_b - lat_a) * (edge - lon_a) / ((lon_b + 2 * edge - lon_a) or 1)
    return {"type": "MultiLineString", "coordinates": [[points[0], (edge, lat)], [(-edge, lat), points[1]]]}


def _kml(title: str, features: list[_Feature]) -> str:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", title)
    most_bps = max(_load_bps(feature) for feature in features)
    for kind in dict.fromkeys(["node", "link", *(feature.properties["kind"] for feature in features)]):
        folder = SubElement(document, "Folder")
        _add(folder, "name", f"{kind.capitalize()}s")
        folder.extend([_placemark(feature, most_bps) for feature in features if feature.properties["kind"] == kind])
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _placemark(feature: _Feature, most_bps: float) -> Element:
    placemark = Element("Placemark")
    is_node = len(feature.points) == 1
    load_bps = _load_bps(feature)
    _add(placemark, "name", feature.name)
    # Viewers read a description as HTML, so it is escaped once as that, and once more as XML.
    _add(placemark, "description", "<br>".join(map(html.escape, [feature.name, *_facts(feature.properties)])))
    style = SubElement(placemark, "Style")
    look = SubElement(style, "IconStyle" if is_node else "LineStyle")
    in_use = MEDIUM_COLOURS.get(feature.properties.get("medium", "radio"), theme.FAINT)
    rgb = theme.RED if feature.properties["limiting"] else in_use if is_node or load_bps else theme.FAINT
    _add(look, "color", f"ff{rgb[5:7]}{rgb[3:5]}{rgb[1:3]}")
    if not is_node:
        _add(look, "width", f"{1 + 6 * math.sqrt(load_bps / (most_bps or 1)):.1f}")
    # The default balloon would show the name as HTML.
    _add(SubElement(style, "BalloonStyle"), "text", "$[description]")
    geometry = SubElement(placemark, "Point" if is_node else "LineString")
    if not is_node:
        _add(geometry, "tessellate", "1")
    _add(geometry, "coordinates", " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in feature.points))
    return placemark


def _facts(row: dict[str, Any]) -> Iterator[str]:
    if row["kind"] == "node":
        yield row["role"].capitalize()
        yield ", ".join(f"{state} {row[state]:.0%}" for state in ("sending", "receiving", "both", "idle") if row[state])
    elif row["kind"] == "standby":
        yield "A standby link: it carries nothing."
    else:
        yield from [] if row["medium"] == "radio" else [row["medium"].capitalize()]
        for to, load_bps in ((row["to"], row["load_bps"]), (row["from"], row["reverse_load_bps"])):
            yield from [] if load_bps is None else [f"To {to}: {format_rate(load_bps)}"]
    if row["limiting"]:
        yield "It limits the network."


def _load_bps(feature: _Feature) -> float:
    return sum(feature.properties.get(key) or 0.0 for key in ("load_bps", "reverse_load_bps"))


def _add(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _NOT_IN_XML.sub("\ufffd", printable(text))
