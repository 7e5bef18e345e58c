"""The command-line parser, built with Cyclopts from the commands' signatures and docstrings."""

from importlib import import_module
from itertools import cycle
from typing import Any, get_args, get_origin

from cyclopts import App, ArgumentCollection, Parameter
from cyclopts.help import DefaultFormatter, HelpPanel

from backbeam.common.errors import InputError

# Each is the function of that name in backbeam/cli/commands/<name>.py, which imports its solvers only when called.
COMMANDS = (
    "serve",
    "capacity",
    "compare",
    "schedule",
    "survive",
    "design",
    "simulate",
    "generate",
    "convert",
    "reproduce",
    "campaign",
)


def build_app() -> App:
    """Return the Cyclopts application that holds every command."""
    app = App(
        name="backbeam",
        help="Capacity, schedules and simulation for multi-hop millimetre-wave networks.",
        version=_version,
        default_parameter=Parameter(negative=()),
        config=_refuse_fractions,
        help_formatter=_HelpFormatter(),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for position, name in enumerate(COMMANDS):
        app.command(getattr(import_module(f"backbeam.cli.commands.{name}"), name), sort_key=position)
    return app


def _version() -> str:
    from importlib.metadata import version

    return version("backbeam")


def _refuse_fractions(_app: App, _commands: tuple[str, ...], arguments: ArgumentCollection) -> None:
    """Refuse a fraction such as 2.5 for an integer option, which Cyclopts would silently round."""
    for argument in arguments:
        hint = argument.hint
        while get_args(hint)[-1:] == (...,):  # a repeated option
            hint = get_args(hint)[0]
        kinds = get_args(hint) if get_origin(hint) is tuple else (hint,)
        for token, kind in zip(argument.tokens, cycle(kinds)):
            if int in (kind, *get_args(kind)) and _is_fraction(token.value):
                raise InputError(f"{argument.name} needs a whole number, not {token.value}.")


def _is_fraction(text: str) -> bool:
    try:
        return float(text) % 1 > 0
    except ValueError:
        return False


class _HelpFormatter(DefaultFormatter):
    """The formatter of `--help`. It shows no default for an option that is simply off or empty."""

    def __call__(self, console: Any, options: Any, panel: HelpPanel) -> None:
        entries = [entry.copy(default=None) if entry.default in ("False", "()") else entry for entry in panel.entries]
        super().__call__(console, options, panel.copy(entries=entries))
