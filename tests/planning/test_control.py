"""`control=`: progress as numbers, and a cancel that leaves a feasible plan and a true bound."""

import subprocess
import sys
import threading
from dataclasses import replace

import pytest

import backbeam
from backbeam import Control, Network, Radio
from backbeam.planning.large_scale import solver as large_scale
from backbeam.planning.master import master
from tests.planning import reference
from tests.planning.documents import line, mixed_document
from tests.support import case, case_document

PROBLEMS = {
    "plain": (case_document("street-24"), Radio(), {}),
    "large-scale": (case_document("street-24"), Radio(), {"gap": 0.02}),
    "guarantees": (mixed_document(1), Radio(), {}),
    "max-min": (case_document("odd-2"), Radio(), {"objective": "max-min"}),
    "lexicographic": (case_document("odd-2"), Radio(), {"objective": "lexicographic"}),
    "sum-rate": (case_document("odd-2"), Radio("one-to-one"), {"objective": "sum-rate"}),
    "interference": (case_document("interference-1"), Radio(interference=True), {}),
    "power control": (case_document("interference-1"), Radio("water-filling", interference=True), {"gap": 0.1}),
    "fixed TDD": (case_document("odd-2"), Radio(), {"fixed_tdd": 0.6}),
    "single parent": (mixed_document(2, nodes=6), Radio(), {"single_parent": True}),
}


class CancelledAt(Control):
    """A control that cancels itself when it is asked for the given time, so that a test needs no clock."""

    def __init__(self, question):
        super().__init__()
        self.question = question
        self.asked = 0

    @property
    def is_cancelled(self):
        self.asked += 1
        return self.asked > self.question


def assert_honest(plan, optimum, document, radio):
    assert (plan.status, plan.unserved) == ("interrupted", optimum.unserved)
    assert "gap.interrupted" in [notice.code for notice in plan.notices]
    assert plan.objective_bps > 0
    assert plan.objective_bps * (1 + plan.gap) >= optimum.objective_bps * (1 - 1e-9)
    if plan.restricted and plan.restricted.is_proved_best:
        assert plan.gap <= 1e-4
    reference.assert_feasible(document, radio, plan.to_dict())


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_cancel_at_any_moment_leaves_a_feasible_plan_and_a_true_gap(name, monkeypatch):
    document, radio, options = PROBLEMS[name]
    if name == "large-scale":
        monkeypatch.setattr(large_scale, "TUNING", replace(large_scale.TUNING, least_links=0, cheap_master_links=0))
    network = Network.from_dict(document)
    never = CancelledAt(float("inf"))
    optimum = backbeam.capacity(network, radio, **options, control=never)
    for share in (0, 0.01, 0.1, 0.3, 0.5):
        plan = backbeam.capacity(network, radio, **options, control=CancelledAt(share * never.asked))
        assert_honest(plan, optimum, document, radio)


def test_progress_is_numbers_and_ends_with_the_plans_own():
    seen = []
    plan = backbeam.capacity(case("street-24"), control=Control(30, seen.append))
    assert (seen[-1].objective, seen[-1].bound, seen[-1].gap) == (plan.objective_bps, plan.upper_bound_bps, plan.gap)
    on_the_way = [each for each in seen[:-1] if each.gap is not None]
    assert on_the_way and {each.time_limit_s for each in seen} == {30}
    for each in on_the_way:
        assert each.objective <= plan.upper_bound_bps and plan.objective_bps <= each.bound
        assert each.gap == pytest.approx(each.bound / each.objective - 1)


def test_progress_under_restrictions_gives_only_objectives_that_meet_them():
    seen = []
    plan = backbeam.capacity(case("triangle"), single_parent=True, control=Control(on_progress=seen.append))
    assert all(each.objective <= plan.upper_bound_bps for each in seen if each.objective is not None)


def test_the_shorter_of_two_time_limits_holds():
    for control_s, own_s in ((1e-3, 50), (50, 1e-3)):
        assert backbeam.capacity(case("cell-1"), time_limit_s=own_s, control=Control(control_s)).status == "time-limit"


