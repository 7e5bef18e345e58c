"""Planning under the fixed TDD that a network states."""

from collections import Counter

import numpy as np
import pytest

import backbeam
from backbeam import Network, Radio
from backbeam.planning.colgen.guarantee_share import guarantee_share
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, built_town, chain, limited_document, mixed_document, polarised
from tests.support import random_document

RADIOS = [
    *(Radio(name) for name in ("mu-mimo", "one-to-one", "k-to-one", "point-to-point")),
    Radio("mu-mimo", rf_chains=2),
    Radio("one-to-one", full_duplex=True),
]
GIGABIT = {"capacity_mbps": 1000}


def test_the_rules_share_holds_unless_another_is_given():
    network = Network.from_dict(polarised(chain(GIGABIT), 0.75))
    assert backbeam.capacity(network).flow_rate_bps == pytest.approx([750e6, 250e6])
    plan = backbeam.capacity(network, fixed_tdd=0.4)
    assert plan.flow_rate_bps == pytest.approx([400e6, 600e6])
    assert plan.status == "optimal" and "as the network states them" in plan.summary()


@pytest.mark.parametrize("left_out", ["rules", "polarity"])
def test_rules_or_polarities_alone_change_nothing(left_out):
    document = polarised(chain(GIGABIT), 0.75)
    for record in (document, *document["nodes"]):
        record.pop(left_out, None)
    plan = backbeam.capacity(Network.from_dict(document))
    assert plan.restricted is None and plan.flow_rate_bps == pytest.approx([500e6, 500e6], rel=1e-3)


def test_polarities_that_are_left_open_are_chosen():
    document = polarised(chain(GIGABIT, GIGABIT), 0.75)
    del document["nodes"][1]["polarity"]
    plan = backbeam.capacity(Network.from_dict(document), "one-to-one")
    assert plan.to_dict()["restrictions"]["polarities"] == {"n0": 0, "n1": 1, "n2": 0}


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_matches_one_programme_over_all_patterns(seed):
    document = polarised(limited_document(seed) if seed % 4 == 3 else mixed_document(seed, nodes=6), 0.6)
    radio, objective = RADIOS[seed % 6], OBJECTIVES[seed % 5]
    plan = backbeam.capacity(Network.from_dict(document), radio, objective=objective)
    result = plan.to_dict()
    best_bps = reference.optimum_bps(document, radio, objective.fairness, held=result["restrictions"])
    assert plan.status == "optimal" and plan.served_guarantee_fraction > 1 - 1e-6
    assert plan.objective_bps * (1 - 1e-5) <= best_bps <= plan.upper_bound_bps * (1 + 1e-5)
    reference.assert_feasible(document, radio, result)


@pytest.mark.parametrize("seed", range(4))
def test_lexicographic_rates_match_progressive_filling(seed):
    document, radio = polarised(mixed_document(seed), 0.5), Radio("one-to-one")
    plan = backbeam.capacity(Network.from_dict(document), radio, objective="lexicographic")
    rates_bps = reference.optimum_bps(document, radio, "lexicographic", held=plan.to_dict()["restrictions"])
    assert plan.flow_rate_bps[plan.served] == pytest.approx(rates_bps, rel=3e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_share_of_the_guarantees_matches_one_programme(seed):
    document, radio = polarised(mixed_document(seed, nodes=6), 0.3), RADIOS[seed]
    network = Network.from_dict(document)
    held = backbeam.capacity(network, radio).to_dict()["restrictions"]
    share = guarantee_share(network, radio, time_limit_s=60, enough=None)
    expected = reference.optimum_bps(document, radio, 1, guarantees_only=True, held=held)
    assert (share.found, share.bound) == pytest.approx((expected, expected), rel=1e-5)


@pytest.mark.parametrize(("cycles", "rf_chains"), [(0, None), (6, None), (6, 2)])
@pytest.mark.parametrize("time_limit_s", [1e-3, 60])
def test_guarantees_that_fill_a_sector_are_met_by_a_true_schedule(cycles, rf_chains, time_limit_s):
    radio = Radio("sectorized", rf_chains=rf_chains)
    share = guarantee_share(Network.from_dict(built_town(cycles=cycles)), radio, time_limit_s=60, enough=None)
    document = built_town(cycles=cycles, down_mbps=share.found)
    plan = backbeam.capacity(Network.from_dict(document), radio, time_limit_s=time_limit_s, top_links=0)
    assert plan.guarantee_fraction > 1 - 1e-6 and plan.flow_rate_bps.min() > 0
    assert plan.gap <= 1e-4 or time_limit_s < 1
    assert (plan.link_load_bps <= plan.link_capacity_bps).all() and len(plan.patterns) < len(document["links"])

    sector = {(link["from"], link["to"]): link["from_sector"] for link in document["links"]}
    sector |= {(link["to"], link["from"]): link["to_sector"] for link in document["links"]}
    polarity = {node["id"]: node["polarity"] for node in document["nodes"]}
    schedule = plan.to_dict()["schedule"]
    for pattern in schedule:
        links = [(row["from"], row["to"]) for row in pattern["links"]]
        ends = [*links, *(link[::-1] for link in links)]
        assert {polarity[sender] for sender, _ in links} == {pattern["sending_polarity"]}
        assert max(Counter((end[0], sector[end]) for end in ends).values()) == 1
        assert max(Counter(node for node, _ in ends).values()) <= (rf_chains or 4)
    shares = np.bincount([each["sending_polarity"] for each in schedule], [each["share"] for each in schedule])
    assert (shares <= 0.5 + 1e-12).all()


@pytest.mark.parametrize("seed", range(4))
def test_under_interference_the_share_is_a_true_one(seed):
    document = polarised(random_document(seed, nodes=6, couplings=0.3), 0.5)
    document["nodes"][-1]["down_mbps"] = 10
    network, radio = Network.from_dict(document), Radio("mu-mimo", interference=True)
    result = backbeam.capacity(network, radio).to_dict()
    reference.assert_feasible(document, radio, result)
    expected = reference.optimum_bps(document, radio, 1, guarantees_only=True, held=result["restrictions"])
    hasty, patient = (guarantee_share(network, radio, time_limit_s=limit_s, enough=None) for limit_s in (1e-6, 60))
    assert 0 < hasty.found <= expected * (1 + 1e-6) and hasty.bound >= expected * (1 - 1e-6)
    assert patient.found == pytest.approx(expected, rel=1e-4)
