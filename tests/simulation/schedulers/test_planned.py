import numpy as np
import pytest

from backbeam import Network, simulate
from backbeam.radios.model.radio import PAPER_RADIOS
from tests.support import case, case_document, optimum_bps


@pytest.mark.parametrize("radio", PAPER_RADIOS)
@pytest.mark.parametrize("name", ["cell-1", "cell-2", "cell-3"])
def test_planned_is_near_the_optimum_at_a_low_delay(name, radio):
    run = simulate(case(name), radio, scheduler="planned", frames=20_000)
    assert 0.95 <= run.fair_rate_bps / optimum_bps(name, f"--radio {radio}") <= 1
    assert run.mean_delay_frames <= 100
    assert (run.stable, run.exact, run.warnings) == (True, False, ())


def test_planned_lends_the_time_of_idle_flows():
    # A burst needs the link 96% of the time, and the plan gives it less than a third.
    options = {"traffic": "on-off", "on_frames": 100, "off_frames": 500, "frames": 20_000}
    run = simulate(case("star"), "one-to-one", scheduler="planned", load=0.05, flow_mbps={"U2-up": 160}, **options)
    assert run.delays.mean_frames[3] < 20


def test_planned_fits_its_plan_to_the_demand():
    # The optimum gives this flow a sixth of the time.
    run = simulate(case("star"), "one-to-one", scheduler="planned", traffic="constant", flow_mbps={"U2-up": 900})
    assert run.rates_bps["U2-up"] == pytest.approx(900e6, rel=1e-3)
    elastic = simulate(case("star"), "one-to-one", scheduler="planned", flow_mbps={"U2-up": 0, "U2-down": 0})
    assert elastic.rates_bps["U1-up"] == pytest.approx(0.98 * 4e9 / 4, rel=0.01)


def test_planned_follows_max_min():
    run = simulate(case("star"), "one-to-one", scheduler="planned", objective="max-min", frames=20_000, gap=1e-6)
    assert run.flow_rate_bps == pytest.approx(0.98 / (2 / 4e9 + 2 / 1e9 + 2 / 1e8), rel=0.01)


@pytest.mark.parametrize("radio", PAPER_RADIOS)
def test_planned_recovers_from_a_blockage_once_it_has_planned(radio):
    network = case("cell-1")
    load_bps = simulate(network, radio, scheduler="planned", frames=1).optimum.link_load_bps
    is_user = np.array([node.role == "user" for node in network.spec.nodes])
    busiest = network.link_ids[np.argmax(load_bps * ~is_user[network.sender] * ~is_user[network.receiver])]
    run = simulate(network, radio, scheduler="planned", frames=20_000, block=[(*busiest, 2000, 20_000)])
    (recovery,) = run.recoveries
    assert recovery.optimum_fair_rate_bps < run.optimum.fair_rate_bps and recovery.planning_seconds > 0
    assert recovery.recovery_frames <= run.planning_frames + 1000
    assert run.fair_rate_bps >= 0.9 * recovery.optimum_fair_rate_bps


def test_planned_brings_home_the_bits_that_the_new_plan_leaves_behind():
    links = [("D", "A", 4000), ("A", "U", 4000), ("D", "B", 1000), ("B", "U", 1000)]
    document = {
        "nodes": [{"id": "D", "role": "donor"}, *({"id": node, "role": "relay"} for node in "ABU")],
        "links": [{"from": a, "to": b, "capacity_mbps": mbps} for a, b, mbps in links],
        "flows": [{"id": "f", "sources": ["D"], "destinations": ["U"], "max_mbps": 300}],
    }
    block = [("A", "U", 1000, 10**6)]
    run = simulate(Network.from_dict(document), "one-to-one", scheduler="planned", frames=100_000, block=block)
    assert run.series.queued_bits.max() > 50_000 > 10 * run.bits["queued"]


def test_planned_meets_a_site_lists_guarantee_and_keeps_to_its_port():
    document = case_document("star")
    document["nodes"][1]["port_mbps"] = 50
    document["nodes"][3]["down_mbps"] = 60
    run = simulate(Network.from_dict(document), "one-to-one", scheduler="planned", frames=40_000)
    assert run.rates_bps["U3-down"] == pytest.approx(60e6, rel=1e-3)
    assert 48e6 < run.rates_bps["U1-down"] <= 50e6
    assert run.warnings == ()
