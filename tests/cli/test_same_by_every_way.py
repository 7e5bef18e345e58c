"""An input gives one result: by the command, by Python, and after `convert`."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import backbeam
from tests.support import INPUTS

TASKS = {"capacity": ("fair_rate_bps", "flows"), "design": ("cost", "lower_bound", "status", "built", "fibres")}


def flags(options):
    return [word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value)]


def assert_same_by_every_way(cli, folder, path, task, reading, solving):
    def by_command(*arguments):
        outcome = cli(task, *arguments, *flags(solving), *["--top-links", 0] * (task == "capacity"), "--json")
        return "refused" if outcome.status == 2 else {key: outcome.json[key] for key in TASKS[task]}

    try:
        result = getattr(backbeam, task)(backbeam.load(path, **reading), **solving).to_dict()
        expected = {key: result[key] for key in TASKS[task]}
    except backbeam.InputError:
        expected = "refused"
    assert by_command(path, *flags(reading)) == expected
    converted = cli("convert", path, *flags(reading), "-o", folder / "net.json")
    assert (by_command(folder / "net.json") if converted.status == 0 else "refused") == expected


@pytest.mark.parametrize("folder", sorted(path.parent.name for path in INPUTS.glob("*/sites.csv")))
def test_the_stored_lists(folder, cli, tmp_path):
    beside = {path.stem: path for path in (INPUTS / folder).iterdir() if path.suffix in (".csv", ".geojson", ".shp")}
    reading = {key: beside[key] for key in ("links", "buildings") if key in beside}
    for task in ("capacity", "design") if "cost" in beside["sites"].read_text("utf-8").lower() else ("capacity",):
        assert_same_by_every_way(cli, tmp_path, INPUTS / folder / "sites.csv", task, reading, {})


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6), site_cost=st.sampled_from([{}, {"site_cost": 4}]))
def test_lists_with_any_statuses_and_costs(seed, site_cost, cli, tmp_path):
    rng = np.random.default_rng(seed)
    rows = ["name,role,x_m,y_m,status,cost,down_mbps"]
    for number, role in enumerate(["donor", *["relay"] * 4, "user", "user"]):
        status = rng.choice(["", "active", "existing", "candidate", "candidate", "proposed", "planned"])
        cost = rng.choice(["", "", "3", "7", "TBD"]) if role == "relay" else ""
        x_m, y_m = rng.integers(0, 250, 2)
        rows.append(f"S{number},{role},{x_m},{y_m},{status},{cost},{'20' * (role == 'user')}")
    (tmp_path / "sites.csv").write_text("\n".join(rows))
    for task, solving in (("capacity", {}), ("design", site_cost)):
        reading = {"range_m": 150, "neighbours": 3}
        assert_same_by_every_way(
            cli, tmp_path, tmp_path / "sites.csv", task, reading, solving | {"radio": "one-to-one"}
        )
