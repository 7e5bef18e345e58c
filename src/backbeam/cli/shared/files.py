"""The check that a command's output files replace neither its inputs nor each other."""

import os
from collections.abc import Iterable
from pathlib import Path

from backbeam.common.errors import InputError
from backbeam.common.files import is_topology, overrides_path, require_possible_name
from backbeam.parsing.side_files import side_files


def require_separate(inputs: Iterable[Path | str | None], outputs: Iterable[Path | None]) -> None:
    """Raise an `InputError` if an output path would overwrite an input file or another output.

    An input's sidecar files, such as the .dbf of a shapefile, count as inputs too, and a Terragraph topology's
    overrides count as an output.
    """
    sources = [Path(name) for name in inputs if name and os.path.isfile(name)]  # noqa: PTH113 (never raises)
    sources += [file for source in sources for file in side_files(source)]
    taken: set[Path] = set()
    paths = list(filter(None, outputs))
    for path in (*paths, *map(overrides_path, filter(is_topology, paths))):
        require_possible_name(path)
        if path.is_file() and any(map(path.samefile, sources)):
            raise InputError(f"{path}: this would overwrite an input of this command. Give another name.")
        if path.resolve() in taken:
            raise InputError(f"{path}: this is already an output of this command. Give another name.")
        taken.add(path.resolve())
