"""Failures of a built network, in which a user has one parent at a time; and failures by name."""

import json

import numpy as np
import pytest

import backbeam
from backbeam import InputError, Network
from backbeam.cli.app import run
from tests.planning.documents import built_town


def link(a, b, mbps=1000, sector="1", **keys):
    return {"from": a, "to": b, "capacity_mbps": mbps, "from_sector": sector, "to_sector": a, **keys}


def two_parents(down_mbps, tdd=True):
    """U hangs on R, and has a standby to S. Without its link to D, R has only a slow standby to E."""
    roles = {"D": "donor", "E": "donor", "R": "relay", "S": "relay", "U": "user"}
    nodes = [{"id": name, "role": role, "polarity": int(role == "relay")} for name, role in roles.items()]
    nodes[-1]["down_mbps"] = down_mbps
    links = [link("D", "R"), link("E", "S"), link("R", "U", 800, "2")]
    links += [link("S", "U", 600, "2", backup=True), link("E", "R", 100, "2", backup=True)]
    return {"radio": "sectorized", "rules": {"fixed_tdd": 0.5} if tdd else {}, "nodes": nodes, "links": links}


def outcomes(document, **options):
    return {str(each.failure): each for each in backbeam.survive(Network.from_dict(document), **options).failures}


@pytest.mark.parametrize("tdd", [True, False])
def test_a_user_is_on_one_parent_and_moves_only_if_it_must(tdd):
    found = outcomes(two_parents(10, tdd))
    assert not any(each.cut_off or each.breaks_guarantees for each in found.values())
    assert found["link D ↔ R"].fair_rate_bps == pytest.approx(50e6, rel=1e-3)
    assert found["link R ↔ U"].fair_rate_bps == pytest.approx(300e6, rel=1e-3)
    assert found["link E ↔ S"].fair_rate_bps <= 400e6 * (1 + 1e-6)


@pytest.mark.parametrize("tdd", [True, False])
@pytest.mark.parametrize("options", [{}, {"fail_links": [("R", "D")]}])
def test_a_user_leaves_a_parent_that_cannot_keep_its_guarantee(tdd, options):
    (outcome,) = (each for name, each in outcomes(two_parents(200, tdd), **options).items() if {*"DR"} <= {*name})
    assert not outcome.breaks_guarantees and outcome.fair_rate_bps == pytest.approx(300e6, rel=1e-3)


def test_two_parents_do_not_add_up():
    outcome = outcomes(two_parents(330))["link D ↔ R"]
    assert outcome.breaks_guarantees and outcome.status == "optimal"


def test_each_polarity_keeps_its_share_when_the_other_donor_is_left():
    nodes = [{"id": name, "role": "donor", "polarity": int(name == "E")} for name in "DE"]
    nodes.append({"id": "U", "role": "user", "polarity": 0, "up_mbps": 700})
    document = {"rules": {"fixed_tdd": 0.75}, "nodes": nodes, "links": [link("E", "U")]}
    assert not outcomes(document)["the fibre at D"].breaks_guarantees


@pytest.mark.parametrize("cycles", [0, 3])
def test_each_failure_matches_the_capacity_of_the_file_without_it(cycles):
    document = built_town(users=20, cycles=cycles, down_mbps=2)
    survival = backbeam.survive(Network.from_dict(document))
    assert survival.status == "optimal"
    for outcome in (each for each in survival.failures if each.failure.kind != "fibre"):
        lost = set(outcome.failure.nodes)
        links = [each for each in document["links"] if not lost <= {each["from"], each["to"]}]
        plan = backbeam.capacity(Network.from_dict(document | {"links": links}))
        assert outcome.unserved == plan.unserved
        assert outcome.fair_rate_bps == pytest.approx(plan.fair_rate_bps, rel=2e-4)


def test_named_sites_and_links_fail_together():
    network = Network.from_dict(two_parents(10))
    survival = backbeam.survive(network, fail=["E"], fail_links=[("R", "D")])
    (outcome,) = survival.failures
    assert str(outcome.failure) == "site E and link R ↔ D" and outcome.cut_off == ("U-down", "U-up")
    assert [part["kind"] for part in survival.to_dict()["failures"][0]["parts"]] == ["site", "link"]
    assert not backbeam.survive(network, fail="E").failures[0].cut_off
    assert backbeam.survive(network, fail=["R"], fail_links=[("S", "U")]).failures[0].cut_off


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fail": ["d"]}, "unknown site 'd'.*'D'"),
        ({"fail_links": [("D", "U")]}, "no link between 'D' and 'U'.*'R'"),
        ({"fail_links": ["D", "R"]}, "pairs"),
        ({"fail": 3}, "must be a list"),
    ],
)
def test_an_unknown_failure_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        backbeam.survive(Network.from_dict(two_parents(10)), **options)


def test_the_command_fails_what_it_names_and_writes_the_table(tmp_path):
    path = tmp_path / "built.json"
    path.write_text(json.dumps(two_parents(10)))
    flags = ["--fail", "E", "--fail-link", "D", "R", "--tables", tmp_path, "--report", tmp_path / "report.html"]
    assert not run(["survive", str(path), *map(str, flags)])
    rows = np.loadtxt(tmp_path / "failures.csv", str, delimiter=",", quotechar='"', encoding="utf-8-sig")
    assert rows[1, :2].tolist() == ["site E and link D ↔ R", "several"] and len(rows) == 2
