import csv
import json
import re
import shutil
from dataclasses import replace

import pytest
from pytest import approx

from backbeam.planning import capacity as solver
from backbeam.planning import schedule as framer
from backbeam.radios.model.radio import RADIOS
from tests.support import CASES, ROOT, optimum_bps, shared_file

VILLAGE = ROOT / "examples/village.json"


def test_capacity_says_what_limits_the_village(cli):
    outcome = cli("capacity", VILLAGE)
    assert outcome.status == 0 and "warning" not in outcome.err
    assert "Exchange limits the network most" in outcome.out
    assert "The link Exchange ↔ Church" in outcome.out and "confirmed by solving again" in outcome.out


def test_capacity_as_json(cli):
    result = cli("capacity", CASES / "odd-2.json", "--radio", "k-to-one", "--top-links", 2, "--json").json
    assert result["fair_rate_bps"] == approx(optimum_bps("odd-2", "--radio k-to-one"), rel=1.1e-4)
    assert result["gap"] <= 1e-4 and {"schedule", "routes", "prices"} <= result.keys()
    assert [link["confirmed"] for link in result["bottlenecks"]["links"]] == [True, True]


def test_the_objective_reaches_the_solver(cli):
    choices = ("max-min", "proportional-fair", "sum-rate")
    results = [cli("capacity", VILLAGE, "--objective", name, "--top-links", 0, "--json").json for name in choices]
    worst = [min(flow["rate_bps"] for flow in result["flows"]) for result in results]
    assert worst[0] > worst[1] > worst[2]


def test_out_of_time_gives_a_plan_a_warning_and_unconfirmed_gains(cli):
    outcome = cli("capacity", CASES / "cells-7.json", "--time-limit", 0.01, "--json")
    assert outcome.json["status"] == "time-limit" and outcome.json["fair_rate_bps"] > 0
    assert "warning: " in outcome.err
    assert not any(link["confirmed"] for link in outcome.json["bottlenecks"]["links"])


def test_time_that_confirming_leaves_goes_back_to_the_plan(cli, monkeypatch):
    solve = solver.capacity

    def cut_short_at_first(*arguments, **options):
        plan = solve(*arguments, **options)
        short = replace(plan, status="time-limit", upper_bound_bps=plan.objective_bps * 1.0004)
        return plan if "start" in options else short

    monkeypatch.setattr(solver, "capacity", cut_short_at_first)
    result = cli("capacity", VILLAGE, "--top-links", 1, "--json").json
    assert (result["status"], result["bottlenecks"]["links"][0]["confirmed"]) == ("optimal", True)


def test_the_terminal_gives_the_radio_the_restrictions_and_the_worst_sites_first(cli, tmp_path):
    users = [{"id": f"U{user}", "role": "user", "down_mbps": 1} for user in range(45)]
    links = [{"from": "D", "to": user["id"], "capacity_mbps": 100} for user in users[:-1]]
    document = {"radio": "point-to-point", "nodes": [{"id": "D", "role": "donor"}, *users], "links": links}
    (tmp_path / "net.json").write_text(json.dumps(document))
    out = cli("capacity", tmp_path / "net.json", "--fixed-tdd", 0.75, "--single-parent").out
    assert "Radio: point-to-point, because" in out and "Polarities and parents: " in out and "and 5 more" in out
    first, second, *_ = (line.split() for line in out.splitlines() if re.match(r"U\d", line))
    assert (first[0], first[-1], second[-4:]) == ("U44", "unserved", ["75", "Mb/s", "25", "Mb/s"])


