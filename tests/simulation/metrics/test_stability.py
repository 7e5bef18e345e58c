import pytest

import backbeam
from backbeam import generate, simulate
from tests.support import INPUTS, case


@pytest.mark.parametrize("scheduler", ["planned", "back-pressure"])
@pytest.mark.parametrize("name", ["odd-1", "cell-1"])
@pytest.mark.parametrize(("load", "stable"), [(0.9, True), (1.1, False)])
def test_poisson_traffic_is_stable_below_capacity_only(scheduler, name, load, stable):
    run = simulate(case(name), scheduler=scheduler, traffic="poisson", load=load, frames=200_000)
    assert run.stable is run.settled is stable
    assert any("still growing" in warning for warning in run.warnings) is not stable


def test_a_slow_start_is_told_apart_from_an_overload():
    # Two flows of this cell are thousands of times slower than the rest, and their queues take long to win any time.
    runs = [simulate(case("cell-3"), traffic="poisson", load=0.9, frames=frames) for frames in (100_000, 1_000_000)]
    assert [(run.stable, run.settled) for run in runs] == [(True, False), (True, True)]
    assert "need more frames" in runs[0].warnings[0]
    assert not simulate(case("cell-3"), traffic="poisson", load=1.1).stable


@pytest.mark.parametrize(("frames", "settled"), [(2000, False), (4000, False), (10_000, False), (40_000, True)])
def test_a_run_that_drains_its_start_up_backlog_has_not_settled(frames, settled):
    run = simulate(generate(), scheduler="adaptive", traffic="poisson", load=0.9, frames=frames)
    assert (run.settled, run.stable) == (settled, True)
    assert any("start-up backlog" in warning for warning in run.warnings) is not settled
    assert (run.mean_delay_frames < 20) is settled  # it is some 16 frames in the long run


def test_a_share_above_an_optimum_with_guarantees_is_explained():
    run = simulate(
        backbeam.load(INPUTS / "over-optimum/net.json"), traffic="constant", rate_mbps=500, optimum=True, frames=4000
    )
    assert "Of the optimum without them, it reaches 100%" in run.warnings[-1]
