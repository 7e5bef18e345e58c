"""Showing a dataclass's fields as a function's keyword arguments in `help()`, so options are declared once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, TypeVar

from backbeam.common.spelling import with_keywords

Function = TypeVar("Function", bound=Callable[..., Any])

# Python keeps no docstring of a field, and parsing the modules would slow every start.
_FIELD_DOCSTRING = re.compile(r'^    (\w+): .*\n    """((?s:.*?))"""', re.MULTILINE)
_PARAMETER_ENTRY = re.compile(r"^(\w+)\n((?: {4}.*\n?)+)", re.MULTILINE)
_OPTIONS_ENTRY = re.compile(r"^\*\*options$\n?(?: {4}.*\n?)*", re.MULTILINE)


def spells_out(*groups: type, **described: str) -> Callable[[Function], Function]:
    """Return a decorator that documents a function's `**options` as the fields of the dataclasses in `groups`.

    It sets the signature that `help()` and notebooks show, and replaces the docstring's `**options` entry by the
    fields' descriptions. `described` overrides the descriptions of options whose Python form differs from their
    command-line form. The function's behaviour is unchanged. For editors and type checkers, annotate `**options` with
    an unpacked `TypedDict`.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        named = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        defaults = {field.name: field.default for group in groups for field in fields(group) if field.init}
        options = {name: default for name, default in defaults.items() if name not in signature.parameters}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None if default is MISSING else default)
            for name, default in options.items()
        ]
        function.__signature__ = signature.replace(parameters=[*named, *added])  # type: ignore[attr-defined]
        words = _descriptions(groups) | described
        entries = "".join(
            f"{name}\n{textwrap.indent(with_keywords(words.get(name, '')), '    ')}\n" for name in options
        )
        function.__doc__ = _OPTIONS_ENTRY.sub(lambda _: entries, inspect.cleandoc(function.__doc__ or ""))
        return function

    return decorate


def _descriptions(groups: Iterable[type]) -> dict[str, str]:
    """Return each dataclass field's description, from the docstring below it or its class's Parameters section."""
    found: list[tuple[str, str]] = []
    for declaring in (base for group in groups for base in reversed(group.__mro__[:-1])):
        found += _PARAMETER_ENTRY.findall(inspect.getdoc(declaring) or "")
        with suppress(OSError):  # an install without sources
            after_heading = Path(inspect.getfile(declaring)).read_text("utf-8").split(f"\nclass {declaring.__name__}")
            bodies = (text.partition("\nclass ")[0] for text in after_heading[1:] if text.startswith((":", "(")))
            found += _FIELD_DOCSTRING.findall(next(bodies, ""))
    return {name: inspect.cleandoc(text) for name, text in found}
