"""A link carries one flow a frame, unless frames are filled or a scheduler lists several."""

import numpy as np
import pytest

from backbeam import InputError, Network, load, simulate
from tests.simulation.helpers import traced
from tests.support import INPUTS, case_document

LINK = ("Mill", "Barn")
LIGHT = {"radio": "point-to-point", "traffic": "constant", "load": 0.05, "frame_us": 125, "frames": 2000}


def many_flows(scheduler, **options):
    return simulate(load(INPUTS / "many-flows/net.json"), scheduler=scheduler, **LIGHT | options)


@pytest.mark.parametrize("scheduler", ["back-pressure", "greedy", lambda _: [LINK]])
def test_forty_flows_take_turns_with_a_warning_or_share_the_frame(scheduler):
    run = many_flows(scheduler)
    assert run.mean_delay_frames == pytest.approx(20.5)
    assert "A link carries one flow a frame" in run.warnings[0]
    filled = many_flows(scheduler, fill_frames=True)
    assert (filled.mean_delay_frames, filled.warnings) == (pytest.approx(1), ())


@pytest.mark.parametrize("flows", [list(range(40)), np.arange(40), {"flows": {f"f{n}": 1e9 for n in range(40)}}])
def test_a_scheduler_lists_the_flows_of_a_link(flows):
    run = many_flows(lambda _: {LINK: flows}, frames=100)
    assert (run.mean_delay_frames, run.warnings) == (pytest.approx(1), ())


def test_listed_flows_send_their_bits_in_order_until_the_frame_is_full():
    run = many_flows(lambda _: {LINK: {"flows": {"f3": 25_000, "f1": None, "f2": 5}}}, load=100, frames=100)
    assert run.flow_rate_bps[:4] == pytest.approx([0, 800e6, 0, 200e6])
    run = many_flows(lambda _: {LINK: {"flow": "f2", "bits": 12_500}}, load=100, frames=100, fill_frames=True)
    assert (run.flow_rate_bps[2], run.sum_rate_bps) == pytest.approx((100e6, 100e6))


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"flows": {"f0": -1}}, "at least 0"),
        ({"flows": {"f0": float("nan")}}, "finite"),
        (["f0", 0], "named once"),
        ({"flows": "f0"}, "must be a list"),
        ({"bits": 5}, "with or without"),
        (["f99"], "unknown flow"),
    ],
)
def test_a_bad_list_is_refused(choice, words):
    with pytest.raises(InputError, match=words):
        many_flows(lambda _: {LINK: choice}, frames=2)


@pytest.mark.parametrize("packets", [{}, {"whole_packets": True, "packet_bits": 300}])
def test_a_filled_link_keeps_to_its_rate_and_bits_move_one_hop_a_frame(packets, tmp_path):
    document = case_document("odd-2")
    flows = [flow | {"sources": flow["sources"][:1]} for flow in document["flows"]]  # the trace names no source
    network = Network.from_dict(document | {"flows": flows})
    options = {"traffic": "poisson", "load": 0.5, "frames": 500, "fill_frames": True}
    run, trace = traced(tmp_path, network, "one-to-one", **options, **packets)
    queued, most_flows = {}, 0
    for frame in range(500):
        rows = np.flatnonzero(trace["frame"] == frame)
        sent = rows[trace["event"][rows] == "sent"]
        for link, ends in enumerate(network.link_ids):
            own = sent[(trace["from"][sent] == ends[0]) & (trace["to"][sent] == ends[1])]
            most_flows = max(most_flows, len(own))
            begun_bits = len(own) * packets.get("packet_bits", 0)  # a packet may have begun in an earlier frame
            assert trace["bits"][own].sum() <= network.full_power_rate_bps[link] / 1e6 + begun_bits + 1e-6
        for row in sent:
            queued[trace["from"][row], trace["flow"][row]] -= trace["bits"][row]
        assert min(queued.values(), default=0) > -1e-6
        for row in rows[np.isin(trace["event"][rows], ("sent", "admitted"))]:
            flow = network.flows[network.flow_ids.index(trace["flow"][row])]
            cell = trace["to"][row] or network.node_ids[flow.sources[0]], flow.id
            queued[cell] = queued.get(cell, 0) + trace["bits"][row]
    assert most_flows > 1
    assert run.bits["admitted"] == pytest.approx(run.bits["delivered"] + run.bits["queued"])


def test_a_scheduler_that_shares_frames_already_refuses_the_option():
    with pytest.raises(InputError, match="fill_frames has no effect"):
        many_flows("planned", fill_frames=True)
