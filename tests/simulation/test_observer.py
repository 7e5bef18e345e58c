"""What an observer sees of a run, against the definitions, a user's own scheduler and the run itself."""

import numpy as np
import pytest

import backbeam
from tests.support import case


def observed(network, radio="mu-mimo", **options):
    records = []
    return backbeam.simulate(network, radio, observer=records.append, **options), records


def test_pressures_and_weights_are_the_papers_and_the_links_on_are_the_heaviest():
    network = case("cell-1")
    link_bits = network.full_power_rate_bps * 1e-6
    for record in observed(network, "one-to-one", frames=3000, observed_frames=range(5, 3000, 301))[1]:
        links = np.flatnonzero(record.pressing_flow >= 0)
        here, there = (
            record.queue_bits[end[links], record.pressing_flow[links]] for end in (network.sender, network.receiver)
        )
        assert record.pressure_bits[links] == pytest.approx(here - there)
        assert record.weights[links] == pytest.approx(np.minimum(link_bits[links], here) * (here - there))
        graph_weight = heaviest_matching(network, record.weights)
        assert record.weights[record.is_on].sum() == pytest.approx(graph_weight) and graph_weight > 0


def heaviest_matching(network, weights):
    import networkx

    graph = networkx.Graph()
    for link in np.argsort(weights):  # of two directions, the heavier comes last and stays
        graph.add_edge(*network.link_ids[link], weight=weights[link])
    return sum(graph.edges[edge]["weight"] for edge in networkx.max_weight_matching(graph))


def test_it_sees_what_a_users_scheduler_sees():
    states = []
    _, records = observed(
        case("line"), frames=40, scheduler=lambda state: states.append(state) or [state.weights.argmax()]
    )
    assert [record.frame for record in records] == list(range(40))
    for state, record in zip(states, records, strict=True):
        assert np.array_equal(state.queue_bits, record.queue_bits) and np.array_equal(state.weights, record.weights)


@pytest.mark.parametrize("scheduler", ["back-pressure", "adaptive", "planned", "fixed-tdd"])
def test_it_changes_nothing_and_every_bit_is_accounted_for(scheduler):
    network, options = case("line"), {"frames": 600, "scheduler": scheduler}
    run, records = observed(network, **options)
    assert run.rates_bps == backbeam.simulate(network, "mu-mimo", **options).rates_bps
    assert records[-1].delivered_bits.sum() == pytest.approx(run.bits["delivered"]) and run.bits["delivered"] > 0
    assert all((record.sent_bits <= record.rate_bps * 1e-6 * (1 + 1e-9)).all() for record in records)
    assert (records[0].weights is None) == (scheduler != "back-pressure")
    (alone,) = observed(network, **options, observed_frames=range(417, 418))[1]
    assert np.array_equal(alone.queue_bits, records[417].queue_bits)


@pytest.mark.parametrize(
    "options",
    [
        {"observer": 3},
        {"observed_frames": range(3)},
        *({"observer": print, "observed_frames": bad} for bad in ([1], range(10, 12), range(5, 0, -1))),
    ],
)
def test_a_bad_observer_is_refused(options):
    with pytest.raises(backbeam.InputError, match="observe"):
        backbeam.simulate(case("line"), frames=10, **options)
