"""`Uploads`: the files that a user drops on the page, kept on disk so that edits to them outlast the server."""

import re
import shutil
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from backbeam import InputError
from backbeam.common.errors import quote
from backbeam.web.work.flags import read_options
from backbeam.web.work.sources import Source

MAX_FILES = 32  # that are dropped together
_KEPT_S = 7 * 24 * 3600.0  # without an unsaved edit; another server may still have them open
_BATCH = re.compile(r"[0-9a-f]{8,64}")
_MAX_NAME_BYTES = 200


def require_plain_name(name: str) -> None:
    """Raise `InputError` unless this is the name of a file, with no folder in it."""
    is_plain = name.isprintable() and not re.search(r"[/\\:]|^[. ]|^$", name)
    if not is_plain or len(name.encode()) > _MAX_NAME_BYTES:
        raise InputError(
            f"{quote(name)} cannot be a file's name here. Give a short one, with no folder and no first dot."
        )


@dataclass(frozen=True)
class Uploads:
    """A folder with a subfolder for each *batch*: the files that were dropped together."""

    folder: Path

    def path_for(self, batch: str, name: str) -> Path:
        """Return where an uploaded file is to be written, and make its folder."""
        require_plain_name(name)
        folder = self._batch(batch)
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not (folder / name).exists() and len(list(folder.iterdir())) >= MAX_FILES:
            raise InputError(f"more than {MAX_FILES} files, which is the limit. Drop fewer.")
        return folder / name

    def source(self, batch: str, arguments: Sequence[str]) -> Source:
        """Return the source that a file's name and its options stand for. Every file named must be in the batch."""
        folder = self._batch(batch)
        names = {path.name for path in folder.glob("*")}

        def uploaded(path: Path) -> Path:
            if str(path) not in names:
                raise InputError(f"{quote(str(path))} is not among the dropped files. Drop it too.")
            return folder / path

        source = Source("upload", uploaded(Path(arguments[0])), read_options(arguments[1:]))
        return replace(source, options=source.with_paths(uploaded))

    def prune(self, needed: Collection[str]) -> None:
        """Delete the batches that are old, unless they are `needed`."""
        for batch in self.folder.glob("*"):
            if batch.name not in needed and time.time() - batch.stat().st_mtime > _KEPT_S:
                shutil.rmtree(batch, ignore_errors=True)

    def _batch(self, batch: str) -> Path:
        if not _BATCH.fullmatch(batch):
            raise InputError(f"unknown upload {quote(batch)}. Drop the files again.")
        return self.folder / batch
