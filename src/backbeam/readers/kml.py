"""The reader of KML 2.2 and KMZ, whose Points become sites and whose LineStrings become links.

A folder's name may give its placemarks a role, a status or a link medium.
"""

import zipfile
from functools import lru_cache

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import info
from backbeam.parsing.archives import unpack
from backbeam.parsing.entries import Entry
from backbeam.parsing.faults import BadRowError
from backbeam.parsing.geometry.projection import unchanged
from backbeam.parsing.geometry.shapes import BAD_SHAPE, Shapes
from backbeam.parsing.kml_parts import ABOVE_THE_GROUND, kml_positions, placemark_attributes
from backbeam.parsing.limits import MAX_NESTING
from backbeam.parsing.markup import Element, elements
from backbeam.parsing.text import decode
from backbeam.parsing.words.folders import folder_meaning
from backbeam.parsing.words.roles import DEMAND
from backbeam.readers.drafts.draft import Draft

_THIRD_COORDINATE = {"absolute": "z_m"} | dict.fromkeys(ABOVE_THE_GROUND, "agl_m")  # by altitudeMode


def read_kml(text: str, source: str) -> Draft:
    """Read KML text into a draft of sites and links. NetworkLinks are not followed."""
    draft = Draft(source)
    return _closed(draft, _add_placemarks(draft, text, source))


def read_kmz(archive: zipfile.ZipFile, main: str, source: str, encoding: str | None) -> Draft:
    """Read a KMZ archive into a draft: its `main` file, and the files in the archive that NetworkLinks lead to."""
    draft = Draft(source)
    unread = {name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX/" not in name} - {main}
    members = [main]
    outside: list[str] = []
    for member in members:
        place = source if member == main else f"{source}: {member[:80]}"
        for address in _add_placemarks(draft, decode(unpack(archive, member, source), place, encoding), place):
            (members if address in unread else outside).append(address)
            unread.discard(address)
    if unread:
        draft.notices.append(
            info("file.unread-members", f"KML files in the archive that are not read: {listing(sorted(unread))}.")
        )
    return _closed(draft, outside)


def _closed(draft: Draft, addresses: list[str]) -> Draft:
    """Finish a draft and return it, reporting the `addresses` of NetworkLinks that were not followed."""
    draft.close_map()
    if addresses and not (draft.sites or draft.links):
        raise InputError(
            f"{draft.source}: this file holds no site, only a NetworkLink to {listing(addresses)}, and those are never "
            "followed. Save the file that it leads to, and give that."
        )
    if addresses:
        draft.notices.append(info("file.network-link", f"Not followed: a NetworkLink to {listing(addresses)}."))
    return draft


def _add_placemarks(draft: Draft, text: str, source: str) -> list[str]:
    """Add the placemarks of one KML document to the draft, and return the address of each NetworkLink in it."""
    addresses = []
    folders_around = lru_cache(MAX_NESTING)(_folders)
    for placemark in elements(text, source, ("Placemark", "NetworkLink"), kept=("name",)):
        if placemark.tag == "NetworkLink":
            addresses.append(next((href.text for href in placemark.descendants("href")), ""))
            continue
        folders = folders_around(placemark.parent)
        if any(folder_meaning(folder).role == DEMAND for folder in folders):
            draft.left_out["placemark", "in a folder of demand"] += 1
            continue
        with draft.faults:
            _add_placemark(draft, placemark, source, folders)
    return addresses


def _folders(parent: Element | None) -> tuple[str, ...]:
    """Return the names of the folders around a placemark, the innermost first.

    The outermost Document is the file itself, and does not count. A Document inside it counts as a folder.
    """
    around = [parent, *parent.ancestors()] if parent else []
    containers = [element for element in around if element.tag in ("Folder", "Document")]
    if containers and containers[-1].tag == "Document":
        containers.pop()
    return tuple(name[:200] for folder in containers if (name := folder.child_text("name")))


def _add_placemark(draft: Draft, placemark: Element, source: str, folders: tuple[str, ...]) -> None:
    attributes: dict[str, object] = {**placemark_attributes(placemark)}
    shapes = Shapes()
    for shape in placemark.descendants("Point", "LineString"):
        place = f"{source}, line {shape.line}"
        positions = kml_positions(shape)
        if positions is None:
            text = quote(shape.child_text("coordinates"))
            raise BadRowError(place, f"coordinates {text} must be longitude,latitude for each point.", BAD_SHAPE)
        if shape.tag == "LineString":
            shapes.add_line(positions, unchanged, place)
            continue
        shapes.add_point(positions[0][:2], unchanged, place)
        if (key := _THIRD_COORDINATE.get(shape.child_text("altitudeMode"))) and len(positions[0]) == 3:
            attributes.setdefault(key, positions[0][2])
    draft.add_feature(Entry(f"{source}, line {placemark.line}", attributes, folders=folders), shapes)