@pytest.mark.parametrize("from_thread", [False, True])
def test_the_watcher_or_another_thread_may_cancel(from_thread):
    def watch(progress):
        if progress.objective and from_thread:
            thread = threading.Thread(target=control.cancel)
            thread.start()
            thread.join()
        elif progress.objective:
            control.cancel()

    control = Control(on_progress=watch)
    plan = backbeam.capacity(case("street-24"), gap=1e-9, control=control)
    assert_honest(plan, backbeam.capacity(case("street-24")), case_document("street-24"), Radio())


def test_a_watcher_that_always_raises_ctrl_c_still_gets_a_plan():
    def interrupt(*_):
        raise KeyboardInterrupt

    for options in ({}, {"fixed_tdd": 0.5}):
        assert backbeam.capacity(case("odd-2"), progress=interrupt, **options).status == "interrupted"


def test_a_cancel_does_not_call_guarantees_impossible():
    plan = backbeam.capacity(Network.from_dict(line(min_mbps=450)), control=CancelledAt(0))
    assert backbeam.capacity(plan.network).guarantee_fraction == pytest.approx(1)
    assert "guarantees.unmet" not in [notice.code for notice in plan.notices]


@pytest.mark.parametrize("options", [{}, {"fixed_tdd": 0.5}])
@pytest.mark.parametrize("has_time_to_finish", [True, False])
def test_a_cancelled_frame_is_feasible(options, has_time_to_finish, monkeypatch):
    if not has_time_to_finish:
        module = sys.modules[backbeam.schedule.__module__]
        monkeypatch.setattr(module, "TUNING", replace(module.TUNING, interrupted_step_s=-1))
    never = CancelledAt(float("inf"))
    unserved = backbeam.schedule(case("odd-2"), slots=12, **options, control=never).unserved
    for share in (0, 0.1, 0.5):
        frame = backbeam.schedule(case("odd-2"), slots=12, **options, control=CancelledAt(share * never.asked))
        assert (frame.status, frame.plan.status) == ("interrupted", "interrupted")
        assert (len(frame.slots), frame.unserved) == (12, unserved)
        assert "frame.interrupted" in [notice.code for notice in frame.notices]
        reference.assert_feasible(case_document("odd-2"), Radio(), frame.to_dict())


def test_a_cancelled_frame_names_the_sites_that_it_leaves_with_nothing():
    frame = backbeam.schedule(case("star"), "one-to-one", slots=1, control=CancelledAt(0))
    (notice,) = (notice for notice in frame.notices if notice.code == "frame.interrupted")
    assert frame.unserved == ()
    assert (
        set(notice.subjects) == {site.id for site in frame.sites if not site.down.rate_bps * site.up.rate_bps} != set()
    )


class TestChildProcess:
    @pytest.fixture
    def children(self, monkeypatch):
        """The first master problem is solved as a very large one is. This lists the processes started."""
        started = []
        popen = subprocess.Popen

        def start(*arguments, **options):
            started.append(popen(*arguments, **options))
            monkeypatch.undo()
            return started[-1]

        monkeypatch.setattr(master, "TUNING", replace(master.TUNING, child_process_above_entries=0))
        monkeypatch.setattr(subprocess, "Popen", start)
        return started

    def test_it_gives_the_same_plan(self, children):
        plan = backbeam.capacity(case("triangle"))
        assert [child.returncode for child in children] == [0]
        assert plan.to_dict() == backbeam.capacity(case("triangle")).to_dict()

    def test_a_cancel_kills_it(self, children):
        class OnceStarted(Control):
            is_cancelled = property(lambda _: bool(children))

        assert backbeam.capacity(case("triangle"), control=OnceStarted()).status == "interrupted"
        assert children[0].returncode not in (None, 0)

    def test_the_solve_goes_on_where_none_can_start(self, children, monkeypatch, tmp_path):
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
        assert backbeam.capacity(case("triangle")).status == "optimal"
