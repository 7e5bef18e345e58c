"""KML 2.2 parsing that the site and building readers share: a KMZ's main file, coordinates and attributes."""

import html
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress

from backbeam.parsing.markup import Element
from backbeam.parsing.values import Prose, is_missing

# The values of altitudeMode under which a third coordinate is a height. On land, the sea floor is the ground.
ABOVE_THE_GROUND = ("relativeToGround", "relativeToSeaFloor")
_STANDARD_CHILDREN = frozenset(
    {"name", "description", "Snippet", "snippet", "visibility", "open", "address", "phoneNumber", "styleUrl"}
    | {"balloonVisibility", "drawOrder", "link", "ExtendedData", "Point", "LineString", "Polygon", "MultiGeometry"}
)
_TAG = re.compile(r"<(/?)([a-zA-Z][a-zA-Z0-9]*+)[^<>]*+>")
_LINE_BREAKS = frozenset({"br", "p", "div", "li", "tr", "table", "hr", "dt"})
_KEY_AND_VALUE = re.compile(r"([^\W\d][^:=]{0,60}?)\s*[:=]\s*(?!//)(\S.*)")
_MAX_KEY_CHARS = 60
_CELL_MARK = "\0"


def main_kml(archive: zipfile.ZipFile) -> str | None:
    """Return the name of the main KML file in a KMZ archive, or None if it holds no KML."""
    maps = [name for name in archive.namelist() if name.lower().endswith(".kml") and not name.startswith("__MACOSX/")]
    return min(maps, key=lambda name: (name.lower() != "doc.kml", "/" in name), default=None)


def kml_positions(shape: Element) -> list[list[float]] | None:
    """Return [longitude, latitude] and any altitude for each vertex of a KML shape, or None if they are malformed.

    Spaces after the commas are accepted, though the standard forbids them.
    """
    text = " ".join(shape.child_text("coordinates").split()).replace(" ,", ",").replace(", ", ",")
    positions = []
    with suppress(ValueError):
        for vertex in text.split():
            parts = vertex.rstrip(",").split(",")
            if len(parts) == 3 and is_missing(parts[2]):
                del parts[2]
            positions.append([float(part) for part in parts])
        if positions and all(len(position) in (2, 3) for position in positions):
            return positions
    return None


def placemark_attributes(placemark: Element) -> dict[str, str]:
    """Return a placemark's attributes by name, with its own name under `name`.

    They come from its `ExtendedData` and from non-standard child elements, which both override those found in its
    description.
    """
    attributes: dict[str, str] = {}
    for child in placemark.children:
        if child.tag == "description":
            attributes = _described(child) | attributes
        elif child.tag == "ExtendedData":
            attributes.update(_data_in(child))
        elif child.tag not in _STANDARD_CHILDREN and not child.children and child.text:
            attributes[child.tag] = child.text
    name = placemark.child_text("name")
    return attributes | {"name": name} if name else attributes


def _data_in(parent: Element) -> Iterator[tuple[str, str]]:
    """Yield (name, value) for each field inside an `ExtendedData` element, typed or not."""
    for data in parent.children:
        if data.tag == "Data":
            yield data.attributes.get("name") or data.child_text("displayName"), data.child_text("value")
        elif data.tag == "SimpleData":
            yield data.attributes.get("name", ""), data.text
        elif data.children:
            yield from _data_in(data)
        elif data.tag != "SchemaData":
            unit = data.attributes.get("unit") or data.attributes.get("units") or ""
            if data.text:
                yield data.tag, f"{data.text} {unit}".rstrip()
            else:
                yield from data.attributes.items()


def _described(description: Element) -> dict[str, str]:
    """Extract attributes from a placemark's description: from HTML tables, and lines like `Capacity: 300 Mb/s`.

    Any other text that holds a digit is kept under `description`, so that it can be reported as unread.
    """
    attributes: dict[str, str] = {}
    rest = []
    rows = _rows(_markup_of(description))
    header: list[str] = []
    for row, (cells, is_heading) in enumerate(rows):
        next_width = len(rows[row + 1][0]) if row + 1 < len(rows) else 0
        if header:
            attributes.update(zip(header, cells, strict=True))
            header = []
        elif len(cells) == next_width > 1 and (len(cells) > 2 or (is_heading and not _is_legend(cells))):
            header = cells
        elif len(cells) == 2 and 0 < len(cells[0]) <= _MAX_KEY_CHARS:
            attributes.update([] if _is_legend(cells) else [(cells[0].rstrip(": "), cells[1])])
        elif len(cells) == 1 and (pair := _KEY_AND_VALUE.fullmatch(cells[0])):
            attributes[pair[1]] = Prose(pair[2])
        else:
            rest += cells
    text = " ".join(rest)
    return attributes | {"description": text} if any(map(str.isdigit, text)) else attributes


def _is_legend(cells: list[str]) -> bool:
    """Return whether a table's row is only its column titles, such as `Field | Value`."""
    return cells[-1].lower() in ("value", "field value")


def _markup_of(element: Element) -> str:
    """Return an element's content as one HTML string, whether the file holds the HTML as text or as child elements."""
    inner = (f"<{child.tag}>{_markup_of(child)}</{child.tag}>" for child in element.children)
    return "".join([*element.pieces, *inner])


def _rows(markup: str) -> list[tuple[list[str], bool]]:
    """Split HTML into table rows or lines. Return the cell texts of each, and whether all its cells are `<th>`."""
    pieces = []
    at = 0
    in_cell = False
    for tag in _TAG.finditer(markup):
        text = markup[at : tag.start()]
        pieces.append(text.replace("\n", " ") if in_cell else text)
        name = tag[2].lower()
        if name in ("td", "th") and not tag[1]:
            pieces.append(_CELL_MARK + name[1])
        elif name in _LINE_BREAKS:
            pieces.append("\n")
        in_cell = (name == "tr" and not tag[1]) or (in_cell and name not in ("tr", "table"))
        at = tag.end()
    rows = []
    for line in "".join([*pieces, markup[at:]]).split("\n"):
        loose, *marked = line.split(_CELL_MARK)
        cells = [" ".join(html.unescape(cell).split()) for cell in [cell[1:] for cell in marked] or [loose]]
        if any(cells):
            rows.append((cells, bool(marked) and all(cell[0] == "h" for cell in marked)))
    return rows
