"""The SQLite database of a campaign's finished runs. Each run is stored whole, as soon as it ends, and only once."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from backbeam.common.errors import InputError
from backbeam.studies.execution.lock import has_record_locks
from backbeam.studies.execution.runs import RunOutcome, RunRequest

# The folder's lock makes us the only user, so the log needs no shared memory and works on a network disk.
# With synchronous = NORMAL, a killed process loses nothing; a power cut may lose the last runs, never the file.
_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA wal_autocheckpoint = 200;
CREATE TABLE IF NOT EXISTS runs (
    combination TEXT NOT NULL,
    drop_number INTEGER NOT NULL,
    version TEXT NOT NULL,
    error TEXT,
    result TEXT,
    PRIMARY KEY (combination, drop_number)
);
"""

StoredRow = tuple[int, str | None, str | None]  # a run's drop, its result as JSON, and its error


class RunStore:
    """An open database of runs, with a row for each combination and drop that holds its result or its error."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection.execute

    def add(self, request: RunRequest, outcome: RunOutcome) -> None:
        """Store a run's outcome, in place of any earlier failure of the same run."""
        result = outcome.result and json.dumps(outcome.result, separators=(",", ":"))
        error = outcome.error and outcome.error.encode(errors="replace").decode()
        self._sql(
            "REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", (request.key, request.drop, request.version, error, result)
        )

    def has(self, key: str, drop: int) -> bool:
        """Return whether the run of this combination and drop has succeeded."""
        query = "SELECT 1 FROM runs WHERE combination = ? AND drop_number = ? AND error IS NULL"
        return self._sql(query, (key, drop)).fetchone() is not None

    def count(self, key: str, drops: int) -> int:
        """Return how many of a combination's first `drops` drops have succeeded."""
        query = "SELECT COUNT(*) FROM runs WHERE combination = ? AND drop_number <= ? AND error IS NULL"
        return self._sql(query, (key, drops)).fetchone()[0]

    def combinations(self) -> list[str]:
        """Return the keys of the combinations that have at least one successful run."""
        return [row[0] for row in self._sql("SELECT DISTINCT combination FROM runs WHERE error IS NULL")]

    def total(self) -> int:
        """Return the number of successful runs in the store, of whatever combination."""
        return self._sql("SELECT COUNT(*) FROM runs WHERE error IS NULL").fetchone()[0]

    def versions(self) -> list[str]:
        """Return the versions of backbeam that made the successful runs, sorted."""
        return [row[0] for row in self._sql("SELECT DISTINCT version FROM runs WHERE error IS NULL ORDER BY 1")]

    def rows(self, key: str, drops: int) -> Iterable[StoredRow]:
        """Return the stored runs of a combination among its first `drops` drops, in order, failed ones included."""
        query = "SELECT drop_number, result, error FROM runs WHERE combination = ? AND drop_number <= ? ORDER BY 1"
        return self._sql(query, (key, drops))


@contextmanager
def open_store(path: Path) -> Iterator[RunStore]:
    """Open or create the database of runs at this path, and yield it. SQLite's errors become `InputError`."""
    connection = None
    without_locks = "" if has_record_locks(path.parent) else "?vfs=unix-none"
    try:
        connection = sqlite3.connect(path.absolute().as_uri() + without_locks, uri=True, isolation_level=None)
        connection.executescript(_SETUP)
        yield RunStore(connection)
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path}: cannot be written ({error}). The runs stored so far are safe: free space, "
            "or check the permissions, then run the same command again."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it, or delete it to do its runs again.") from None
    finally:
        if connection is not None:
            connection.close()
