"""Strict parsing of JSON and TOML, within the size limits and with the line number in each error."""

import json
import math
import re
import tomllib
from typing import Any, NoReturn

import numpy as np

from backbeam.common.errors import InputError, quote
from backbeam.common.files import PathLike
from backbeam.parsing.limits import MAX_NESTING, MAX_SETTINGS_BYTES, MAX_VALUES, too_deep, too_many
from backbeam.parsing.text import read_text

_JSON_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*+:)?|[{}]|-?Infinity|NaN')
_CHUNK_BYTES = 2**16
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_STEP = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], dtype=np.int8)
# tomllib needs quadratic time and memory for a dotted key, so a long one is refused first.
_LONG_DOTTED_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}""")


class _NotStrictError(Exception):
    """Raised inside the JSON parser's hooks for a repeated key, NaN or infinity. It carries no position."""


def read_json(path: PathLike) -> Any:
    """Read and parse a JSON file, as `parse_json` does."""
    return parse_json(read_text(path), str(path))


def parse_json(text: str, source: str, *, nan_is_null: bool = False) -> Any:
    """Parse JSON text, raising `InputError` for bad syntax, repeated keys, NaN, infinity or excessive size.

    With `nan_is_null`, NaN is read as null, since Python and R write a missing number that way.
    """
    if text.count(",") + 2 * (text.count("[") + text.count("{")) > MAX_VALUES:
        raise too_many(source, MAX_VALUES, "values")
    if _nests_too_deep(text):
        raise too_deep(source)
    try:
        return json.loads(text, object_pairs_hook=_object, parse_constant=_null_if_nan if nan_is_null else _refuse)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON. {_json_advice(error)}"
        ) from None
    except _NotStrictError:
        raise InputError(f"{source}, {_first_violation(text, nan_is_null)}") from None
    except ValueError:
        raise InputError(f"{source}: a number has thousands of digits. Correct it.") from None


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file of settings, raising `InputError` for bad syntax, non-finite numbers or excessive size."""
    text = read_text(path, MAX_SETTINGS_BYTES)
    if _LONG_DOTTED_KEY.search(text):
        raise too_deep(path)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {str(error)[:200]}. Correct it there.") from None
    _require_finite(document, (), path)
    return document


def _require_finite(value: object, keys: tuple[str, ...], path: PathLike) -> None:
    if len(keys) > MAX_NESTING:
        raise too_deep(path)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{path}: {'.'.join(keys)}: must be a finite number; it is {value}.")
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _require_finite(item, (*keys, str(key)), path)


def _nests_too_deep(text: str) -> bool:
    """Return whether brackets outside strings nest deeper than `MAX_NESTING`, without parsing the JSON."""
    marks = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    depth = quotes = 0
    for start in range(0, len(marks), _CHUNK_BYTES):
        chunk = np.frombuffer(marks[start : start + _CHUNK_BYTES], dtype=np.uint8)
        quotes_seen = quotes + np.cumsum(chunk == ord('"'))
        depths = depth + np.cumsum(_DEPTH_STEP[chunk] * (quotes_seen % 2 == 0))
        if depths.max() > MAX_NESTING:
            return True
        depth = depths[-1]
        quotes = quotes_seen[-1]
    return False


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _NotStrictError
    return members


def _refuse(_constant: str) -> NoReturn:
    raise _NotStrictError


def _null_if_nan(constant: str) -> None:
    if constant != "NaN":
        raise _NotStrictError


def _json_advice(error: json.JSONDecodeError) -> str:
    """Return a sentence that tells the user how to mend a JSON syntax error."""
    before = error.doc[: error.pos].rstrip()
    rest = error.doc[error.pos :][:40].partition("\n")[0]
    if error.pos >= len(error.doc.rstrip()):
        return "The file ends too early. Copy it again, or close its brackets."
    if rest.startswith((",]", ",}")) or (before.endswith(",") and rest.startswith(("]", "}"))):
        return "Remove the comma before the closing bracket."
    if rest.startswith(("//", "/*", "#")):
        return "Remove the comment."
    return f"{error.msg.removesuffix(' at')} at {quote(rest)}. Correct it there."


def _first_violation(text: str, nan_is_null: bool) -> str:
    """Return the line number and a description of the first repeated key, NaN or infinity in JSON text."""
    open_objects: list[set[str]] = []
    key = fault = ""
    for token in _JSON_TOKEN.finditer(text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in open_objects[-1]:
                fault = f"the key {quote(key)} appears twice in one object. Remove one."
            open_objects[-1].add(key)
        elif not token[1] and not (nan_is_null and token[0] == "NaN"):
            fault = f"{quote(key)} must be a finite number; it is {token[0]}. Give a number, or leave the key out."
        if fault:
            break
    line = text.count("\n", 0, token.start()) + 1
    return f"line {line}: {fault}"
