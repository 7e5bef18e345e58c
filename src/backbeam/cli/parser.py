"""The commands, and their help."""

from importlib import import_module
from typing import Any

from cyclopts import App, Parameter
from cyclopts.help import DefaultFormatter, HelpPanel

# Each is the function of that name in backbeam/cli/<name>.py, which imports its solvers only when called.
COMMANDS = ("capacity", "compare", "schedule", "simulate", "generate", "convert", "reproduce", "campaign")


def build_app() -> App:
    app = App(
        name="backbeam",
        help="Capacity, schedules and simulation for multi-hop millimetre-wave networks.",
        version=_version,
        default_parameter=Parameter(negative=()),
        help_formatter=_HelpFormatter(),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for position, name in enumerate(COMMANDS):
        app.command(getattr(import_module(f"backbeam.cli.{name}"), name), sort_key=position)
    return app


def _version() -> str:
    from importlib.metadata import version

    return version("backbeam")


class _HelpFormatter(DefaultFormatter):
    """Shows no default for an option that is simply off or empty."""

    def __call__(self, console: Any, options: Any, panel: HelpPanel) -> None:
        entries = [entry.copy(default=None) if entry.default in ("False", "()") else entry for entry in panel.entries]
        super().__call__(console, options, panel.copy(entries=entries))
