import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backbeam import Network, simulate
from tests.simulation.helpers import traced
from tests.support import random_document

FORWARDERS = ("back-pressure", "planned", "fixed-tdd")  # the other searches share back pressure's wires


def behind_a_wire(**wire):
    """D is wired to R, and R has a radio link of 1000 Mb/s to U, and a slower one on standby."""
    nodes = [{"id": "D", "role": "donor"}, {"id": "R", "role": "relay"}, {"id": "U", "role": "user"}]
    links = [
        {"from": "D", "to": "R", "wired": True, **wire},
        {"from": "R", "to": "U", "capacity_mbps": 1000},
        {"from": "D", "to": "U", "capacity_mbps": 900, "backup": True},
    ]
    return Network.from_dict({"nodes": nodes, "links": links})


@pytest.mark.parametrize("scheduler", FORWARDERS)
@pytest.mark.parametrize(
    ("wire", "each_way_bps"), [({}, 500e6), ({"capacity_mbps": 1e6}, 500e6), ({"capacity_mbps": 200}, 200e6)]
)
def test_a_wire_takes_no_airtime_and_keeps_to_its_rate(scheduler, wire, each_way_bps):
    run = simulate(behind_a_wire(**wire), scheduler=scheduler, frames=20_000)
    assert run.flow_rate_bps == pytest.approx([each_way_bps] * 2, rel=0.03)
    assert run.settled
    assert run.mean_delay_frames < 1000  # a V that followed the fast wire would make it millions


@pytest.mark.parametrize("traffic", [{}, {"traffic": "poisson", "rate_mbps": 300}])
def test_a_wire_sends_nothing_back(tmp_path, traffic):
    run, trace = traced(tmp_path, behind_a_wire(), frames=1000, **traffic)
    on_wire = (trace["from"] == "D") | (trace["to"] == "D")
    assert run.bits["delivered"] * 0.95 < trace["bits"][on_wire].sum() <= run.bits["admitted"]


def test_a_users_scheduler_need_not_switch_wires_on():
    run = simulate(behind_a_wire(), scheduler=lambda state: [("R", "U"), ("R", "D")][: 1 + state.frame % 2], frames=400)
    assert run.rates_bps["U-down"] == pytest.approx(1e9)


def test_a_flow_on_a_fast_wire_alone_gets_all_of_it():
    document = behind_a_wire(capacity_mbps=10_000).to_dict()
    document["nodes"][1]["subscribers"] = 1
    run = simulate(Network.from_dict(document), frames=100_000)
    assert run.flow_rate_bps == pytest.approx([9.5e9, 9.5e9, 0.5e9, 0.5e9], rel=0.03)


def mixed_network(seed):
    document = random_document(seed, flows=3)
    rng = np.random.default_rng(seed)
    for link in document["links"]:
        del link["snr_db"]
        link["capacity_mbps"] = float(rng.choice([400, 1000, 2500]))
        link |= rng.choice([{}, {}, {"wired": True}, {"own_radios": True}])
    document["links"][0] = {"from": "n0", "to": "n1", "wired": True}
    for flow in document["flows"]:
        flow["max_mbps"] = 3000
    return Network.from_dict(document)


@pytest.mark.parametrize("scheduler", FORWARDERS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10_000))
def test_on_mixed_networks_bits_are_conserved_and_rates_come_near_the_optimum(scheduler, seed):
    run = simulate(mixed_network(seed), scheduler=scheduler, frames=40_000, optimum=True)
    least = 0.2 if scheduler == "fixed-tdd" else 0.93
    assert run.bits["admitted"] == pytest.approx(run.bits["delivered"] + run.bits["queued"], rel=1e-9)
    assert not run.served.any() or least < run.share_of_optimum < 1.005
