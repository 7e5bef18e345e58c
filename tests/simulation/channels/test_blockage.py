import numpy as np
import pytest

from backbeam import Network, simulate
from tests.support import case, case_document


def test_a_blocked_link_carries_nothing_and_comes_back():
    block = [("U", "R", 10_000, 15_000)]
    for scheduler in ("back-pressure", "planned", "fixed-tdd"):
        series = simulate(case("line"), scheduler=scheduler, frames=20_000, block=block).series
        down_bps = series.delivered_bps[:, 0]
        during = (series.frame > 10_000) & (series.frame <= 15_000)
        assert not down_bps[during].any() and down_bps[series.frame > 17_000].all() and down_bps[:100].all()


def test_a_blockage_leaves_the_power_of_the_other_links_alone():
    # The new plan's rates are trusted by the loop, so they must be those of the unblocked radio.
    run = simulate(case("star"), scheduler="planned", frames=4000, block=[("D", "U3", 0, 4000)])
    assert run.rates_bps["U1-down"] == pytest.approx(run.optimum.rates_bps["U1-down"] * 0.98, rel=0.01)


def test_random_blockage_takes_its_share_of_the_time():
    document = case_document("line") | {"flows": [{"id": "f", "sources": ["D"], "destinations": ["R"]}]}
    run = simulate(Network.from_dict(document), "one-to-one", blocked_share=0.25, blocked_frames=40, frames=200_000)
    assert run.sum_rate_bps == pytest.approx(0.75 * 3e9, rel=0.04)


def test_a_node_that_is_off_loses_all_its_links_and_only_those():
    seen = []
    simulate(case("triangle"), scheduler=lambda state: seen.append(state) or [], frames=4, node_off=[("D", 1, 3)])
    touches = np.array(["D" in ends for ends in case("triangle").link_ids])
    assert 0 < touches.sum() < len(touches)
    assert [(state.link_rate_bps == 0).tolist() for state in seen] == [
        (touches & off).tolist() for off in (False, True, True, False)
    ]
