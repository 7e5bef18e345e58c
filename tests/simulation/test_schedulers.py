import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import Network, Radio, simulate
from backbeam.radios.model.radio import PAPER_RADIOS
from backbeam.simulation.inputs.options import SCHEDULERS
from tests.support import case, case_document, optimum_bps, random_document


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


@pytest.mark.parametrize("scheduler", ["pick-and-compare", "message-passing"])
@pytest.mark.parametrize("name", ["odd-1", "odd-2", "odd-3"])
def test_distributed_schedulers_come_near_the_optimum(name, scheduler):
    run = simulate(case(name), scheduler=scheduler, frames=1_000_000)
    assert run.fair_rate_bps >= 0.9 * optimum_bps(name, "--radio mu-mimo") and not run.exact


def test_pick_and_compare_runs_under_interference():
    run = simulate(case("interference-2"), Radio(interference=True), scheduler="pick-and-compare", frames=200_000)
    assert 0.8 < run.fair_rate_bps / optimum_bps("interference-2", "--radio mu-mimo --interference") <= 1.001


def test_fixed_tdd_gives_each_link_its_turn_whatever_the_queues():
    run = simulate(case("star"), "one-to-one", scheduler="fixed-tdd")
    assert run.flow_rate_bps == pytest.approx(np.repeat([4e9, 1e9, 1e8], 2) / 6, rel=1e-3)


def test_fixed_tdd_alternates_depths():
    # The relay sends in every other frame, and to its two neighbours in turn.
    run = simulate(case("line"), "k-to-one", scheduler="fixed-tdd")
    assert run.rates_bps == pytest.approx({"U-down": 1e9 / 4, "U-up": 1e9 / 2}, rel=1e-3)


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


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@given(
    seed=st.integers(0, 10_000),
    traffic=st.sampled_from(["elastic", "constant", "poisson", "on-off"]),
    buffer_bits=st.sampled_from([None, 3000]),
    blocked_share=st.sampled_from([None, 0.2]),
    fibre_mbps=st.sampled_from([None, 400]),
)
def test_bits_are_conserved(scheduler, seed, traffic, buffer_bits, blocked_share, fibre_mbps):
    document = random_document(seed, flows=4)
    document["nodes"][0]["fibre_mbps"] = fibre_mbps
    options = {"traffic": traffic, "rate_mbps": 900, "buffer_bits": buffer_bits, "blocked_share": blocked_share}
    run = simulate(Network.from_dict(document), scheduler=scheduler, seed=seed, frames=3000, warmup_frames=0, **options)
    assert run.bits["admitted"] == pytest.approx(run.bits["delivered"] + run.bits["queued"], rel=1e-9)
    assert run.queued_bits.min() >= 0 and run.queued_bits.max() <= (buffer_bits or np.inf) * 8
    if traffic == "constant":
        assert run.bits["admitted"] + run.bits["dropped"] == pytest.approx(900 * 3000 * run.served.sum())
