"""Text as a row of words, and tables of phrases."""

import re
from collections.abc import Mapping
from typing import TypeVar
from unicodedata import normalize

from backbeam.parsing.text import plain

MeaningT = TypeVar("MeaningT")

_WORD = re.compile(r"[^\W_]+")
_MAX_CHARS = 200


def words_of(text: str) -> list[str]:
    return _WORD.findall(normalize("NFKC", text[:_MAX_CHARS]).casefold())


def phrase_table(phrases: Mapping[MeaningT, str]) -> dict[str, MeaningT]:
    """From each meaning's phrases, parted by spaces and joined by `_`, to the meaning of each plain phrase."""
    return {plain(phrase): meaning for meaning, listed in phrases.items() for phrase in listed.split()}
