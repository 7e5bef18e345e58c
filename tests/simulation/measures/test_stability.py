import pytest

from backbeam import simulate
from tests.support import case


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
