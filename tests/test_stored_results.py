"""Results for fixed seeds stay as they were stored, so that a change of structure cannot move a figure unnoticed.

These are a guard against change, and no proof of being right: other tests compare with independent answers.
After a change that is meant to move a result: `python -m tests.test_stored_results`, and say why in the commit.
"""

import contextlib
import io
import json
import shlex
import tempfile
from pathlib import Path

import pytest

from backbeam.cli.app import run
from tests.support import ROOT

STORED = Path(__file__).with_name("stored_results.json")
TOWN = "examples/town/sites.csv --buildings examples/town/buildings.geojson --profile terragraph"
SIMULATE = "simulate examples/village.json --frames 3000 --seed 3"
COMMANDS = [
    *(f"capacity tests/cases/cell-1.json --radio {radio}" for radio in ("one-to-one", "k-to-one", "mu-mimo")),
    "capacity tests/cases/cell-2.json --objective max-min",
    "capacity tests/cases/interference-1.json --interference",
    "capacity tests/cases/odd-1.json --rf-chains 2",
    "capacity examples/harbour.json --fixed-tdd 0.75 --single-parent",
    "capacity examples/sites.csv --links examples/links.csv --rain-mm-per-h 25",
    f"capacity {TOWN}",
    "compare examples/village.json",
    "schedule examples/village.json --slots 12",
    "survive examples/harbour.json",
    "design tests/cases/design/design-1.json --radio sectorized",
    *(f"{SIMULATE} --scheduler {name}" for name in ("back-pressure", "adaptive", "fixed-tdd", "pick-and-compare")),
    f"{SIMULATE} --traffic poisson --rate-mbps 80 --deadline-frames 40 --fill-frames",
    f"{SIMULATE} --fading rician --blocked-share 0.05",
    "generate --seed 4 -o OUT",
    "generate --layout streets --poles 12 --interference --seed 1 -o OUT",
    "convert examples/sites.csv --links examples/links.csv --profile nr-fr2 -o OUT",
    f"convert {TOWN} --users-on-roofs -o OUT",
]
# An optimum is the same on every processor to within its gap. Which of several optimal schedules is found is not.
OPTIMUM_KEYS = {"objective_bps", "guarantee_fraction", "status", "unserved", "cost", "subscribers", "cut_off"}
RUN_KEYS = {"rate_bps", "mean_delay_frames", "p99_delay_frames", "late_share", "delivered", "queued", "stable"}
NETWORK_KEYS = {"id", "from", "to", "x_m", "y_m", "height_m", "snr_db", "pathloss_db", "capacity_mbps", "clearance_m"}
KEPT = {"simulate": RUN_KEYS, "generate": NETWORK_KEYS, "convert": NETWORK_KEYS}


def document_of(command):
    """The JSON that the command prints, or the network file that it writes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(ROOT):
        written = Path(folder, "network.json")
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert run([str(written) if word == "OUT" else word for word in shlex.split(f"{command} --json")]) == 0
        return json.loads(written.read_text("utf-8") if written.exists() else out.getvalue())


def values_by_path(value, keys, path=""):
    if isinstance(value, list):
        for item in value:
            yield from values_by_path(item, keys, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key in keys:
                yield from ((f"{path}.{key}", each) for each in (item if isinstance(item, list) else [item]))
            elif key not in ("notices", "scene"):
                yield from values_by_path(item, keys, f"{path}.{key}")


def figures_of(command):
    figures = {}
    for path, value in values_by_path(document_of(command), KEPT.get(command.split()[0], OPTIMUM_KEYS)):
        figures.setdefault(path, []).append(value)
    return figures


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_gives_what_was_stored(command):
    stored, now = json.loads(STORED.read_text("utf-8"))[command], figures_of(command)
    tolerance = 1e-9 if command.split()[0] in KEPT else 2e-4
    assert stored
    for path, values in stored.items():
        wanted = [pytest.approx(value, rel=tolerance) if isinstance(value, float) else value for value in values]
        assert now[path] == wanted, path


if __name__ == "__main__":
    lines = (f" {json.dumps(command)}: {json.dumps(figures_of(command))}" for command in COMMANDS)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
