"""Reading the buildings of an OpenStreetMap file, in PBF or XML, through GDAL's driver."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from backbeam.common.errors import InputError, missing_extra
from backbeam.network.scene import MAX_BUILDINGS
from backbeam.parsing.layers import Layer
from backbeam.parsing.limits import too_many
from backbeam.parsing.markup import Element, elements

Bounds = tuple[float, float, float, float]  # west, south, east and north, in degrees

# The length of the first block's header, and that block's type. The zero bytes also keep GDAL's text drivers off.
_PBF_START = re.compile(rb"\0\0..\n\tOSMHeader", re.DOTALL)
_BUILT_TAGS = frozenset({"building", "building:part"})
_IS_BUILT = "building IS NOT NULL OR other_tags LIKE '%\"building:part\"%'"
# GDAL's own settings take a closed way that is only a building:part for a line.
_GDAL_SETTINGS = """closed_ways_are_polygons=building,building:part
[multipolygons]
osm_id=yes
attributes=name,building
"""


def is_osm_pbf(data: bytes) -> bool:
    """Return whether the bytes start like an OpenStreetMap PBF file."""
    return _PBF_START.match(data) is not None


def osm_buildings(content: bytes | str, source: str, bounds: Bounds | None) -> Layer:
    """Read the buildings and their parts from the bytes of a PBF file or the text of an XML file.

    An outline that the edge of the extract cuts is closed by a straight wall.
    """
    try:
        import pyogrio.raw
        import shapely
    except ImportError:
        raise missing_extra(f"{source}: reading an OpenStreetMap file", "geo") from None
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        settings = Path(folder) / "osmconf.ini"
        settings.write_text(_GDAL_SETTINGS)
        copy = Path(folder) / ("map.osm" if isinstance(content, str) else "map.osm.pbf")
        copy.write_bytes("\n".join(_in_order(content, source)).encode() if isinstance(content, str) else content)
        try:
            about, _, shapes, values = pyogrio.raw.read(
                copy, layer="multipolygons", where=_IS_BUILT, bbox=bounds, CONFIG_FILE=str(settings)
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
            raise InputError(
                f"{source}: this OpenStreetMap file is damaged, or its ids are negative or out of order. Download it "
                "again, or put it in order (osmium sort, then osmium renumber)."
            ) from None
        geometries = shapely.from_wkb(shapes, on_invalid="fix").tolist()
    if len(geometries) > MAX_BUILDINGS:
        raise too_many(source, MAX_BUILDINGS, "buildings around the sites")
    columns = {name: column.tolist() for name, column in zip(about["fields"], values, strict=True)}
    ids = zip(columns.pop("osm_way_id"), columns.pop("osm_id"), strict=True)
    columns["id"] = [way or relation for way, relation in ids]
    return Layer(name="buildings", crs="EPSG:4326", geometries=geometries, columns=columns, is_shapefile=False)


class _Way(NamedTuple):
    """An OpenStreetMap way: the ids of its nodes, and its tags."""

    nodes: list[str]
    tags: str  # as XML; empty unless it is a building or a part of one


def _in_order(text: str, source: str) -> Iterator[str]:
    """Rewrite OpenStreetMap XML in the form that GDAL needs, keeping only buildings, and yield the new lines.

    GDAL needs the nodes first, with ascending ids. But Overpass writes ways before their nodes or with the positions
    inline, and JOSM gives new objects negative ids and keeps deleted ones. Rewriting also removes any content that
    could make GDAL open the file with a different driver.
    """
    positions: dict[str, tuple[str, str]] = {}
    ways: dict[str, _Way] = {}
    relations: list[Element] = []
    for element in elements(text, source, ("node", "way", "relation")):
        if element.attributes.get("action") == "delete" or element.attributes.get("visible") == "false":
            continue
        if element.tag == "node":
            _place(element, element.attributes.get("id", ""), positions)
        elif element.tag == "way":
            ways[element.attributes.get("id", "")] = _Way(_nodes_of(element, positions), _built_tags(element))
        elif _built_tags(element):
            relations.append(element)
    members = [member for relation in relations for member in _member_ways(relation)]
    for member in members:
        ways.setdefault(member.attributes.get("ref", ""), _Way(_nodes_of(member, positions), ""))
    in_relations = {member.attributes.get("ref") for member in members}
    ways = {name: way for name, way in ways.items() if way.tags or name in in_relations}
    used = dict.fromkeys(node for way in ways.values() for node in way.nodes if node in positions)
    numbers = {node: number for number, node in enumerate(used, 1)}

    yield '<osm version="0.6">'
    for node, number in numbers.items():
        lat, lon = map(quoteattr, positions[node])
        yield f'<node id="{number}" lat={lat} lon={lon}/>'
    for name, way in ways.items():
        corners = "".join(f'<nd ref="{numbers[node]}"/>' for node in way.nodes if node in numbers)
        yield f"<way id={quoteattr(name)}>{corners}{way.tags}</way>"
    for relation in relations:
        rings = "".join(_copied(member, "type", "ref", "role") for member in _member_ways(relation))
        yield f"<relation id={quoteattr(relation.attributes.get('id', ''))}>{rings}{_built_tags(relation)}</relation>"
    yield "</osm>"


def _place(element: Element, node: str, positions: dict[str, tuple[str, str]]) -> None:
    """Record the element's latitude and longitude as the position of `node`, if it has them."""
    if "lat" in element.attributes and "lon" in element.attributes:
        positions[node] = element.attributes["lat"], element.attributes["lon"]


def _nodes_of(way: Element, positions: dict[str, tuple[str, str]]) -> list[str]:
    """Return the node ids of an OpenStreetMap way, and add any node positions given inline to `positions`.

    A node that has a position but no id gets the text of its coordinates as its id.
    """
    nodes = []
    for corner in way.descendants("nd"):
        nodes.append(corner.attributes.get("ref") or f"{corner.attributes.get('lat')} {corner.attributes.get('lon')}")
        _place(corner, nodes[-1], positions)
    return nodes


def _member_ways(relation: Element) -> list[Element]:
    return [member for member in relation.descendants("member") if member.attributes.get("type") == "way"]


def _built_tags(element: Element) -> str:
    """Return the element's tags as XML if it is a building or a part of one, or else ""."""
    tags = list(element.descendants("tag"))
    is_built = any(tag.attributes.get("k") in _BUILT_TAGS for tag in tags)
    return "".join(_copied(tag, "k", "v") for tag in tags) if is_built else ""


def _copied(element: Element, *keys: str) -> str:
    """Return the element as an empty XML tag with only the named attributes."""
    attributes = " ".join(f"{key}={quoteattr(element.attributes.get(key, ''))}" for key in keys)
    return f"<{element.tag} {attributes}/>"
