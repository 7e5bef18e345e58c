"""Wires, own radios, standbys and demand; and what a result says of its radio and its sites."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backbeam
from backbeam import Network, Radio
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, chain, mixed_document, weak_star
from tests.support import INPUTS, case, case_document

RADIOS = [Radio("mu-mimo"), Radio("one-to-one"), Radio("point-to-point")]


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_matches_one_programme_over_all_patterns(seed):
    document, radio, objective = mixed_document(seed), RADIOS[seed % 3], OBJECTIVES[seed % 5]
    plan = backbeam.capacity(Network.from_dict(document), radio, objective=objective)
    best_bps = reference.optimum_bps(document, radio, objective.fairness)
    assert plan.status == "optimal"
    assert plan.objective_bps * (1 - 1e-5) <= best_bps <= plan.upper_bound_bps * (1 + 1e-5)
    reference.assert_feasible(document, radio, plan.to_dict())


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([*OBJECTIVES, "lexicographic"]), st.sampled_from([None, 0.7]))
def test_the_order_of_nodes_and_links_changes_no_optimum(seed, objective, fixed_tdd):
    document, rng = mixed_document(seed, nodes=6), np.random.default_rng(seed)
    shuffled = document | {key: rng.permutation(document[key]).tolist() for key in ("nodes", "links")}
    first, second = (
        backbeam.capacity(Network.from_dict(each), objective=objective, fixed_tdd=fixed_tdd)
        for each in (document, shuffled)
    )
    assert set(first.unserved) == set(second.unserved)
    assert first.objective_bps == pytest.approx(second.objective_bps, rel=1e-4)
    if first.objective.name in ("proportional-fair", "lexicographic") and not fixed_tdd:  # the rates are then unique
        assert first.rates_bps == pytest.approx(second.rates_bps, rel=0.01)


def test_a_wire_without_a_rate_is_in_no_pattern_and_has_no_price_or_capacity(tmp_path):
    plan = backbeam.capacity(Network.from_dict(chain({"wired": True}, {"capacity_mbps": 1000})))
    assert plan.flow_rate_bps == pytest.approx([500e6, 500e6], rel=1e-4)
    result = json.loads(json.dumps(plan.to_dict(), allow_nan=False))
    assert {row["from"] + row["to"] for pattern in result["schedule"] for row in pattern["links"]} == {"n1n2", "n2n1"}
    assert [row["price"] for row in result["prices"]][:2] == [0, 0]
    backbeam.write_tables(plan, tmp_path)
    _, sender_to_receiver, *_ = (tmp_path / "plan-links.csv").read_text().splitlines()
    snr_db, _, capacity_bps = sender_to_receiver.replace('"', "").split(",")[2:5]
    assert (snr_db, capacity_bps) == ("", "")


def test_the_networks_radio_is_the_default_and_the_result_says_why():
    network = Network.from_dict(case_document("line") | {"radio": "one-to-one", "radio_reason": "it is a test"})
    for result in (backbeam.capacity(network), backbeam.schedule(network, slots=8)):
        assert result.fair_rate_bps == pytest.approx(375e6, rel=1e-4)
        assert result.to_dict()["radio_choice"].startswith("one-to-one, because it is a test")
        assert all(words in repr(result) for words in ("one-to-one", "gap 0.0", "optimal"))
    assert "as asked" in backbeam.capacity(network, "mu-mimo").radio_choice


def test_a_site_has_its_demand_its_rates_and_its_routes():
    document = chain({"capacity_mbps": 1000}, {"capacity_mbps": 1000})
    document["nodes"][2] |= {"down_mbps": 400, "subscribers": 3}
    (site,) = backbeam.capacity(Network.from_dict(document), "one-to-one").to_dict()["sites"]
    assert (site["id"], site["subscribers"], site["asked_down_bps"], site["meets_demand"]) == ("n2", 3, 400e6, True)
    assert (site["down_bps"], site["up_bps"]) == pytest.approx((400e6, 100e6), rel=1e-3)
    assert [route["nodes"] for route in site["down_routes"] + site["up_routes"]] == [
        ["n0", "n1", "n2"],
        ["n2", "n1", "n0"],
    ]


@pytest.mark.parametrize(
    ("snr_db", "cause", "unserved"),
    [(7, "below the lowest MCS after the power split", 4), (3, "below the lowest MCS", 8)],
)
def test_unserved_flows_get_their_true_cause(snr_db, cause, unserved):
    plan = backbeam.capacity(Network.from_dict(weak_star(snr_db)))
    assert list(plan.unserved_causes.values()) == [cause] * unserved
    (warning,) = plan.warnings
    assert "lowest MCS" in warning and ("radio='one-to-one'" in warning) == (unserved == 4)


def test_each_link_of_the_schedule_has_its_sinr_and_scheme():
    schedule = backbeam.capacity(Network.from_dict(weak_star(12))).to_dict()["schedule"]
    rows = {(row["from"] == "D", round(row["sinr_db"], 2), row["mcs"]) for each in schedule for row in each["links"]}
    assert rows == {(True, 5.98, "low"), (False, 12, "low")}


def test_a_costly_power_split_is_said_with_the_alternative():
    flows = [{"id": "down", "sources": ["n0"], "destinations": ["n2"]}]
    network = Network.from_dict(chain(*[{"capacity_mbps": 1000}] * 2, flows=flows))
    (warning,) = backbeam.capacity(network).warnings
    assert "radio='one-to-one' raises the fair rate from 369.1 Mb/s to at least 500 Mb/s" in warning
    assert backbeam.capacity(network, "one-to-one").warnings == backbeam.capacity(case("star")).warnings == ()


@pytest.mark.parametrize(("radio", "own_radios"), [("mu-mimo", True), ("point-to-point", False)])
def test_one_full_duplex_end_does_not_double_a_link(radio, own_radios, cli):
    document = json.loads((INPUTS / "one-end-duplex/net.json").read_text())
    document["links"][0]["own_radios"] = own_radios
    network = backbeam.Network.from_dict(document)
    for result in (backbeam.capacity(network, radio), backbeam.simulate(network, radio, frames=4000)):
        assert result.flow_rate_bps == pytest.approx([500e6, 500e6], rel=2e-3)
    assert cli("capacity", INPUTS / "one-end-duplex/net.json", "--json").json["sum_rate_bps"] == pytest.approx(1e9)
    both = backbeam.capacity(network, backbeam.Radio(radio, full_duplex=True))
    assert both.flow_rate_bps == pytest.approx([1e9, 1e9], rel=1e-3)
