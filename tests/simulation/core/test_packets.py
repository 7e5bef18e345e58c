import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backbeam import Network, simulate
from tests.simulation.helpers import chain, traced
from tests.support import case, random_document

WHOLE = {"whole_packets": True, "packet_bits": 12_000}  # 12 frames on a chain's link
THREE_HOPS = chain(*"ABCD", one_way=False)


@pytest.mark.parametrize("load", [0.3, 0.8])
def test_one_hop_has_the_delay_of_m_d_1(load):
    run = simulate(chain(*"AB", one_way=False), traffic="poisson", rate_mbps=1000 * load, frames=4_000_000, **WHOLE)
    expected_frames = 12 * (1 + load / (2 * (1 - load)))
    assert run.mean_delay_frames == pytest.approx(expected_frames, rel=0.03)
    assert run.delays.mean_frames[0] == pytest.approx(expected_frames, rel=0.06)


@pytest.mark.parametrize("scheduler", ["back-pressure", "planned"])
@pytest.mark.parametrize(("one_way", "frames"), [(True, 3 * 12), (False, 12 + 2 * 21)])
def test_three_hops_store_and_forward(scheduler, one_way, frames):
    # A relay that also has a link back gives each half its power, and so 585 bits a frame.
    network = chain(*"ABCD", one_way=one_way)
    arrivals = [(frame, "f", 12_000) for frame in range(0, 2000, 100)]
    run = simulate(network, scheduler=scheduler, arrivals=arrivals, frames=2000, **WHOLE)
    assert run.mean_delay_frames == pytest.approx(frames) == run.delays.p99_frames[0]
    assert not any("longer than a frame" in warning for warning in run.warnings)


def test_a_fluid_is_faster_than_packets_and_says_so():
    options = {"traffic": "poisson", "rate_mbps": 10, "packet_bits": 12_000}
    run = simulate(THREE_HOPS, "one-to-one", **options)
    assert run.mean_delay_frames < 36
    assert "Add whole_packets=True" in run.warnings[-1]
    assert simulate(THREE_HOPS, "one-to-one", frame_us=12, **options).warnings == ()


def test_a_packet_whose_link_is_blocked_takes_another_and_no_copy_gets_a_head_start(tmp_path):
    # At half power, a packet takes 21 frames to B and 45 to C.
    links = [{"from": "A", "to": end, "capacity_mbps": mbps} for end, mbps in (("B", 1000), ("C", 500))]
    nodes = [{"id": node, "role": "relay"} for node in "ABC"]
    flows = [{"id": "f", "sources": ["A"], "destinations": ["B", "C"]}]
    network = Network.from_dict({"nodes": nodes, "links": links, "flows": flows})
    options = {"arrivals": [(0, "f", 12_000), (50, "f", 12_000)], "block": [("A", "B", 10, 40)], "frames": 100}
    _, trace = traced(tmp_path, network, **options, **WHOLE)
    sent = trace["event"] == "sent"
    assert list(zip(trace["frame"][sent], trace["to"][sent], strict=True)) == [(45, "C"), (50 + 21, "B")]


def test_planned_carries_packets_over_routes_that_fork():
    run = simulate(case("cell-1"), scheduler="planned", traffic="poisson", load=0.8, frames=200_000, **WHOLE)
    assert run.stable
    assert run.mean_delay_frames < 300


def test_elastic_packets_come_near_the_optimum():
    run = simulate(case("odd-3"), frames=300_000, optimum=True, whole_packets=True, packet_bits=3000)
    assert run.share_of_optimum == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("scheduler", ["back-pressure", "planned"])
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    traffic=st.sampled_from(["elastic", "poisson", "on-off"]),
    packet_bits=st.sampled_from([300, 5000]),
    buffer_bits=st.sampled_from([None, 11_000]),
)
def test_packets_stay_whole_and_no_link_sends_them_faster_than_its_rate(
    tmp_path_factory, scheduler, seed, traffic, packet_bits, buffer_bits
):
    document = random_document(seed, flows=3)
    document["nodes"][0]["fibre_mbps"] = 400
    network = Network.from_dict(document)
    options = {
        "traffic": traffic,
        "rate_mbps": 500,
        "packet_bits": packet_bits,
        "buffer_bits": buffer_bits,
        "seed": seed,
    }
    folder = tmp_path_factory.mktemp("packets")
    run, trace = traced(folder, network, scheduler=scheduler, whole_packets=True, frames=400, **options)
    assert run.bits["admitted"] == run.bits["delivered"] + run.bits["queued"]
    assert not (trace["bits"] % packet_bits).any()
    for (sender, receiver), rate_bps in zip(network.link_ids, network.full_power_rate_bps, strict=True):
        rows = (trace["from"] == sender) & (trace["to"] == receiver)
        assert (np.cumsum(trace["bits"][rows]) <= trace["frame"][rows] * rate_bps * 1.000001e-6).all()
