import math

import pytest

import backbeam
from backbeam import Network, Objective, Radio
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, limited_document, line, parking_lot
from tests.support import random_document

RADIOS = [Radio("one-to-one"), Radio("k-to-one"), Radio("mu-mimo"), Radio("mu-mimo", rf_chains=2)]


def solved(document, objective="proportional-fair"):
    plan = backbeam.capacity(Network.from_dict(document), "one-to-one", objective=objective)
    reference.assert_feasible(document, plan.radio, plan.to_dict())
    return plan


@pytest.mark.parametrize("objective", OBJECTIVES, ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_each_objective_matches_one_programme_over_all_patterns(seed, objective):
    radio = RADIOS[seed % 4]
    document = limited_document(seed) if seed % 3 else random_document(seed, nodes=5, flows=seed % 2 * 4)
    if seed % 3:
        fraction = reference.optimum_bps(document, radio, 1, guarantees_only=True)
        document["flows"][0]["min_mbps"] = min(0.7 * fraction, document["flows"][0].get("max_mbps", math.inf))
    plan = backbeam.capacity(Network.from_dict(document), radio, objective=objective)
    best_bps = reference.optimum_bps(document, radio, objective.fairness)
    assert plan.status == "optimal"
    assert plan.objective_bps * (1 - 1e-5) <= best_bps <= plan.upper_bound_bps * (1 + 1e-5)
    assert plan.guarantee_fraction >= 1 - 1e-9
    reference.assert_feasible(document, radio, plan.to_dict())


@pytest.mark.parametrize("seed", range(4))
def test_the_fraction_of_impossible_guarantees_matches_the_programme(seed):
    document = limited_document(seed)
    for number, flow in enumerate(document["flows"][:3]):
        flow |= {"min_mbps": 5000.0 + 1000 * number, "max_mbps": 9000.0, "sources": ["n0"], "destinations": ["n1"]}
    plan = solved(document)
    assert plan.guarantee_fraction == pytest.approx(
        0.9995 * reference.optimum_bps(document, plan.radio, 1, guarantees_only=True), rel=7e-4
    )
    assert plan.fair_rate_bps > 0


# On the line, one bit either way takes 1/3000 + 1/1000 µs, so the two flows share 750 Mb/s.
@pytest.mark.parametrize(
    ("down", "objective", "mbps"),
    [
        ({"min_mbps": 600}, "proportional-fair", [600, 150]),
        ({"max_mbps": 100}, "proportional-fair", [100, 650]),
        ({"min_mbps": 500, "max_mbps": 500}, "proportional-fair", [500, 250]),
        ({"weight": 2}, "max-min", [500, 250]),
        ({"max_mbps": 100}, "max-min", [100, 650]),
        ({"weight": 2, "max_mbps": 700}, "sum-rate", [700, 50]),
        ({"weight": 4}, Objective("alpha-fair", 2), [500, 250]),
    ],
)
def test_closed_forms_on_a_line(down, objective, mbps):
    assert solved(line(**down), objective).flow_rate_bps / 1e6 == pytest.approx(mbps, rel=1e-3)


@pytest.mark.parametrize("objective", OBJECTIVES, ids=str)
def test_with_no_time_every_flow_still_gets_a_rate_and_the_gap_is_finite(objective):
    document = line(min_mbps=600)
    plan = backbeam.capacity(Network.from_dict(document), objective=objective, time_limit_s=1e-9)
    assert plan.worst_rate_bps > 0 and plan.upper_bound_bps < math.inf
    reference.assert_feasible(document, plan.radio, plan.to_dict())


def test_unmet_guarantees_name_the_fraction_and_the_links():
    plan = solved(line(min_mbps=1500))
    assert [plan.network.link_ids[link] for link in plan.blocking_links] == [("R", "U"), ("D", "R")]
    assert "cannot be met: 50" in plan.warnings[0] and "R → U" in plan.warnings[0]


def test_a_fibre_limits_each_direction_and_is_named():
    document = line(min_mbps=400)
    document["nodes"][0]["fibre_mbps"] = 100
    plan = solved(document)
    assert plan.flow_rate_bps / 1e6 == pytest.approx([100, 100], rel=1e-3)
    assert "the fibre at D" in plan.warnings[0]


def test_max_min_hands_out_what_the_worst_flow_cannot_use():
    nodes = [{"id": name, "role": "donor" if name[0] == "D" else "user"} for name in ("D1", "U1", "D2", "U2")]
    links = [{"from": "D1", "to": "U1", "capacity_mbps": 100}, {"from": "D2", "to": "U2", "capacity_mbps": 900}]
    rates_bps = solved({"nodes": nodes, "links": links}, "max-min").flow_rate_bps
    assert rates_bps / 1e6 == pytest.approx([50, 50, 450, 450], rel=5e-3)


@pytest.mark.parametrize("alpha", [0.1, 0.99, 1.01, 8])
@pytest.mark.parametrize("min_mbps", [0, 700])
def test_any_alpha_converges_beside_a_guarantee(alpha, min_mbps):
    plan = solved(line(weight=2**alpha, min_mbps=min_mbps), Objective("alpha-fair", alpha))
    assert plan.status == "optimal"
    assert plan.flow_rate_bps[0] / 1e6 == pytest.approx(max(500, min_mbps), rel=0.03)


@pytest.mark.parametrize(("hops", "alpha", "weight"), [(4, 0.25, 1), (6, 0.2, 1), (3, 1, 1e-4), (3, 2, 1e-5)])
def test_a_small_flow_is_polished_to_its_closed_form(hops, alpha, weight):
    network = Network.from_dict(parking_lot(hops, weight))
    plan = backbeam.capacity(network, Radio("one-to-one", full_duplex=True), objective=Objective("alpha-fair", alpha))
    assert plan.rates_bps["long"] == pytest.approx(1e9 / (1 + (hops / weight) ** (1 / alpha)), rel=0.005)


def test_guarantees_that_fit_exactly_are_met_without_a_warning():
    document = line(min_mbps=500)
    document["flows"][1]["min_mbps"] = 250
    plan = solved(document)
    assert plan.guarantee_fraction >= 1 - 1e-6 and (plan.status, plan.warnings) == ("optimal", ())
