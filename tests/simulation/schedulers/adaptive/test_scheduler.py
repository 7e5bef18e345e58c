"""The adaptive scheduler against optima from another solver, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import InputError, Network, Objective, capacity, simulate
from tests.support import case, optimum_bps, random_document

FRAMES = 20_000


def adaptive(network, radio="one-to-one", **options):
    return simulate(network, radio, scheduler="adaptive", **{"frames": FRAMES} | options)


def star(links, flows=None):
    """A donor with a flow down to each user. `links` and `flows` hold each one's further keys."""
    users = [f"U{number}" for number in range(len(links))]
    return Network.from_dict(
        {
            "nodes": [{"id": "D", "role": "donor"}, *({"id": user, "role": "user"} for user in users)],
            "links": [{"from": "D", "to": user, **link} for user, link in zip(users, links, strict=True)],
            "flows": [
                {"id": user, "sources": ["D"], "destinations": [user], **flow}
                for user, flow in zip(users, flows or [{}] * len(users), strict=True)
            ],
        }
    )


@pytest.mark.parametrize("radio", ["one-to-one", "k-to-one", "mu-mimo"])
@pytest.mark.parametrize("name", ["cell-1", "cell-2", "cell-3"])
def test_it_is_near_the_optimum_at_once_and_solves_for_nothing(name, radio):
    run = adaptive(case(name), radio)
    assert 0.95 < run.fair_rate_bps / optimum_bps(name, f"--radio {radio}") < 1.01
    assert run.mean_delay_frames < 300 and run.optimum is None and run.settled


@pytest.mark.parametrize(
    ("objective", "flows", "expected_mbps"),
    [
        (Objective(), [{}, {}], [500, 125]),
        (Objective(), [{"weight": 3}, {}], [750, 62.5]),
        (Objective(), [{"max_mbps": 100}, {}], [100, 225]),
        (Objective(), [{}, {"min_mbps": 150}], [400, 150]),
        (Objective(alpha=2), [{}, {}], [1000 / 3, 500 / 3]),
        (Objective(alpha=0.5), [{}, {}], [800, 50]),
        (Objective(alpha=2), [{"max_mbps": 100}, {}], [100, 225]),
        (Objective("max-min"), [{"weight": 4}, {}], [500, 125]),
        (Objective("sum-rate"), [{}, {}], [1000, 0]),
    ],
    ids=str,
)
def test_two_users_share_a_donor_as_the_objective_says(objective, flows, expected_mbps):
    run = adaptive(star([{"capacity_mbps": 1000}, {"capacity_mbps": 250}], flows), objective=objective)
    assert run.flow_rate_bps / 1e6 == pytest.approx(expected_mbps, rel=0.02, abs=0.1)
    assert run.optimum is None and not any("guarantee" in warning for warning in run.warnings)


def test_lexicographic_is_refused():
    with pytest.raises(InputError, match="Use max-min"):
        adaptive(case("line"), objective="lexicographic")


@given(seed=st.integers(0, 10_000), fibre_mbps=st.sampled_from([None, 400]))
def test_with_wires_own_radios_fibres_and_anycast_it_is_near_the_optimum(seed, fibre_mbps):
    document = random_document(seed, flows=4)
    for node in document["nodes"]:
        node["fibre_mbps"] = fibre_mbps if node["role"] == "donor" else None
    wire, separate = document["links"][1], document["links"][-1]
    wire |= {"snr_db": None, "wired": True, "capacity_mbps": 700}
    separate |= {"own_radios": True}
    network = Network.from_dict(document)
    best_bps = capacity(network, "mu-mimo", gap=1e-3).fair_rate_bps
    assert adaptive(network, "mu-mimo").fair_rate_bps == pytest.approx(best_bps, rel=0.05)


@pytest.mark.parametrize(("load", "most_delay_frames"), [(0.1, 10), (0.9, 300)])
def test_it_carries_what_is_offered_below_capacity(load, most_delay_frames):
    run = adaptive(case("cell-1"), traffic="poisson", load=load, frames=100_000)
    assert run.flow_rate_bps == pytest.approx(run.offered_bps, rel=0.05)
    assert run.stable and run.mean_delay_frames < most_delay_frames


def test_an_overloaded_flow_takes_only_what_the_others_leave():
    network = star([{"capacity_mbps": 1000}, {"capacity_mbps": 10}])
    run = adaptive(network, traffic="constant", rate_mbps=400)
    assert run.flow_rate_bps / 1e6 == pytest.approx([400, 6], rel=0.02)


def test_bits_on_a_blocked_route_take_another():
    rates_mbps = {("D", "A"): 1000, ("A", "U"): 1000, ("D", "B"): 200, ("B", "U"): 200}
    network = Network.from_dict(
        {
            "nodes": [{"id": "D", "role": "donor"}, {"id": "U", "role": "user"}]
            + [{"id": relay, "role": "relay"} for relay in "AB"],
            "links": [{"from": a, "to": b, "capacity_mbps": mbps} for (a, b), mbps in rates_mbps.items()],
            "flows": [{"id": "down", "sources": ["D"], "destinations": ["U"]}],
        }
    )
    run = adaptive(network, block=[("A", "U", 5000, FRAMES)])
    assert run.sum_rate_bps == pytest.approx(100e6, rel=0.02)
    assert run.mean_delay_frames < 100


def test_it_follows_a_trace_that_swaps_between_two_channels():
    network = case("cell-1")
    snr_db = 10 * np.log10([network.snr, network.snr]) + [[0], [1]] * np.random.default_rng(0).normal(
        0, 8, len(network.snr)
    )
    trace = [
        (25_000 * phase, *ends, float(level_db))
        for phase in range(4)
        for ends, level_db in zip(network.link_ids, snr_db[phase % 2], strict=True)
    ]
    run = adaptive(network, snr_trace=trace, frames=100_000)
    phases_bps = run.series.delivered_bps[:, run.served].reshape(4, -1, run.served.sum()).mean(axis=1)
    for phase in (2, 3):
        best = capacity(network.with_snr(10 ** (snr_db[phase % 2] / 10)), "one-to-one", gap=1e-3)
        assert np.exp(np.log(phases_bps[phase]).mean()) > 0.9 * best.fair_rate_bps


def test_under_fading_a_star_gets_the_opportunistic_rates():
    """Like users are each served when theirs is the best of four Rayleigh channels, whose density is known."""
    gain = np.linspace(0, 30, 30_001)
    best_density = 4 * np.exp(-gain) * (1 - np.exp(-gain)) ** 3
    expected_bps = np.trapezoid(1e9 * np.log2(1 + 10**-0.3 * 10 * gain) * best_density, gain) / 4
    run = adaptive(
        star([{"snr_db": 10}] * 4), fading="rayleigh", coherence_frames=50, frames=100_000, warmup_frames=10_000
    )
    assert run.flow_rate_bps == pytest.approx([expected_bps] * 4, rel=0.05)
    assert run.mean_delay_frames < 50
