"""A study that is given in Python: a dict with the keys of a study file."""

import json
import os
from collections.abc import Mapping
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.studies.definition.own_schedulers import Function, by_name, name_of


def plain_document(study: Mapping[str, Any]) -> dict[str, Any]:
    """As if read from a file: NumPy's numbers become Python's, ranges become lists, and a function its name."""
    functions = functions_in(study).values()

    def plain(value: Any) -> Any:
        if any(value is function for function in functions):
            return name_of(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping | range):
            return list(value) if isinstance(value, range) else dict(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        raise InputError(f"a study holds numbers, text, lists and dicts, as a study file does; {quote(value)} is none.")

    try:
        return json.loads(json.dumps(study, default=plain))
    except InputError:
        raise
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the study cannot be read ({error}). Give it the keys and values of a study file.") from None


def functions_in(study: Mapping[str, Any]) -> dict[str, Function]:
    """The schedulers that it holds as functions."""
    found: list[Function] = []
    for table in (study.get("options"), study.get("sweep")):
        value = table.get("scheduler") if isinstance(table, Mapping) else None
        found += filter(callable, value if isinstance(value, list | tuple) else [value])
    return by_name(found)
