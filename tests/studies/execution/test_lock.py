"""Disks without locks, as on some clusters."""

import errno
import os
import socket
import sqlite3
import time

import pytest

from backbeam.studies.execution.lock import LEASE_S, locked
from tests.studies.helpers import SMALL, rows

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def no_locks(request, monkeypatch):
    """SQLite locks from C, so here a connection that would lock fails as it does on such a disk."""
    code, connect = getattr(errno, request.param), sqlite3.connect

    def refuse(*_):
        raise OSError(code, os.strerror(code))

    def connect_without_locks(name, **options):
        if "vfs=unix-none" not in str(name):
            raise sqlite3.OperationalError("disk I/O error")
        return connect(name, **options)

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(sqlite3, "connect", connect_without_locks)


def test_a_campaign_runs_resumes_and_keeps_others_out(no_locks, campaign, inline, tmp_path):
    assert (campaign(SMALL).status, len(inline)) == (0, 2)
    with locked(tmp_path / "out"):
        assert "another process" in campaign(SMALL).refusal
    assert (campaign(SMALL).status, len(inline), len(rows(tmp_path))) == (0, 0, 2)


def test_the_lease_of_a_dead_process_is_taken_over(no_locks, tmp_path):
    lease = tmp_path / ".lease"
    lease.write_text(f"{2**31 - 1} {socket.gethostname()}")
    with locked(tmp_path):
        assert lease.read_text().startswith(f"{os.getpid()} ")
    lease.write_text("1 another-host")
    with pytest.raises(ValueError, match="a process on 'another-host' used this folder"), locked(tmp_path):
        pass
    os.utime(lease, (time.time() - 2 * LEASE_S,) * 2)
    with locked(tmp_path):
        assert lease.read_text().startswith(f"{os.getpid()} ")
    assert not lease.exists()
