"""`Journal`: the unsaved edits on disk, in the user's own state folder, so that they outlast a killed server."""

import json
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout
from pydantic import ValidationError

from backbeam.common.files import write_text
from backbeam.common.validation import Record
from backbeam.web.work.sources import Source, SourceKind
from backbeam.web.work.steps import Step


class UnsavedEdits(Record):
    """The content of a journal: the steps, and the source that they were made on."""

    format: Literal[1]
    kind: SourceKind
    batch: str  # of an upload
    arguments: tuple[str, ...]
    digest: str  # of the source's files at the time
    done: int
    steps: tuple[Step, ...]


class Journal:
    """One file of unsaved edits. The server that holds its lock owns it, so two servers never share one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = FileLock(path.with_suffix(".lock"), timeout=0, thread_local=False)

    @classmethod
    def new(cls, folder: Path, source: Source) -> "Journal":
        """Return a journal of this source that has no file yet."""
        return cls(folder / f"{source.key}-{secrets.token_hex(4)}.json")

    @classmethod
    def left_behind(cls, folder: Path, key: str = "*") -> Iterator[tuple["Journal", UnsavedEdits]]:
        """Yield the journals that no running server owns, the newest first. Each stays locked until `release`."""
        for path in sorted(folder.glob(f"{key}-*.json"), key=_changed_at, reverse=True):
            journal = cls(path)
            try:
                journal._lock.acquire()
                edits = UnsavedEdits.model_validate_json(path.read_bytes())
            except (Timeout, OSError, ValidationError):  # in use, just removed, or of a later release
                journal.release()
            else:
                yield journal, edits

    def write(self, source: Source, digest: str, steps: Sequence[Step], done: int) -> None:
        """Replace the file's content, whole or not at all."""
        self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not self._lock.is_locked:
            self._lock.acquire()
        batch = source.path.parent.name if source.kind == "upload" else ""
        head = {"format": 1, "kind": source.kind, "batch": batch, "arguments": source.arguments}
        head |= {"digest": digest, "done": done}
        write_text(self.path, f'{json.dumps(head)[:-1]}, "steps": [{", ".join(step.json_text for step in steps)}]}}')

    def remove(self) -> None:
        """Delete the file, since nothing is unsaved."""
        self.path.unlink(missing_ok=True)
        self.release()
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()

    def release(self) -> None:
        """Let another server, or a later workbench, take the file over."""
        self._lock.release(force=True)


def _changed_at(path: Path) -> float:
    with suppress(OSError):
        return path.stat().st_mtime
    return 0.0
