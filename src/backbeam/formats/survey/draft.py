"""What every reader of another tool's format ends in: sites and links, still in the file's own words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from backbeam.common.errors import InputError, quote
from backbeam.formats.parsing.limits import MAX_VALUES, too_many
from backbeam.formats.parsing.values import NumberStyle
from backbeam.network.spec import MAX_LINKS, MAX_NODES


class Entry(NamedTuple):
    place: str  # the file, and the line or element in it
    attributes: Mapping[str, Any]
    line: tuple[tuple[float, float], ...] = ()  # for a link drawn on a map: (lon, lat) of each vertex


@dataclass
class Draft:
    source: str
    sites: list[Entry] = field(default_factory=list)
    links: list[Entry] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    name: object = None
    profile: str | None = None  # the radios that this kind of file implies
    site_numbers: NumberStyle = field(default_factory=NumberStyle)
    link_numbers: NumberStyle = field(default_factory=NumberStyle)
    _values: int = 0

    def add_site(self, entry: Entry) -> None:
        if len(self.sites) == MAX_NODES:
            raise too_many(entry.place, MAX_NODES, "nodes")
        self.sites.append(self._counted(entry))

    def add_link(self, entry: Entry) -> None:
        if len(self.links) == MAX_LINKS:
            raise too_many(entry.place, MAX_LINKS, "links")
        if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in entry.line):
            raise InputError(f"{entry.place}: this line is not on Earth. Give longitude, then latitude, in degrees.")
        self.links.append(self._counted(entry))

    def _counted(self, entry: Entry) -> Entry:
        """Defaults and shared properties can make far more values than the file spells out."""
        self._values += len(entry.attributes) + 2 * len(entry.line)
        if self._values > MAX_VALUES:
            raise too_many(entry.place, MAX_VALUES, "values")
        return entry


def objects_in(document: Mapping[str, Any], key: str, source: str) -> list[Entry]:
    """The objects in one list of a JSON document, each with its place. A missing list is an empty one."""
    items = document.get(key)
    if not isinstance(items, list | None):
        raise InputError(f"{source}: {key}: must be a list; it is {quote(items)}.")
    if len(items or ()) > MAX_NODES + MAX_LINKS:
        raise too_many(source, MAX_NODES + MAX_LINKS, key)
    entries = [Entry(f"{source}: {key}[{row}]", item) for row, item in enumerate(items or ())]
    for entry in entries:
        if not isinstance(entry.attributes, dict):
            raise InputError(f"{entry.place}: must be an object with named keys; it is {quote(entry.attributes)}.")
    return entries


def flattened(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """With the members of `properties`, `location` and the like lifted to the top, where their names are free."""
    flat: dict[str, Any] = {}
    levels = [attributes]
    for _depth in range(3):
        members = [member for level in levels for member in level.items()]
        for key, value in members:
            if not isinstance(value, dict):
                flat.setdefault(str(key), value)
        levels = [value for _, value in members if isinstance(value, dict)]
    return flat
