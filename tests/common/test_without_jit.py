"""NUMBA_DISABLE_JIT=1, as for a debugger: the kernels run as Python and give the same answers."""

import json
import os

import pytest

from tests.support import CASES, optimum_bps, run_process


def test_capacity_runs_without_compiling():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error"}
    done = run_process("capacity", CASES / "triangle.json", "--gap", 0.01, "--json", env=environment)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["fair_rate_bps"] == pytest.approx(
        optimum_bps("triangle", "--radio mu-mimo"), rel=0.01
    )
