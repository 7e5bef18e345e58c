from dataclasses import replace
from types import SimpleNamespace

import pytest
from numba.core import event

import backbeam
from backbeam import InputError, Radio
from backbeam.common import clock
from backbeam.planning.analysis import compare as module
from backbeam.radios.model.radio import PAPER_RADIOS, RADIOS
from tests.support import case, optimum_bps


def test_every_radio_is_listed_and_matches_the_independent_optimum():
    result = backbeam.compare(case("odd-1")).to_dict()
    assert sorted([*result["radios"], *result["skipped"]]) == sorted(RADIOS)
    assert "sector" in result["skipped"]["sectorized"]
    for name in PAPER_RADIOS:
        row = result["radios"][name]
        assert row["fair_rate_bps"] == pytest.approx(optimum_bps("odd-1", f"--radio {name}"), rel=1.1e-4)
        served = [(flow["rate_bps"], flow["id"]) for flow in row["flows"] if flow["id"] not in row["unserved"]]
        assert (row["worst_rate_bps"], row["worst_flow"]) in served and row["worst_rate_bps"] == min(served)[0]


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


def test_ctrl_c_keeps_the_plans_so_far(monkeypatch):
    plan = replace(backbeam.capacity(case("star")), status="interrupted")
    monkeypatch.setattr(module, "capacity", lambda *_, **__: plan)
    comparison = backbeam.compare(case("star"), PAPER_RADIOS)
    assert comparison.interrupted
    assert (list(comparison.plans), list(comparison.skipped)) == (["one-to-one"], ["k-to-one", "mu-mimo"])


def test_the_clock_stands_still_during_compilation(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(event, "timer", lambda: now_s[0])
    monkeypatch.setattr(clock._compiling, "_duration", 0.0, raising=False)
    limit = clock.Clock(10)
    clock._compiling.on_start(None)
    now_s[0] += 30
    clock._compiling.on_end(None)
    now_s[0] += 4
    assert (limit.share_s(2), limit.is_up) == (3, False)
