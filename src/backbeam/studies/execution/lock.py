"""The lock that lets only one process at a time use a campaign's folder.

It is the system's file lock, or a lease file on a disk that has no locks, as on some clusters.
"""

import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from backbeam.common.errors import InputError, quote
from backbeam.common.jit import has_file_locks

LEASE_S = 60.0  # a lease that has not been renewed for this long is that of a dead process
_RENEW_EVERY_S = 5.0


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder if need be and lock it for the length of the block, or refuse it if another process has it.

    The system's lock ends with the process, however that ends.
    """
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            has_locks = has_file_locks(folder)
            held.enter_context(FileLock(folder / ".lock", blocking=False) if has_locks else _leased(folder / ".lease"))
        except Timeout:
            raise InputError(f"{folder}: another process is using this folder. Wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder ({error.strerror}). Give another --out.") from None
        yield


def has_record_locks(folder: Path) -> bool:
    """Return whether the POSIX record locks that SQLite uses work in this folder, by trying one on a new file."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.lockf(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return has_file_locks(folder)


@contextmanager
def _leased(lease: Path) -> Iterator[None]:
    """Hold a lease file for the length of the block, in place of a lock.

    The file names this process and its host, and a thread keeps renewing its modification time.
    """
    with suppress(FileNotFoundError):
        _remove_if_abandoned(lease)
    try:
        with lease.open("x", encoding="utf-8") as claim:
            claim.write(f"{os.getpid()} {socket.gethostname()}")
    except FileExistsError:
        raise Timeout(str(lease)) from None
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEW_EVERY_S):
            with suppress(OSError):
                os.utime(lease)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        lease.unlink(missing_ok=True)


def _remove_if_abandoned(lease: Path) -> None:
    """Delete a lease file (a substitute for a file lock) if the process that created it is gone.

    A process on this host is looked up by its id. One on another host counts as gone if it has not renewed the lease
    for `LEASE_S` seconds; until then an `InputError` is raised.
    """
    process, _, host = lease.read_text(encoding="utf-8", errors="replace").partition(" ")
    age_s = time.time() - lease.stat().st_mtime
    if host == socket.gethostname() and process.isdecimal():
        if _is_running(int(process)):
            return
    elif age_s < LEASE_S:
        raise InputError(
            f"{lease.parent}: a process on {quote(host)} used this folder {max(age_s, 0):.0f} s ago. "
            f"Wait for it; if it has ended, the folder is free after {LEASE_S:.0f} s."
        )
    lease.unlink()


def _is_running(process: int) -> bool:
    """Return whether a process with this id exists on this host."""
    try:
        os.kill(process, 0)  # signal 0 only asks
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:  # another user's
        pass
    return True
