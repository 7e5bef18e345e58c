"""Reading our attributes from entries that name them in their own way."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from backbeam.common.errors import InputError, quote, suggest
from backbeam.formats.parsing import values
from backbeam.formats.survey.draft import Entry
from backbeam.formats.survey.vocabulary import Vocabulary, plain

ValueT = TypeVar("ValueT")

_NAMES = frozenset({"id", "from", "to", "pair", "from_sector", "to_sector"})  # where NA is a name like any other
_MAX_VALUE_CHARS = 2000
_MAX_SPELLINGS = 16
_OUR_OWN = frozenset({"folderrole", "featureid"})  # added by a reader, so unknown to the user
_NO_VALUE = frozenset({"", "n/a", "na", "null", "none", "-"})
_UNIT_WORDS = {"m": ("m",), "db": ("db",), "dbm": ("dbm",), "mbps": ("mbps", "mb/s", "mbit/s")}
# By our unit: how the name of a column ends if it holds another, and the size of that unit.
_OTHER_UNITS = {"m": {"km": 1e3, "ft": 0.3048, "feet": 0.3048}, "mbps": {"gbps": 1e3, "gbs": 1e3, "kbps": 1e-3}}


class Attributes:
    """The attributes of one list of sites or links."""

    def __init__(
        self, entries: Sequence[Entry], vocabulary: Vocabulary, renames: Mapping[str, str], style: values.NumberStyle
    ) -> None:
        self.entries = entries
        self.style = style
        self.renames = {ours: theirs for ours, theirs in renames.items() if ours in vocabulary}
        self.plain_names = {key: plain(key) for key in {key: None for entry in entries for key in entry.attributes}}
        self._keys_by_name: dict[str, list[str]] = defaultdict(list)
        for key, name in self.plain_names.items():
            self._keys_by_name[name].append(key)
        taken = {plain(theirs) for theirs in self.renames.values()}
        self.keys = {
            ours: [key for name in names if name not in taken for key in self.named(name)]
            for ours, names in vocabulary.items()
        } | {ours: self.named(plain(theirs)) if theirs else [] for ours, theirs in self.renames.items()}
        self.used: set[str] = set()

    def named(self, plain_name: str) -> list[str]:
        keys = self._keys_by_name.get(plain_name, [])
        if len(keys) > _MAX_SPELLINGS:
            raise InputError(f"{self.entries[0].place}: {quote(keys[0])} is spelt in {len(keys)} ways. Keep to one.")
        return keys

    def find(self, entry: Entry, ours: str) -> str | None:
        """The entry's key that holds a value for our attribute."""
        for key in self.keys[ours]:
            value = entry.attributes.get(key)
            if isinstance(value, str) and len(value) > _MAX_VALUE_CHARS:
                raise InputError(f"{entry.place}: {key[:80]} is over {_MAX_VALUE_CHARS:,} characters long. Shorten it.")
            if isinstance(value, str) and (not value.strip() if ours in _NAMES else value.strip().lower() in _NO_VALUE):
                continue
            if value is not None:
                self.used.add(key)
                return key
        return None

    def read(self, entry: Entry, ours: str, parse: Callable[[Any], ValueT]) -> ValueT | None:
        key = self.find(entry, ours) if self.keys[ours] else None
        return None if key is None else parsed(entry, key, parse)

    def text(self, entry: Entry, ours: str) -> str | None:
        return self.read(entry, ours, values.label)

    def word(self, entry: Entry, ours: str) -> str | None:
        return self.read(entry, ours, plain)

    def flag(self, entry: Entry, ours: str) -> bool | None:
        return self.read(entry, ours, values.truth)

    def number(self, entry: Entry, ours: str) -> float | None:
        """In the unit that ends our attribute's name."""
        key = self.find(entry, ours) if self.keys[ours] else None
        if key is None:
            return None
        unit = ours.rpartition("_")[2]
        words, scale = _UNIT_WORDS.get(unit, ()), 1.0
        for ending, size in _OTHER_UNITS.get(unit, {}).items():
            if self.plain_names[key].endswith(ending):
                words, scale = (ending,), size
        return scale * parsed(entry, key, lambda value: values.number(value, self.style, words, small="db" in unit))

    def uses(self, *plain_names: str) -> bool:
        return any(self.plain_names[key] in plain_names for key in self.used)

    def unread(self) -> list[str]:
        known = {self.plain_names[key] for key in self.used.union(*(keys[:1] for keys in self.keys.values()))}
        known |= _OUR_OWN
        return [key for key, name in self.plain_names.items() if name not in known]


def parsed(entry: Entry, key: str, parse: Callable[[Any], ValueT]) -> ValueT:
    try:
        return parse(entry.attributes[key])
    except ValueError as fault:
        raise InputError(f"{entry.place}: {key[:80]} {quote(entry.attributes[key])} {fault}.") from None


def require_renames_found(renames: Mapping[str, str], lists: Sequence[Attributes], source: str) -> None:
    for ours, theirs in renames.items():
        having = [attributes for attributes in lists if ours in attributes.keys]
        if theirs and not any(attributes.keys[ours] for attributes in having):
            known = [key for attributes in having for key in attributes.plain_names]
            advice = suggest(theirs, known) if known else "Leave the option out."
            raise InputError(f"{source}: --attribute {ours}: there is no attribute {quote(theirs)}. {advice}")
