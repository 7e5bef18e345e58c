from dataclasses import replace
from types import SimpleNamespace

import pytest

import backbeam
from backbeam import InputError, Network, Radio
from backbeam.analysis import compare as module
from backbeam.common import clock, jit
from backbeam.radios.model.radio import PAPER_RADIOS, RADIOS
from tests.planning.documents import chain, weak_star
from tests.support import case, case_document, optimum_bps


def test_every_radio_is_listed_and_matches_the_independent_optimum():
    result = backbeam.compare(case("odd-1")).to_dict()
    assert sorted([*result["radios"], *result["skipped"]]) == sorted(RADIOS)
    assert "sector" in result["skipped"]["sectorized"]
    for name in PAPER_RADIOS:
        row = result["radios"][name]
        assert row["fair_rate_bps"] == pytest.approx(optimum_bps("odd-1", f"--radio {name}"), rel=1.1e-4)
        served = [(flow["rate_bps"], flow["id"]) for flow in row["flows"] if flow["id"] not in row["unserved"]]
        assert (row["worst_rate_bps"], row["worst_flow"]) in served and row["worst_rate_bps"] == min(served)[0]


def test_point_to_point_joins_the_default_list_only_as_the_networks_own():
    result = backbeam.compare(Network.from_dict(case_document("line") | {"radio": "point-to-point"})).to_dict()
    assert result["radios"]["point-to-point"]["fair_rate_bps"] == pytest.approx(500e6, rel=1e-4)
    assert result["radio"] == "point-to-point" and "file names it" in result["radio_choice"]


def test_each_restriction_has_its_cost_beside_the_free_optimum():
    flows = [{"id": "down", "sources": ["n0"], "destinations": ["n2"]}]
    network = Network.from_dict(chain(*[{"capacity_mbps": 1000}] * 2, flows=flows, radio="one-to-one"))
    comparison = backbeam.compare(network, fixed_tdd=0.75, single_parent=True)
    costs = {name: row["cost"] for name, row in comparison.to_dict()["restricted"].items()}
    expected = {"fixed TDD 0.75": 0.5, "single parent": 0, "fixed TDD 0.75, single parent": 0.5}
    assert costs == pytest.approx({f"one-to-one, {name}": cost for name, cost in expected.items()}, abs=2e-4)
    headers, rows, *_ = comparison.table()
    assert [row[headers.index("Cost")] for row in rows[:4]] == ["", "50.0%", "0.0%", "50.0%"]


def test_unserved_flows_stand_beside_the_means_with_their_true_cause():
    comparison = backbeam.compare(Network.from_dict(weak_star()), ["one-to-one", "mu-mimo"])
    headers, rows, *_ = comparison.table()
    assert [row[headers.index("Unserved")] for row in rows] == ["0 of 8", "4 of 8"]
    cause, different = comparison.warnings
    assert cause.startswith("mu-mimo: ") and "below the lowest MCS" in cause and "no route" not in cause
    assert "different flows" in different and "4 flows unserved" in repr(comparison)


def test_radios_of_one_kind_are_named_by_their_features():
    plans = backbeam.compare(case("star"), ["mu-mimo", Radio("mu-mimo", rf_chains=2), "mu-mimo"]).plans
    assert list(plans) == ["mu-mimo", "mu-mimo, 2 RF chains"]


@pytest.mark.parametrize("options", [{"gap": -1}, {"time_limit_s": 0}, {"radios": []}, {"radios": ["mimo"]}])
def test_bad_options_are_errors_not_skipped_radios(options):
    with pytest.raises(InputError):
        backbeam.compare(case("star"), **options)


def test_time_is_shared_and_what_is_left_goes_to_the_unfinished(monkeypatch):
    plan, now_s, turns = backbeam.capacity(case("star")), [0.0], []

    def solve(network, radio, *, time_limit_s, start, **_):
        turns.append((radio.name, time_limit_s, start is not None))
        is_slow = radio.name == "one-to-one"
        now_s[0] += time_limit_s if is_slow else 2
        return replace(plan, status="time-limit" if is_slow else "optimal")

    monkeypatch.setattr(module, "capacity", solve)
    monkeypatch.setattr(clock, "now_s", lambda: now_s[0])
    backbeam.compare(case("star"), PAPER_RADIOS, time_limit_s=30)
    assert turns == [
        ("one-to-one", 10, False),
        ("k-to-one", 10, False),
        ("mu-mimo", 18, False),
        ("one-to-one", 16, True),
    ]


def test_ctrl_c_keeps_the_plans_so_far():
    def interrupt(*_):
        raise KeyboardInterrupt

    comparison = backbeam.compare(case("star"), PAPER_RADIOS, progress=interrupt)
    assert comparison.interrupted
    assert (list(comparison.plans), list(comparison.skipped)) == (["one-to-one"], ["k-to-one", "mu-mimo"])


def test_the_clock_stands_still_during_compilation(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(clock, "_stops", clock._stops)
    limit, listener = clock.Clock(10), jit._ClockStop()
    for heard in (listener.on_start, listener.on_start, listener.on_end, listener.on_end):
        now_s[0] += 30 * (heard == listener.on_end)
        assert limit.spent_s == 0  # as another thread reads it, which must never see it run on and then jump back
        heard(None)
    now_s[0] += 4
    assert (limit.share_s(2), limit.is_up) == (3, False)


def test_features_go_to_each_radio_that_is_only_named():
    plans = backbeam.compare(case("star"), ["mu-mimo", Radio("k-to-one")], features=Radio(full_duplex=True)).plans
    assert [plan.radio for plan in plans.values()] == [Radio("mu-mimo", full_duplex=True), Radio("k-to-one")]
    with pytest.raises(InputError, match="without a name"):
        backbeam.compare(case("star"), features=Radio("mu-mimo"))


def test_notices_keep_their_plans_codes_and_sites_and_json_keeps_the_flags():
    comparison = backbeam.compare(Network.from_dict(weak_star()), ["one-to-one", "mu-mimo"])
    cause, different = (notice for notice in comparison.notices if notice.level == "warning")
    weak = {flow.rpartition("-")[0] for flow in comparison.plans["mu-mimo"].unserved}
    assert (cause.code, different.code) == ("unserved.power-split", "compare.different-flows")
    assert set(cause.subjects) == set(different.subjects) == weak
    assert (
        "radio='one-to-one'" in comparison.warnings[0] and "--radio one-to-one" in comparison.to_dict()["warnings"][0]
    )
