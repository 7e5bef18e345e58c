"""The ending that all commands share: write the files, print the warnings and the result, and give the exit status."""

from collections.abc import Callable, Iterable
from pathlib import Path

from backbeam.cli.shared.interrupts import INTERRUPTED
from backbeam.cli.shared.options import OutputOptions
from backbeam.cli.shared.output import note, print_json, warn
from backbeam.cli.shared.planning import ExportOptions
from backbeam.common.control import Status
from backbeam.common.result import Result

# A file that an option names, or None if the option is not given, and the function that writes it.
OutputFile = tuple[Path | None, Callable[[Path], object]]


def finish(
    result: Result, output: OutputOptions, files: Iterable[OutputFile] = (), exports: ExportOptions | None = None
) -> int | None:
    """Write a result's files, print its warnings and then its JSON or summary, and return the exit status.

    Files come first, so that a reader who closes the pipe early does not cost the user a report. If a file cannot be
    written, the result is still printed.
    """
    from backbeam.report.base import warning_messages
    from backbeam.report.text import as_text
    from backbeam.report.views import view_of

    try:
        for path, write in (*files, (output.report, result.write_report)):
            if path is not None:
                write(path)
                note(f"Wrote {path}")
        if exports is not None:
            exports.write(result)
    finally:
        warn(warning_messages(result))
        if output.json:
            print_json(result.to_dict())
        else:
            print(as_text(view_of(result).lines(), for_command=True))
    return INTERRUPTED if getattr(result, "status", None) == Status.INTERRUPTED else None
