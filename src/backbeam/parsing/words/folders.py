"""Reading a role, a status or a link medium from the name of a KML folder or a GIS layer."""

import re
from functools import lru_cache
from typing import NamedTuple

from backbeam.parsing.text import words_of
from backbeam.parsing.words.media import is_medium_phrase, medium_of
from backbeam.parsing.words.roles import DEMAND, role_of
from backbeam.parsing.words.statuses import LifecycleStatus, exact_lifecycle, lifecycle_of

_FILLERS = frozenset({"site", "node", "point", "location", "place", "layer", "all", "the", "my", "our", "and"})
# Beside these, as beside a number, a role names what the folder is about and not what is in it: `POP links`, `POP 2`.
_OF_LINKS = frozenset({"link", "linktype", "line", "connection", "route", "path", "hop", "network"})
_ENDING = re.compile(r"(?:\.(?:csv|xlsx|kml|kmz|shp|geojson)|\(\d+\))\s*$", re.IGNORECASE)  # a file's, or a count
_MAX_PHRASE_WORDS = 3
_SHORTEST_STATUS = 2  # Y and N are statuses in a cell, but not as a folder's name


class FolderMeaning(NamedTuple):
    """The role, status and link medium that a folder's name gives to everything in the folder."""

    role: str | None = None
    status: str | None = None
    medium: str | None = None  # the name, if it says what carries the links
    says_more: bool = False  # it has a word for one of the above, among others that are unknown


@lru_cache(maxsize=1024)
def folder_meaning(name: str) -> FolderMeaning:
    """Return the role, status and link medium that a folder's name states, as in `Planned DNs` or `Fibre links`.

    A name counts only if all its words are known and do not contradict each other.
    """
    words = words_of(_ENDING.sub("", name[:200]))
    roles: set[str] = set()
    statuses: list[str] = []
    has_medium = has_others = names_a_thing = False
    while words:
        phrase = _first_phrase(words)
        del words[: max(len(phrase), 1)]
        text = " ".join(phrase)
        if not phrase:
            has_others = True
        elif role := role_of(text):
            roles.add(role)
        elif _is_status(text):
            statuses.append(text)
        elif is_medium_phrase("".join(phrase)):
            has_medium = True
        else:
            names_a_thing |= text.removesuffix("s") not in _FILLERS
    if names_a_thing:
        roles &= {DEMAND}
    if has_others or len(roles) > 1 or len({lifecycle_of(status) for status in statuses}) > 1:
        medium = medium_of(name)
        is_unused = any(lifecycle_of(status) is not LifecycleStatus.IN_USE for status in statuses)
        return FolderMeaning(says_more=bool(roles or is_unused or medium.is_wired or medium.carrier_hz))
    return FolderMeaning(
        role=next(iter(roles), None), status=next(iter(statuses), None), medium=name if has_medium else None
    )


def _first_phrase(words: list[str]) -> list[str]:
    """Return the longest leading run of words that is a known phrase or a filler, or [] if there is none."""
    for size in range(min(_MAX_PHRASE_WORDS, len(words)), 0, -1):
        text = " ".join(words[:size])
        if role_of(text) or _is_status(text) or is_medium_phrase("".join(words[:size])):
            return words[:size]
    return words[:1] if words[0].isdigit() or words[0].removesuffix("s") in _FILLERS | _OF_LINKS else []


def _is_status(text: str) -> bool:
    if len(text) < _SHORTEST_STATUS or text.replace(" ", "").isdigit() or text in ("no", "on"):
        return False
    return exact_lifecycle(text.removeprefix("not ")) is not None
