"""The `backbeam` command: dispatch, and the exit status."""

import logging
import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from backbeam.cli.output import NoteHandler, note
from backbeam.common.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130

# Each is the function of that name in backbeam/cli/<name>.py, which imports its solvers only when called.
COMMANDS: tuple[str, ...] = (
    "capacity",
    "compare",
    "schedule",
    "simulate",
    "generate",
    "convert",
    "reproduce",
    "campaign",
)


def _version() -> str:
    from importlib.metadata import version

    return version("backbeam")


def build_app() -> App:
    app = App(
        name="backbeam",
        help="Capacity, schedules and simulation for multi-hop millimetre-wave networks.",
        version=_version,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for position, name in enumerate(COMMANDS):
        app.command(getattr(__import__(f"backbeam.cli.{name}", fromlist=[name]), name), sort_key=position)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    log, handler = logging.getLogger("backbeam"), NoteHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        status = build_app()(list(arguments), exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except (InputError, CycloptsError) as error:
        note(f"error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        note("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Keep Python from flushing into the closed pipe at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        log.removeHandler(handler)
    return status or 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))
