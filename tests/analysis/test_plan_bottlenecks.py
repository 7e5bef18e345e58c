"""The public `capacity`: when it finds a plan's bottlenecks, and how it shares the time limit with them."""

import pickle
from dataclasses import replace

import pytest

import backbeam
from backbeam import Control, InputError
from backbeam.analysis import capacity as module
from backbeam.common import clock
from backbeam.common.control import Status
from backbeam.common.job import cancellable
from tests.support import ROOT, case

VILLAGE = ROOT / "examples" / "village.json"


@pytest.fixture
def searches(monkeypatch):
    """The keywords of each search for bottlenecks."""
    calls, find = [], module.bottlenecks
    monkeypatch.setattr(module, "bottlenecks", lambda plan, **options: calls.append(options) or find(plan, **options))
    return calls


def test_they_are_found_once_on_first_use_and_equal_those_found_at_once(searches):
    network = backbeam.load(VILLAGE)
    plan = backbeam.capacity(network)
    assert repr(plan) and plan.rates_bps and searches == []
    assert plan.to_dict()["bottlenecks"] == plan.bottlenecks.to_dict() and plan.bottlenecks.plan is plan
    assert len(searches) == 1
    at_once = backbeam.capacity(network, top_links=3)
    assert len(searches) == 2
    assert at_once.to_dict() == plan.to_dict() and at_once.bottlenecks.plan is at_once and len(searches) == 2


@pytest.mark.parametrize(("top_links", "is_used"), [(None, False), (None, True), (1, False), (1, True)])
def test_a_plan_can_be_pickled(top_links, is_used):
    plan = backbeam.capacity(case("star"), top_links=top_links)
    assert not is_used or plan.bottlenecks
    assert pickle.loads(pickle.dumps(plan)).to_dict() == plan.to_dict()


def test_plans_inside_other_results_have_none(searches):
    network = case("star")
    plan = backbeam.capacity(network)
    inner = [
        replace(plan, seconds=0.0),
        *backbeam.compare(network, "mu-mimo").plans.values(),
        backbeam.survive(network).intact,
        backbeam.design(network).plan,
    ]
    assert all(each.bottlenecks is None and "bottlenecks" not in each.to_dict() for each in inner)
    assert "bottlenecks" not in backbeam.schedule(network, slots=8).to_dict()
    assert searches == []


def test_an_interrupted_plan_confirms_nothing(searches):
    control = Control()
    control.cancel()
    plan = backbeam.capacity(case("star"), control=control)
    assert not any(link["confirmed"] for link in plan.to_dict()["bottlenecks"]["links"])
    assert (plan.status, searches[0]["time_limit_s"]) == ("interrupted", 0)


def test_a_cancel_while_they_are_confirmed_marks_the_plan():
    control = Control(on_progress=lambda progress: progress.stage.startswith("trying") and control.cancel())
    plan = backbeam.capacity(case("star"), top_links=2, control=control)
    assert (plan.status, plan.bottlenecks.status) == ("interrupted", "interrupted")
    assert plan.gap <= 1e-4 and [link.trial for link in plan.bottlenecks.links] == [None, None]


def test_ctrl_c_on_first_use_is_raised_and_leaves_nothing_behind(monkeypatch):
    plan, find = backbeam.capacity(case("star")), module.bottlenecks

    def interrupted(*arguments, **options):
        with cancellable():
            raise KeyboardInterrupt
        return find(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(module, "bottlenecks", interrupted)
        plan.to_dict()
    assert plan.bottlenecks.status == "complete"


@pytest.mark.parametrize(("first_solve_s", "solves"), [(75, 2), (95, 1)])
def test_time_that_confirming_leaves_goes_back_to_an_unfinished_plan(monkeypatch, first_solve_s, solves):
    best, now_s, calls = backbeam.capacity(case("star")), [0.0], []
    rough = replace(best, status=Status.TIME_LIMIT, upper_bound_bps=1.01 * best.objective_bps)

    def solve(*_, start, control, spare_share=0.0, **__):
        calls.append((start, control.time_limit_s, spare_share))
        now_s[0] += first_solve_s if start is None else 1
        return rough if start is None else best

    monkeypatch.setattr(module.planning, "capacity", solve)
    monkeypatch.setattr(clock, "now_s", lambda: now_s[0])
    plan = backbeam.capacity(best.network, top_links=1, time_limit_s=100)
    assert calls == [(None, 100, 0.25), (rough, 25, 0)][:solves]
    assert plan.status == plan.bottlenecks.plan.status == ("optimal" if solves == 2 else "time-limit")


@pytest.mark.parametrize("options", [{"top_links": -1}, {"top_links": 1.5}, {"top_links": 1, "spare_share": -1}])
def test_bad_options(options):
    with pytest.raises(InputError):
        backbeam.capacity(case("star"), **options)
