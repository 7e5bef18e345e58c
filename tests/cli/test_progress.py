import pytest

from backbeam.cli.shared import progress as module
from backbeam.cli.shared.progress import progress, solve_status
from tests.support import CASES


def logged(monkeypatch, capsys, reports):
    """The lines for these (seconds, done, total) reports."""
    monkeypatch.setattr(module, "monotonic", lambda: 0.0)
    with progress("Job") as update:
        for now_s, done, total in reports:
            monkeypatch.setattr(module, "monotonic", lambda now_s=now_s: now_s)
            update(done, total, "x")
    return capsys.readouterr().err.splitlines()


def test_the_forecast_leaves_out_a_slow_start_and_an_earlier_job(monkeypatch, capsys):
    reports = [(100, 10, 100), (110, 20, 100), (200, 5, 100), (205, 55, 100), (210, 0, None)]
    assert logged(monkeypatch, capsys, reports) == [
        "Job: 10%, x",
        "Job: 20%, about 80 s left, x",
        "Job: 5%, x",
        "Job: 55%, about 5 s left, x",
        "Job: x",
    ]


def test_a_solve_says_what_is_spent():
    assert solve_status(12.2, 60, "gap 1%") == "gap 1%, 12 s of at most 60 s"


@pytest.mark.parametrize("command", [["capacity"], ["simulate", "--optimum", "--frames", 10]])
def test_no_command_forecasts_a_solve(cli, monkeypatch, command):
    monkeypatch.setattr(module, "_LOGGED_EVERY_S", 0)
    lines = [line for line in cli(*command, CASES / "street-24.json").err.splitlines() if "gap" in line]
    assert lines and all(line.endswith("s of at most 60 s") and "left" not in line for line in lines)