def test_ctrl_c_still_prints_and_writes_the_plan(cli, monkeypatch, tmp_path):
    solve = solver.capacity
    monkeypatch.setattr(solver, "capacity", lambda *a, **k: replace(solve(*a, **k), status="interrupted"))
    outcome = cli("capacity", VILLAGE, "--json", "--map", tmp_path / "plan.kml")
    assert outcome.status == 130 and (tmp_path / "plan.kml").exists()
    assert json.loads(outcome.out)["status"] == "interrupted"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("capacity", VILLAGE, "--gap", "-1"), "gap"),
        (("capacity", VILLAGE, "--time-limit", "0"), "--time-limit"),
        (("capacity", VILLAGE, "--time-limit", "nan"), "--time-limit"),
        (("capacity", VILLAGE, "--top-links", "-1"), "--top-links"),
        (("compare", CASES / "odd-1.json", "--interference"), "position"),
        (("capacity", VILLAGE, "--fixed-tdd", "75"), "0.75 for 75%"),
        (("schedule", VILLAGE, "--fixed-tdd", "0.5", "--slots", "1"), "one for each polarity"),
        (("compare", VILLAGE, "--seed", "-1"), "seed"),
        (("schedule", VILLAGE, "--slots", "0"), "slots"),
        (("schedule", VILLAGE, "--slots", "1"), "slot"),
        (("schedule", VILLAGE), "--slots"),
    ],
)
def test_bad_options_get_one_message(cli, arguments, words):
    assert words in cli(*arguments).refusal


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("capacity", CASES / "star.json", "--map", "a.kml"), "Add lat and lon"),
        (("capacity", "net.json", "--map", "a.shp"), ".geojson or .kml"),
        (("capacity", "net.json", "--tables", "net.json"), "need a folder"),
        (("capacity", "net.json", "--report", "no/a.html"), "does not exist"),
        (("capacity", "net.json", "--report", "./net.json"), "Name it .html"),
        (("schedule", "net.json", "--slots", 9, "--csv", "a.txt"), ".csv or .parquet"),
        (("schedule", "net.json", "--slots", 9, "--map", "a.kml", "--map", "./a.kml"), "already an output"),
    ],
)
def test_a_bad_output_is_refused_before_solving(cli, monkeypatch, tmp_path, arguments, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(VILLAGE, "net.json")
    monkeypatch.setattr(solver, "capacity", None)
    monkeypatch.setattr(framer, "schedule", None)
    assert words in cli(*arguments).refusal
    assert [path.name for path in tmp_path.iterdir()] == ["net.json"]


def test_compare_prints_a_row_for_each_radio_and_the_reason_for_a_skipped_one(cli):
    lines = cli("compare", CASES / "odd-1.json").out.splitlines()
    assert all(any(line.startswith(f"{name} ") for line in lines) for name in RADIOS)
    assert lines[-1].startswith("sectorized is left out: ")


@pytest.mark.parametrize("name", ["kpi_e2e_topology.conf", "topology_lab_f8_b.conf"])
def test_compare_runs_on_terragraph_files(cli, name):
    result = cli("compare", shared_file(f"data/terragraph/{name}"), "--json").json
    assert {"one-to-one", "k-to-one", "mu-mimo", "sectorized"} <= result["radios"].keys()
    assert all(row["fair_rate_bps"] > 0 for row in result["radios"].values())


def test_the_frame_as_csv_has_a_row_for_each_node_and_slot(cli, tmp_path):
    slots = cli("schedule", VILLAGE, "--slots", 70, "--csv", tmp_path / "frame.csv", "--json").json["slots"]
    with (tmp_path / "frame.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({(row["slot"], row["node"]) for row in rows}) == len(rows) == 70 * 8
    for row in rows:
        links = slots[int(row["slot"])]["links"]
        out, into = ([link for link in links if link[end] == row["node"]] for end in ("from", "to"))
        assert row["state"] == ("send" if out else "receive" if into else "idle")
        assert row["sends_to"] == "; ".join(link["to"] for link in out)
        assert row["receives_from"] == "; ".join(link["from"] for link in into)
        assert float(row["receive_rate_bps"]) == approx(sum(link["rate_bps"] for link in into))


def test_schedule_prints_the_frame_and_its_share(cli):
    out = cli("schedule", VILLAGE, "--slots", 20).out
    church = next(line for line in out.splitlines() if line.startswith("Church")).split()[1]
    assert len(church) == 20 and set(church) == {"S", "r"}
    assert "of the optimum's fair rate" in out
