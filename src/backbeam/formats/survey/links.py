"""From a draft's entries to links: their ends, and what the file says of their quality."""

import re
from collections import Counter
from collections.abc import Mapping

from backbeam.common.errors import InputError, quote, suggest
from backbeam.formats.survey.attributes import Attributes
from backbeam.formats.survey.draft import Entry
from backbeam.formats.survey.survey import QUALITIES, Link

Ends = tuple[str, str]
ARROW = re.compile(r"<?-{1,3}>|[→↔]|=>")
_WIRED = frozenset({"ethernet", "wired", "fibre", "fiber", "cable"})


def named_ends(attributes: Attributes, entry: Entry) -> Ends | None:
    """None for a line on a map that only its vertices tie to sites."""
    sender, receiver = attributes.text(entry, "from"), attributes.text(entry, "to")
    if sender and receiver:
        return sender, receiver
    pair = ARROW.split(attributes.text(entry, "pair") or "")
    if len(pair) == 2 and all(end.strip() for end in pair):
        return pair[0].strip(), pair[1].strip()
    if entry.line:
        return None
    raise InputError(
        f"{entry.place}: this link lacks an end. Give from and to, or a pair like A --> B. "
        "If the file has other names for them, add --attribute from=NAME --attribute to=NAME."
    )


class Directory:
    """The id of each name that a link may use, in any letter case that tells the sites apart."""

    def __init__(self, id_by_name: Mapping[str, str]) -> None:
        self._id_by_name = id_by_name
        spellings = Counter(name.casefold() for name in id_by_name)
        self._name_by_folded = {name.casefold(): name for name in id_by_name if spellings[name.casefold()] == 1}

    def ids(self, entry: Entry, ends: Ends) -> Ends:
        sender, receiver = (self._name_by_folded.get(end.casefold(), end) for end in ends)
        for name in (sender, receiver):
            if name not in self._id_by_name:
                raise InputError(f"{entry.place}: unknown node {quote(name)}. {suggest(name, self._id_by_name)}")
        if sender == receiver:
            raise InputError(f"{entry.place}: a link from {quote(sender)} to itself. Remove it, or correct one end.")
        return self._id_by_name[sender], self._id_by_name[receiver]


def left_out_as(attributes: Attributes, entry: Entry) -> str | None:
    """What an entry is, if it is not a radio link."""
    if attributes.word(entry, "link_type") in _WIRED:
        return "wired link"
    if attributes.word(entry, "status") == "unavailable":
        return "unavailable link"
    return "zero-rate link" if attributes.number(entry, "capacity_mbps") == 0 else None


def link_of(attributes: Attributes, entry: Entry, ends: Ends, passed_over: Counter[tuple[str, str]]) -> Link:
    """`passed_over` counts the (kept, dropped) qualities of links that give several."""
    row: dict[str, object] = {"from": ends[0], "to": ends[1]}
    given = [(key, value) for key in QUALITIES if (value := attributes.number(entry, key)) is not None]
    row.update(given[:1])
    for dropped, _ in given[1:]:
        passed_over[given[0][0], dropped] += 1
    if attributes.flag(entry, "one_way"):
        row["one_way"] = True
    for key in ("from_sector", "to_sector"):
        if sector := attributes.text(entry, key):
            row[key] = sector
    length_m = attributes.number(entry, "distance_m")
    if length_m is not None and length_m < 0:
        raise InputError(f"{entry.place}: a distance of {length_m:g} m is negative. Correct it.")
    return Link(entry.place, row, attributes.flag(entry, "los"), length_m)
