"""Numbers, angles and yes-or-no values as people type them. A ValueError's text says what is wrong."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple
from unicodedata import normalize

from backbeam.parsing.text import composed

_MAX_CHARS = 64
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMALS = re.compile(r"[+-]?\d{1,20}(?:,\d{3}(?=\.)|\.\d{3}(?=,))?([.,])\d{1,20}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–\u2010\u2011", "-") | dict.fromkeys("\u00a0\u202f\u2009", " "))
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(rf"([NSEW]?) ?([+-]?){_PART}(?:[ °º˚D:]+{_PART}(?:[ '′’M:]+{_PART})?)?[ °º˚'′’\"″”]*([NSEW]?)")
_FLAGS = dict.fromkeys(
    (
        "true",
        "yes",
        "y",
        "t",
        "1",
        "1.0",
        "los",
        "wahr",
        "vrai",
        "vero",
        "verdadero",
        "ja",
        "oui",
        "si",
        "sí",
        "x",
        "on",
    ),
    True,
)
_FLAGS |= dict.fromkeys(
    ("false", "no", "n", "f", "0", "0.0", "nlos", "falsch", "faux", "falso", "nein", "non", "off"), False
)
_NO_VALUE = frozenset(
    {"", "-", "--", "–", "—", "?", "n/a", "na", "n.a.", "#n/a", "#nv", "<na>", "nan", "-nan", "null", "<null>", "\\n"}
    | {"none", "nil", "unknown", "unassigned", "tbd", "tbc"}
)


class Prose(str):
    """A value picked out of free text. If it cannot be read it is named as unread, and is no fault."""


class UnstoredFormula(NamedTuple):
    """A workbook's formula whose result was not saved with it."""

    cell: str


class ShownWithUnit(NamedTuple):
    """A workbook's number whose format shows a unit after it."""

    figure: float
    unit: str

    def __str__(self) -> str:
        return f"{self.figure} {self.unit}"


@dataclass(frozen=True)
class NumberStyle:
    """Whether 1.234 and 1,234 hold a decimal mark. A mark that is not `decimal` groups thousands."""

    decimal: str | None = "."  # None: the file does not tell

    @classmethod
    def of(cls, cells: Iterable[object], delimiter: str) -> "NumberStyle":
        """From the cells that can be read in only one way, else from the habit that goes with the delimiter."""
        marks = {
            match[1]
            for cell in cells
            if isinstance(cell, str)
            and (match := _WITH_DECIMALS.fullmatch(cell))
            and not _THOUSANDS_OR_DECIMALS.fullmatch(cell)
        }
        if not marks:
            return cls("." if delimiter == "," else None)
        return cls(marks.pop() if len(marks) == 1 else None)


def is_missing(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in _NO_VALUE
    return value is None or (isinstance(value, Real) and value != value)


def has_figure(value: object) -> bool:
    if isinstance(value, str):
        return any(map(str.isdigit, value[:1000]))
    return isinstance(value, Real | ShownWithUnit | UnstoredFormula) and not isinstance(value, bool)


def number(value: object, style: NumberStyle, *, small: bool = False) -> float:
    """A `small` quantity never reaches 1000, so its one mark is a decimal mark."""
    result = math.nan
    if isinstance(value, str) and len(value) <= _MAX_CHARS:
        text = value.strip() if value.isascii() else normalize("NFKC", value).translate(_TYPOGRAPHY).strip()
        result = _number_in(text.lstrip("'").lower(), style, small)
    elif isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            result = float(value)
    if not math.isfinite(result):
        raise ValueError("is not a finite number. Correct it")
    return result


def _number_in(text: str, style: NumberStyle, small: bool) -> float:
    if not small and _THOUSANDS_OR_DECIMALS.fullmatch(text):
        whole, mark, rest = text[:-4], text[-4], text[-3:]
        if style.decimal is None:
            raise ValueError(f"may mean thousands or decimals. Write {whole}{rest} or {whole}{mark}{rest}0")
        return float(f"{whole}.{rest}" if mark == style.decimal else whole + rest)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return math.nan


def degrees(value: object, hemispheres: str) -> float:
    """A decimal angle, or degrees, minutes and seconds. `hemispheres` is "NS" or "EW"."""
    with suppress(ValueError):
        return number(value, NumberStyle(), small=True)
    text = " ".join(value.translate(_TYPOGRAPHY).upper().split()) if isinstance(value, str) else ""
    # In 52d31m12sN the first S is for seconds.
    angle = _ANGLE.fullmatch(re.sub(r"(M ?[\d.,]+)S", r"\1", text[: _MAX_CHARS + 1]))
    if not angle or len(text) > _MAX_CHARS:
        raise ValueError("is not an angle. Write it like -12.5, 12.5 S or 12°30'00\"S")
    letter = angle[1] + angle[6]
    sign = angle[2]
    parts = [float(part.replace(",", ".")) for part in angle.groups()[2:5] if part]
    if len(letter) > 1 or (letter and sign == "-"):
        raise ValueError("gives its hemisphere twice. Keep the sign or one letter")
    if letter not in hemispheres:
        raise ValueError(f"should lie {' or '.join(hemispheres)}, so latitude and longitude look swapped. Swap them")
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise ValueError("is not an angle. Minutes and seconds stay under 60, and only the last part has decimals")
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if sign == "-" or letter == hemispheres[1] else size


def truth(value: object) -> bool:
    try:
        return _FLAGS[str(value).strip().lower()]
    except KeyError:
        raise ValueError("is neither true nor false. Write one of those") from None


def label(value: object) -> str:
    """An id as typed. A spreadsheet may hold 12 as 12.0."""
    if value is None or isinstance(value, dict | list) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError("is not a name. Write it as text")
    return str(int(value)) if isinstance(value, float) and value.is_integer() else _tidy(str(value))


def _tidy(name: str) -> str:
    return name.strip() if name.isascii() else composed(name.replace("\u00a0", " ").strip())
