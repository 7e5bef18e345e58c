"""Reading our attributes from entries that name them in their own way, and in their own units."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from backbeam.common.errors import InputError, quote, suggest
from backbeam.common.notices import Notice, Subject, caution
from backbeam.common.text import counted
from backbeam.parsing import units, values
from backbeam.parsing.entries import Entry
from backbeam.parsing.faults import BadRowError, FaultKind
from backbeam.parsing.money import unit_after
from backbeam.parsing.text import plain
from backbeam.parsing.words.vocabulary import ESSENTIAL, NEED_A_UNIT, Renaming, Vocabulary, stems_of

ValueT = TypeVar("ValueT")

COSTS = ("cost", "fibre_cost")
_NAMES = frozenset({"id", "from", "to", "pair", "from_sector", "to_sector"})  # where NA is a name like any other
_MAX_VALUE_CHARS = 2000
_MAX_SPELLINGS = 16
_UNIT_COLUMN = re.compile("(.*?)units?")
_MAX_KEYS = 50_000
_UNSTORED = FaultKind(
    "row", "with a formula that has no stored value", "Open the workbook in a spreadsheet program and save it again."
)
# What may follow the name of an attribute that has no unit of ours, as in `Latitude (WGS84)`.
_DEGREES = re.compile("(?:deg|degrees?|dec|decimal|dd|dms|wgs84|n|e)*")
_AFTERWORDS = {"lat": _DEGREES, "lon": _DEGREES}


class Attributes:
    """The attributes of one list of sites or links. It keeps track of which were read."""

    def __init__(
        self,
        entries: Sequence[Entry],
        vocabulary: Vocabulary,
        renames: Mapping[str, Renaming],
        style: values.NumberStyle,
    ) -> None:
        self.entries = entries
        self.style = style
        self.renames = {ours: renaming for ours, renaming in renames.items() if ours in vocabulary}
        keys = {key: None for entry in entries for key in entry.attributes}
        if len(keys) > _MAX_KEYS:
            raise InputError(f"{entries[0].place}: the list has over {_MAX_KEYS:,} different attributes. Keep fewer.")
        self.plain_names = {key: plain(key) for key in keys}
        self._keys_by_name: dict[str, list[str]] = defaultdict(list)
        self._keys_by_stem: dict[str, list[tuple[str, units.ColumnName]]] = defaultdict(list)
        for key, name in self.plain_names.items():
            self._keys_by_name[name].append(key)
            for heading in units.headings(key):
                self._keys_by_stem[heading.stem].append((key, heading))
        self._units: dict[tuple[str, str], str] = {}  # as spelt, by our attribute and the file's key
        columns_of_units = ((key, _UNIT_COLUMN.fullmatch(name)) for key, name in self.plain_names.items())
        self._unit_keys = {match[1]: key for key, match in columns_of_units if match}  # by the figure's plain name
        taken = {key for renaming in self.renames.values() for key in self._renamed(renaming)}
        self.keys = {
            ours: [key for key in self._matches(ours, names) if key not in taken] for ours, names in vocabulary.items()
        }
        self.keys |= {ours: self._renamed(renaming) for ours, renaming in self.renames.items()}
        self.used: set[str] = set()
        self.passed_over: set[str] = set()  # keys with a value that could not be read and was no fault
        self.units_assumed: dict[str, str] = {}  # by key
        self._set_aside: dict[tuple[str, str], list[Entry]] = defaultdict(list)  # by our attribute and key
        self._first_set_aside: dict[tuple[str, str], str] = {}

    def named(self, plain_name: str) -> list[str]:
        keys = self._keys_by_name.get(plain_name, [])
        if len(keys) > _MAX_SPELLINGS:
            raise InputError(f"{self.entries[0].place}: {quote(keys[0])} is spelt in {len(keys)} ways. Keep to one.")
        return keys

    def _with_stem(self, stem: str) -> list[tuple[str, units.ColumnName]]:
        return self._keys_by_stem.get(stem, [])[:_MAX_SPELLINGS]

    def _renamed(self, renaming: Renaming) -> list[str]:
        """The file's name may be given without the unit in its header."""
        name = plain(renaming.theirs)
        if not name:
            return []
        return self.named(name) or [key for key, heading in self._with_stem(name) if units.is_unit(heading.unit)][:1]

    def _matches(self, ours: str, names: Sequence[str]) -> list[str]:
        if ours in COSTS:
            starting = ((name, key) for name in names for key, its in self.plain_names.items() if its.startswith(name))
            return list(dict.fromkeys(key for name, key in starting if unit_after(name, key) is not None))
        dimension = units.dimension_of(ours)
        if dimension is None:
            keys = [key for name in names for key in self.named(name)]
            if afterwords := _AFTERWORDS.get(ours):
                marked = (match for name in names for match in self._with_stem(name))
                keys += [key for key, heading in marked if afterwords.fullmatch(plain(heading.unit))]
            return list(dict.fromkeys(keys))
        readable: list[str] = []
        in_unknown_units: list[str] = []
        for name in names:
            is_sure = name not in NEED_A_UNIT
            for key in self.named(name):
                if is_sure or name in self._unit_keys or self._has_cells_in(key, dimension):
                    readable.append(key)
            for key, heading in self._with_stem(name):
                if dimension.unit(heading.unit) or (is_sure and not heading.unit):
                    readable.append(key)
                    self._units[ours, key] = heading.unit or units.unit_in(key, dimension)
                elif is_sure and heading.is_set_apart:
                    in_unknown_units.append(key)
        return list(dict.fromkeys(readable or in_unknown_units))

    def _has_cells_in(self, key: str, dimension: units.Dimension) -> bool:
        cells = (entry.attributes.get(key) for entry in self.entries)
        texts = (str(cell) for cell in cells if isinstance(cell, str | values.ShownWithUnit))
        return any(dimension.unit(units.split_cell(text, dimension)[1]) for text in texts)

    def find(self, entry: Entry, ours: str) -> str | None:
        """The entry's first key that holds a value for our attribute."""
        for key in self.keys[ours]:
            value = entry.attributes.get(key)
            if isinstance(value, str) and len(value) > _MAX_VALUE_CHARS:
                raise BadRowError(entry.place, f"{key[:80]} is over {_MAX_VALUE_CHARS:,} characters long. Shorten it.")
            if value.strip() if ours in _NAMES and isinstance(value, str) else not values.is_missing(value):
                return key
        return None

    def read(self, entry: Entry, ours: str, parse: Callable[[Any], ValueT], *, is_loose: bool = False) -> ValueT | None:
        """A value that cannot be parsed is a fault, unless the attribute `is_loose`: then it is named as unread."""
        key = self.find(entry, ours) if self.keys[ours] else None
        return None if key is None else self.read_key(entry, key, parse, is_loose=is_loose)

    def read_key(self, entry: Entry, key: str, parse: Callable[[Any], ValueT], *, is_loose: bool) -> ValueT | None:
        try:
            result = parsed(entry, key, parse)
        except BadRowError as error:
            if error.kind is _UNSTORED or not (is_loose or isinstance(entry.attributes[key], values.Prose)):
                raise
            self.passed_over.add(key)
            return None
        self.used.add(key)
        return result

    def each(self, entry: Entry, ours: str, parse: Callable[[Any], ValueT]) -> dict[str, ValueT]:
        """By key: every value for our attribute that can be parsed."""
        keys = (key for key in self.keys[ours] if not values.is_missing(entry.attributes.get(key)))
        found = ((key, self.read_key(entry, key, parse, is_loose=True)) for key in keys)
        return {key: value for key, value in found if value is not None}

    def text(self, entry: Entry, ours: str) -> str | None:
        return self.read(entry, ours, values.label)

    def flag(self, entry: Entry, ours: str) -> bool | None:
        key = self.find(entry, ours) if self.keys[ours] else None
        return None if key is None else self._figure(entry, ours, key, values.truth)

    def number(self, entry: Entry, ours: str, *, is_loose: bool = False) -> float | None:
        """In the unit that ends our attribute's name."""
        key = self.find(entry, ours) if self.keys[ours] else None
        if key is None:
            return None
        beside = self._unit_beside(entry, ours, key) if self._unit_keys else ""
        parse = partial(self.quantity, ours=ours, key=key, unit_beside=beside)
        return self.read_key(entry, key, parse, is_loose=True) if is_loose else self._figure(entry, ours, key, parse)

    def _figure(self, entry: Entry, ours: str, key: str, parse: Callable[[Any], ValueT]) -> ValueT | None:
        """Return a parsed value, or None for one that `reject` sets aside."""
        try:
            return self.read_key(entry, key, parse, is_loose=False)
        except BadRowError as error:
            self.reject(entry, ours, error)
            return None

    def reject(self, entry: Entry, ours: str, error: BadRowError) -> None:
        """Make a value that cannot be used a bad row if its column is essential, and else set it aside."""
        key = self.find(entry, ours) or ours
        if self.is_essential(ours, key):
            words = f"{error.words} --attribute {ours}= leaves the column out."
            raise BadRowError(error.place, words, error.kind) from None
        self.used.add(key)
        self._set_aside[ours, key].append(entry)
        self._first_set_aside.setdefault((ours, key), f"{error.place}: {error.words}")

    def set_aside_notices(self, subjects_of: Callable[[Iterable[Entry]], Iterable[Subject]]) -> list[Notice]:
        """Return a caution for each column in which `reject` took unusable values as empty."""
        return [
            caution(
                "columns.unusable-values",
                f"{self._first_set_aside[ours, key]} Taken as empty: {counted(entries, 'value')} under {quote(key)}. "
                f"--attribute {ours}= leaves the column out.",
                subjects_of(entries),
            )
            for (ours, key), entries in self._set_aside.items()
        ]

    def leave_out(self, ours: str, key: str) -> None:
        """Stop reading a column that turns out to hold something else. The caller says why."""
        self.keys[ours] = [other for other in self.keys[ours] if other != key]
        self.used.add(key)

    def cells(self, key: str) -> list[Any]:
        """Return the values under a key, without those that are missing."""
        return [cell for entry in self.entries if not values.is_missing(cell := entry.attributes.get(key))]

    def _unit_beside(self, entry: Entry, ours: str, key: str) -> str:
        """From a column such as `capacity_unit`; or from one named `unit`, if that suits a figure that has none."""
        dimension = units.dimension_of(ours)
        for stem in (self.plain_names[key], ""):
            unit_key = self._unit_keys.get(stem)
            spelling = entry.attributes.get(unit_key or "")
            if dimension is None or unit_key is None or not isinstance(spelling, str) or values.is_missing(spelling):
                continue
            if stem or (dimension.unit(spelling) and not self.header_unit(ours, key)):
                self.used.add(unit_key)
                return spelling
        return ""

    def quantity(self, value: object, ours: str, key: str, unit_beside: str = "") -> float:
        """The unit in or beside the cell outranks that in the header, which outranks that in --attribute."""
        dimension = units.dimension_of(ours)
        if dimension is None:
            return values.number(value, self.style)
        spelling = ""
        if isinstance(value, values.ShownWithUnit):
            value, spelling = value
        elif isinstance(value, str):
            value, spelling = units.split_cell(value, dimension)
        spelling = spelling or unit_beside or self.header_unit(ours, key)
        if not spelling and dimension is not units.RATIO:
            self.units_assumed[key] = dimension.ours
        unit = dimension.unit(spelling) if spelling else units.Unit()
        if unit is None:
            raise ValueError(dimension.unknown(spelling))
        if dimension is units.RATE and units.counts_bytes(spelling):
            self.units_assumed[key] = f"{spelling}, of 8 bits to the byte"
        in_decibels = dimension.ours.startswith("dB") and not unit.is_linear
        return unit.to_ours(values.number(value, self.style, small=in_decibels))

    def header_unit(self, ours: str, key: str) -> str:
        if (ours, key) not in self._units:
            dimension = units.dimension_of(ours)
            stated = units.unit_in(key, dimension) if dimension else ""
            self._units[ours, key] = stated or (self.renames[ours].unit if ours in self.renames else "")
        return self._units[ours, key]

    def is_essential(self, ours: str, key: str) -> bool:
        """Whether the file is refused if this column cannot be right: the user named it, or it means one thing."""
        return ours in self.renames or not ESSENTIAL.isdisjoint(stems_of(key))

    def synonyms(self, attributes: Iterable[str]) -> list[tuple[str, str]]:
        """Return each key that was read as one of these attributes under a name of its own, and as which."""
        return [
            (key, ours)
            for ours in attributes
            for key in self.keys.get(ours, ())
            if key in self.used and self.plain_names[key] != plain(ours) and not self.is_essential(ours, key)
        ]

    def unread(self, entries: Iterable[Entry]) -> dict[str, Any]:
        """The keys that hold a value in these entries and were not read, each with a sample; a figure if it has one."""
        read_names = {self.plain_names[key] for key in self.used}
        pending = {key for key, name in self.plain_names.items() if name not in read_names} | self.passed_over
        samples: dict[str, Any] = {}
        for entry in entries if pending else ():
            for key, value in entry.attributes.items():
                if key in pending and not values.is_missing(value):
                    samples[key] = value
                    if values.has_figure(value):
                        pending.remove(key)
        return samples


def parsed(entry: Entry, key: str, parse: Callable[[Any], ValueT]) -> ValueT:
    value = entry.attributes[key]
    if isinstance(value, values.UnstoredFormula):
        raise BadRowError(entry.place, f"cell {value.cell} ({key[:80]}) is a formula with no stored value.", _UNSTORED)
    try:
        return parse(value)
    except ValueError as fault:
        raise BadRowError(entry.place, f"{key[:80]} {quote(value)} {fault}.") from None


def require_renames_found(renames: Mapping[str, Renaming], lists: Sequence[Attributes], source: str) -> None:
    for ours, (theirs, _) in renames.items():
        having = [attributes for attributes in lists if ours in attributes.keys]
        if theirs and not any(attributes.keys[ours] for attributes in having):
            known = [key for attributes in having for key in attributes.plain_names]
            advice = suggest(theirs, known) if known else "Leave the option out."
            raise InputError(f"{source}: --attribute {ours}: there is no attribute {quote(theirs)}. {advice}")
