import numpy as np
import pytest

from backbeam import simulate
from tests.simulation.helpers import chain, downlink_star, traced

BURSTS = {"arrivals": [(frame, "f", 4000) for frame in range(0, 1000, 10)], "frames": 1000}  # 1 to 4 frames of delay


@pytest.mark.parametrize(("deadline_frames", "late_share"), [(1, 0.75), (3, 0.25), (4, 0)])
def test_the_late_share_of_a_burst(deadline_frames, late_share):
    run = simulate(chain(*"AB"), deadline_frames=deadline_frames, **BURSTS)
    assert run.to_dict()["flows"][0]["late_share"] == pytest.approx(late_share)


def test_dropped_and_stranded_bits_are_late_too():
    assert simulate(chain(*"AB"), deadline_frames=9, buffer_bits=3000, **BURSTS).late_share == pytest.approx([0.25])
    assert simulate(chain(*"AB"), deadline_frames=9, scheduler=lambda _: [], **BURSTS).late_share == [1]


def test_a_flow_without_a_deadline_has_no_late_share():
    run = simulate(downlink_star(10, 10), traffic="constant", rate_mbps=1, flow_deadline={"U1": 5}, frames=100)
    assert [flow["late_share"] for flow in run.to_dict()["flows"]] == [None, 0]


def test_on_one_route_every_late_packet_is_counted(tmp_path):
    options = {"traffic": "poisson", "packet_bits": 2500, "rate_mbps": 400, "frames": 4000, "warmup_frames": 0}
    run, trace = traced(tmp_path, chain(*"ABC"), deadline_frames=25, **options)
    for column, flow in enumerate(run.network.flow_ids):
        rows = [(trace["flow"] == flow) & (trace["event"] == event) for event in ("admitted", "delivered")]
        admitted, delivered = (np.bincount(trace["frame"][row], trace["bits"][row], 4000).cumsum() for row in rows)
        last_bits = np.arange(2500, admitted[-26] + 1, 2500) - 0.25
        delays = np.searchsorted(delivered, last_bits) - np.searchsorted(admitted, last_bits)
        assert 0.05 < run.late_share[column] < 0.95
        assert run.late_share[column] == pytest.approx((delays > 25).mean())
