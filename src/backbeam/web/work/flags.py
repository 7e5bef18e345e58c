"""Options as command-line flags and back: for the commands that the page shows, and the options that a user types."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

from backbeam import InputError, Radio
from backbeam.builder.options import ReadOptions
from backbeam.common.spelling import flag

_FLAGS = {"name": "--radio", "time_limit_s": "--time-limit", "fail_links": "--fail-link", "fail_fibres": "--fail-fibre"}


def flags_of(options: Mapping[str, Any]) -> list[str]:
    """Return the command-line arguments that stand for these keywords. What is None, false or empty is left out."""
    arguments: list[str] = []
    for keyword, given in options.items():
        name = _FLAGS.get(keyword) or flag(keyword)
        for value in given if isinstance(given, tuple | list) else [given]:
            if value is True:
                arguments.append(name)
            elif isinstance(value, tuple | list):
                arguments += [name, *value]
            elif value is not None and value is not False:
                text = f"{value:.12g}" if isinstance(value, float) else str(value)
                arguments += [f"{name}={text}"] if text.startswith("-") else [name, text]
    return arguments


def input_flags(options: ReadOptions) -> list[str]:
    """Return the arguments that make a command read a file with these options."""
    return flags_of({field.name: getattr(options, field.name) for field in fields(ReadOptions)})


def radio_flags(radio: Radio) -> list[str]:
    """Return the arguments that choose this radio."""
    return flags_of(vars(radio) | {"name": radio.name if radio.is_named else None})


def split_flags(text: str) -> list[str]:
    """Split typed options into arguments, as a shell would."""
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"the options cannot be read: {error}. Close each quotation mark.") from None


def read_options(arguments: Sequence[str]) -> ReadOptions:
    """Parse the arguments as any command parses its input options."""
    parser = App(help_flags=(), version_flags=(), default_parameter=Parameter(negative=()))

    @parser.default
    def given(*, options: Annotated[ReadOptions, Parameter(name="*")] = ReadOptions()) -> ReadOptions:  # noqa: B008
        return options

    try:
        _, bound, _ = parser.parse_args(list(arguments), exit_on_error=False, print_error=False)
    except CycloptsError as error:
        raise InputError(f"the options cannot be read: {error}") from None
    return given(**bound.kwargs)
