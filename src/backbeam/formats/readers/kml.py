"""KML 2.2: a Point is a site and a LineString a link. Folders such as `POP Sites` give roles."""

import re
from functools import lru_cache
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.common.text import counted
from backbeam.formats.parsing.limits import MAX_NESTING
from backbeam.formats.parsing.markup import Element, elements
from backbeam.formats.survey.draft import Draft, Entry
from backbeam.formats.survey.links import ARROW
from backbeam.formats.survey.vocabulary import ROLE_WORDS


def read_kml(text: str, source: str) -> Draft:
    draft = Draft(source)
    others = linked_files = 0
    words_of = lru_cache(MAX_NESTING)(_words)
    for placemark in elements(text, source, ("Placemark", "NetworkLink"), kept=("name",)):
        if placemark.tag == "NetworkLink":
            linked_files += 1
            continue
        place = f"{source}, line {placemark.line}"
        folders = [words_of(parent) for parent in placemark.ancestors() if parent.tag == "Folder"]
        points, lines = (list(placemark.descendants(tag)) for tag in ("Point", "LineString"))
        if any("demand" in words for words in folders) or not (points or lines):
            others += 1
        elif lines:  # a Point beside a line only carries its label
            attributes = _attributes(placemark, folders)
            if ARROW.search(name := attributes.pop("name", "")) and len(lines) == 1:
                attributes.setdefault("pair", name)
            for line in lines:
                draft.add_link(Entry(place, attributes, tuple(vertex[:2] for vertex in _vertices(line, source, 2))))
        else:
            roles = next(
                (found for words in folders if (found := {ROLE_WORDS[w] for w in words & ROLE_WORDS.keys()})), ()
            )
            by_folder = {"folder_role": next(iter(roles))} if len(roles) == 1 else {}
            draft.add_site(Entry(place, _attributes(placemark, folders) | by_folder | _position(points[0], source)))
    if others:
        draft.assumptions.append(f"Left out as demand or as an area: {counted(others, 'placemark')}.")
    if linked_files:
        draft.assumptions.append(f"Not followed: {counted(linked_files, 'NetworkLink')} to other files.")
    return draft


def _words(folder: Element) -> set[str]:
    """Each word of its name, and the word's singular."""
    words = re.findall("[a-z]+", folder.child_text("name")[:200].lower())
    return {*words, *(word.removesuffix("s") for word in words)}


def _attributes(placemark: Element, folders: list[set[str]]) -> dict[str, Any]:
    attributes = {"status": "unavailable"} if any("unavailable" in words for words in folders) else {}
    for data in placemark.descendants("Data", "SimpleData"):
        attributes[data.attributes.get("name", "")] = data.child_text("value") if data.tag == "Data" else data.text
    name = placemark.child_text("name")
    return attributes | {"name": name} if name else attributes


def _position(point: Element, source: str) -> dict[str, float]:
    lon, lat, up_m = _vertices(point, source, 1)[0]
    key = {"absolute": "altitude", "relativeToGround": "height"}.get(point.child_text("altitudeMode"))
    return {"lon": lon, "lat": lat} | ({key: up_m} if key else {})


def _vertices(shape: Element, source: str, at_least: int) -> list[tuple[float, float, float]]:
    """Longitude, latitude and altitude. People write spaces after the commas, though the standard forbids them."""
    text = shape.child_text("coordinates")
    try:
        tuples = " ".join(text.split()).replace(" ,", ",").replace(", ", ",").split()
        vertices = [[float(part) for part in vertex.rstrip(",").split(",")] for vertex in tuples]
    except ValueError:
        vertices = []
    if len(vertices) < at_least or any(len(vertex) not in (2, 3) for vertex in vertices):
        raise InputError(
            f"{source}, line {shape.line}: coordinates {quote(text)} must be longitude,latitude for each point."
        )
    return [(vertex[0], vertex[1], vertex[2] if len(vertex) == 3 else 0.0) for vertex in vertices]
