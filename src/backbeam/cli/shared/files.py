"""The files that commands write."""

from collections.abc import Iterable
from pathlib import Path

from backbeam.cli.shared.output import note
from backbeam.common.errors import InputError
from backbeam.common.files import require_output as require_output


def require_separate(inputs: Iterable[Path | str | None], outputs: Iterable[Path | None]) -> None:
    """No output may replace an input, or another output."""
    sources = [Path(name) for name in inputs if name and Path(name).is_file()]
    taken: set[Path] = set()
    for path in filter(None, outputs):
        if path.is_file() and any(map(path.samefile, sources)):
            raise InputError(f"{path}: this would overwrite an input of this command. Give another name.")
        if path.resolve() in taken:
            raise InputError(f"{path}: this is already an output of this command. Give another name.")
        taken.add(path.resolve())


def write_report(result: object, path: Path | None) -> None:
    if path is not None:
        from backbeam.report.write import write_report

        write_report(result, path)
        note(f"Wrote {path}")
