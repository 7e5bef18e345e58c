import re

import pytest

from backbeam import Progress
from backbeam.cli.shared import progress as module
from backbeam.cli.shared.progress import watching
from tests.support import CASES


def logged(monkeypatch, capsys, reports, **figures):
    """The lines for these (seconds, done, total) reports."""
    monkeypatch.setattr(module, "monotonic", lambda: 0.0)
    with watching("Job") as show:
        for now_s, done, total in reports:
            monkeypatch.setattr(module, "monotonic", lambda now_s=now_s: now_s)
            show(Progress(stage="x", elapsed_s=now_s, done=done, total=total, **figures))
    return capsys.readouterr().err.splitlines()


def test_the_forecast_leaves_out_a_slow_start_and_an_earlier_job(monkeypatch, capsys):
    reports = [(100, 10, 100), (110, 20, 100), (200, 5, 100), (205, 55, 100), (210, None, None)]
    assert logged(monkeypatch, capsys, reports) == [
        "Job: 10%, x",
        "Job: 20%, about 80 s left, x",
        "Job: 5%, x",
        "Job: 55%, about 5 s left, x",
        "Job: x, 210 s",
    ]


def test_a_solve_says_what_is_spent(monkeypatch, capsys):
    reports = [(12.2, None, None), (20, 1, 4), (30, 2, 4)]
    assert logged(monkeypatch, capsys, reports, gap=0.01, time_limit_s=60) == [
        "Job: x, gap 1.0%, 12 s of at most 60 s",
        "Job: 25%, x, gap 1.0%, 20 s of at most 60 s",
        "Job: 50%, x, gap 1.0%, 30 s of at most 60 s",
    ]


@pytest.mark.parametrize(
    ("command", "ending"),
    [(["capacity"], r"\d s of at most 60 s$"), (["simulate", "--optimum", "--frames", 10], r"\d s$")],
)
def test_no_command_forecasts_a_solve(cli, monkeypatch, command, ending):
    monkeypatch.setattr(module, "_LOGGED_EVERY_S", 0)
    lines = [line for line in cli(*command, CASES / "street-24.json").err.splitlines() if "gap" in line]
    assert lines and all(re.search(ending, line) and "left" not in line for line in lines)
