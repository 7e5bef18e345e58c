"""A cancel, before the start or from `on_progress`, gives an honest part of each analysis."""

import pytest

import backbeam
from backbeam import Control
from backbeam.radios.model.radio import PAPER_RADIOS
from tests.planning.reference import assert_feasible
from tests.support import case, optimum_bps


def cancelled_when(done):
    """A control that cancels once that much work is done, or before the start for None."""
    control = Control(on_progress=lambda progress: progress.done == done and control.cancel())
    if done is None:
        control.cancel()
    return control


def subjects_of(result, code):
    (notice,) = (notice for notice in result.notices if notice.code == code)
    return notice.subjects


@pytest.mark.parametrize("done", [None, 1])
def test_bottlenecks_keeps_the_estimates_and_the_trials_so_far(done):
    plan = backbeam.capacity(case("star"))
    whole = backbeam.bottlenecks(plan)
    found = backbeam.bottlenecks(plan, control=cancelled_when(done))
    tried = done or 0
    assert (whole.status, found.status, found.interrupted) == ("complete", "interrupted", True)
    assert found.links[:tried] == whole.links[:tried]
    assert [link.estimated_gain for link in found.links] == [link.estimated_gain for link in whole.links]
    assert subjects_of(found, "bottlenecks.interrupted") == tuple(link.ends for link in whole.links[tried:])


@pytest.mark.parametrize("done", [None, 1])
def test_compare_keeps_the_plans_so_far(done):
    comparison = backbeam.compare(case("cell-1"), PAPER_RADIOS, control=cancelled_when(done))
    assert comparison.status == comparison.to_dict()["status"] == "interrupted"
    assert [plan.status for plan in comparison.plans.values()] == ["optimal"] * (done or 0) + ["interrupted"]
    assert [*comparison.plans, *comparison.skipped] == list(PAPER_RADIOS)
    for name, plan in comparison.plans.items():
        assert_feasible(plan.network.to_dict(), plan.radio, plan.to_dict())
        assert (
            plan.objective_bps / 1.00001 <= optimum_bps("cell-1", f"--radio {name}") <= plan.upper_bound_bps * 1.00001
        )


@pytest.mark.parametrize("done", [None, 0, 2])
def test_survive_keeps_the_failures_so_far(done):
    whole = {outcome.failure: outcome for outcome in backbeam.survive(case("star")).failures}
    survival = backbeam.survive(case("star"), control=cancelled_when(done))
    assert (survival.status, len(survival.failures)) == ("interrupted", done or 0)
    assert all(outcome == whole.pop(outcome.failure) for outcome in survival.failures)
    assert set(survival.unexamined) == set(whole)
    assert set(subjects_of(survival, "failures.unexamined")) == {failure.subject for failure in whole}
    assert survival.summary() and survival.to_dict()["status"] == "interrupted"


@pytest.mark.parametrize("analyse", [backbeam.compare, backbeam.survive])
def test_progress_is_told_seconds_and_the_shorter_limit(analyse):
    told = []
    analyse(case("line"), time_limit_s=500, control=Control(400), progress=lambda *figures: told.append(figures))
    assert told and all(0 <= spent_s <= limit_s == 400 for spent_s, limit_s, _ in told)
