import numpy as np
import pytest
from pyarrow import parquet

from backbeam import Radio, simulate
from tests.simulation.helpers import chain, traced
from tests.support import case

ONE_LINK = chain("A", "B")
PACKET_A_FRAME = {"radio": "one-to-one", "traffic": "poisson", "packet_bits": 1000}


@pytest.mark.parametrize("load", [0.3, 0.8])
def test_one_queue_has_the_delay_of_a_slotted_m_d_1(load):
    run = simulate(ONE_LINK, rate_mbps=1000 * load, frames=1_000_000, **PACKET_A_FRAME)
    expected_frames = 1 + load / (2 * (1 - load))
    assert run.mean_delay_frames == pytest.approx(expected_frames, rel=0.02)
    assert run.delays.mean_frames[0] == pytest.approx(expected_frames, rel=0.05)


def test_a_buffer_of_one_packet_drops_all_but_one_arrival_a_frame():
    run = simulate(ONE_LINK, rate_mbps=800, buffer_bits=1000, frames=400_000, **PACKET_A_FRAME)
    assert run.sum_rate_bps == pytest.approx(1e9 * (1 - np.exp(-0.8)), rel=0.01)
    assert run.dropped_bps[0] == pytest.approx(800e6 - run.sum_rate_bps, rel=0.02)
    assert not run.stable and "dropped" in run.warnings[0]


def test_on_off_traffic_has_its_mean_and_its_bursts(tmp_path):
    options = {"traffic": "on-off", "rate_mbps": 100, "on_frames": 5, "off_frames": 15, "frames": 40_000}
    run = simulate(ONE_LINK, "one-to-one", trace=tmp_path / "t.parquet", **options)
    rows = [row for row in parquet.read_table(tmp_path / "t.parquet").to_pylist() if row["event"] == "admitted"]
    bursts = 1 + (np.diff([row["frame"] for row in rows]) > 1).sum()
    assert run.offered_bps[0] == pytest.approx(100e6, rel=0.1)
    assert len(rows) / bursts == pytest.approx(5, rel=0.1)
    assert [row["bits"] for row in rows] == pytest.approx([400] * len(rows))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("odd-3", {"traffic": "poisson", "load": 0.9}),
        ("odd-3", {"traffic": "on-off", "load": 0.9, "scheduler": "planned", "buffer_bits": 20_000}),
        ("star", {}),  # its queues still grow
    ],
)
def test_delays_equal_those_worked_out_from_the_trace(tmp_path, name, options):
    network, frames = case(name), 6000
    run, trace = traced(tmp_path, network, frames=frames, **options)
    waited = 0
    for column in np.flatnonzero(run.served):
        rows = [(trace["flow"] == network.flow_ids[column]) & (trace["event"] == e) for e in ("admitted", "delivered")]
        admitted, delivered = (np.bincount(trace["frame"][row], trace["bits"][row], frames).cumsum() for row in rows)
        waited += (admitted - delivered)[frames // 2 :].sum()
        bits = np.linspace(delivered[frames // 2 - 1], delivered[-1], 100_001)[1:-1]
        delays = np.searchsorted(delivered, bits) - np.searchsorted(admitted, bits)
        assert run.delays.mean_frames[column] == pytest.approx(delays.mean(), rel=0.02)
        assert np.quantile(delays, 0.47) - 1 <= run.delays.median_frames[column] <= np.quantile(delays, 0.53) + 1
        assert np.quantile(delays, 0.98) - 1 <= run.delays.p99_frames[column] <= np.quantile(delays, 0.997) + 1
    assert run.mean_delay_frames == pytest.approx(waited / (run.sum_rate_bps * frames / 2e6))


@pytest.mark.parametrize("scheduler", ["back-pressure", "planned"])
def test_first_in_first_out_delays_obey_littles_law(scheduler):
    run = simulate(case("odd-2"), scheduler=scheduler, traffic="poisson", load=0.8, frames=200_000)
    by_little = run.series.queued_bits[100:].mean(axis=0)[run.served] / (run.flow_rate_bps[run.served] / 1e6)
    assert run.delays.mean_frames[run.served] == pytest.approx(by_little, rel=0.04)


def test_a_bit_moves_one_hop_a_frame():
    options = {"traffic": "constant", "rate_mbps": 500, "frames": 400}
    run = simulate(chain(*"ABCD"), Radio(full_duplex=True), scheduler=lambda _: {0: "f", 1: "f", 2: "f"}, **options)
    assert run.mean_delay_frames == pytest.approx(3) == run.delays.median_frames[0] == run.delays.p99_frames[0]
