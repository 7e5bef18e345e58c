"""Fixed TDD and a single parent."""

import itertools
from dataclasses import replace

import networkx
import numpy as np
import pytest

import backbeam
from backbeam import InputError, Network, Radio
from backbeam.planning.problem.options import Restrictions
from backbeam.planning.restrictions import listing
from backbeam.planning.restrictions.space import ConfigurationSpace
from backbeam.radios.solver import PatternSolver
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, chain, mixed_document
from tests.support import case, case_document, random_document

RADIOS = [Radio("mu-mimo"), Radio("one-to-one"), Radio("point-to-point")]
RESTRICTIONS = [{"fixed_tdd": 0.7}, {"single_parent": True}, {"fixed_tdd": 0.4, "single_parent": True}]
GIGABIT = {"capacity_mbps": 1000}
DOWN = [{"id": "down", "sources": ["n0"], "destinations": ["n2"]}]


@pytest.mark.parametrize("radio", ["one-to-one", "point-to-point"])
def test_a_line_at_three_quarters_carries_a_quarter(radio):
    plan = backbeam.capacity(Network.from_dict(chain(GIGABIT, GIGABIT, flows=DOWN)), radio, fixed_tdd=0.75)
    assert (plan.status, plan.fair_rate_bps) == ("optimal", pytest.approx(250e6))
    assert plan.to_dict()["restrictions"]["polarities"] == {"n0": 0, "n1": 1, "n2": 0}


def test_the_share_is_that_of_the_donors_polarity_whichever_it_is():
    document = chain(GIGABIT)
    document["nodes"][1]["polarity"] = 0
    plan = backbeam.capacity(Network.from_dict(document), fixed_tdd=0.8)
    assert plan.flow_rate_bps == pytest.approx([800e6, 200e6])
    assert plan.to_dict()["restrictions"]["donor_polarity"] == 1


def test_a_link_between_equal_polarities_is_unusable_and_that_is_said():
    document = chain(GIGABIT, GIGABIT, roles=["donor", "user", "user"], users_forward=True)
    document["nodes"][1]["polarity"] = document["nodes"][2]["polarity"] = 1
    plan = backbeam.capacity(Network.from_dict(document), "one-to-one", fixed_tdd=0.5)
    assert plan.flow_rate_bps == pytest.approx([500e6, 500e6, 0, 0])
    assert plan.upper_bound_bps >= 500e6 and "polarities or parents leave them no route" in plan.warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_the_best_choice_matches_one_programme_for_each_choice(seed):
    document, radio, objective = mixed_document(seed), RADIOS[seed // 3 % 3], OBJECTIVES[seed % 5]
    restrictions = RESTRICTIONS[seed % 3]
    plan = backbeam.capacity(Network.from_dict(document), radio, objective=objective, **restrictions)
    served, best_bps = reference.restricted_optimum_bps(document, radio, objective.fairness, **restrictions)
    assert (plan.status, plan.restricted.is_proved_best, plan.served.sum()) == ("optimal", True, served)
    assert plan.objective_bps * (1 - 1e-5) <= best_bps <= plan.upper_bound_bps * (1 + 1e-5)
    assert plan.gap <= 1e-4
    reference.assert_feasible(document, radio, plan.to_dict())


def test_interference_counts_only_within_a_subframe():
    document, radio = random_document(1, nodes=4, density=1, couplings=0.6), Radio(interference=True)
    plan = backbeam.capacity(Network.from_dict(document), radio, fixed_tdd=0.6)
    _, best_bps = reference.restricted_optimum_bps(document, radio, 1, fixed_tdd=0.6)
    assert plan.fair_rate_bps == pytest.approx(best_bps, rel=1e-4)
    reference.assert_feasible(document, radio, plan.to_dict())


def test_guarantees_come_before_the_objective():
    document = random_document(4, nodes=4, density=1)
    document["nodes"][-1]["down_mbps"] = 20_000
    plan = backbeam.capacity(Network.from_dict(document), single_parent=True)
    choices = reference.all_choices(document, single_parent=True)
    trees = [
        held
        for held in choices
        if all(map((model := reference.Model(document, Radio(), held)).is_served, model.flows.values()))
    ]
    fraction = max(reference.optimum_bps(document, Radio(), 1, guarantees_only=True, held=held) for held in trees)
    assert plan.guarantee_fraction == pytest.approx(0.999 * fraction, rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_every_spanning_forest_is_listed_once(seed):
    document = random_document(seed, nodes=7, density=0.25) | {"users_forward": True}
    space = ConfigurationSpace(PatternSolver(Network.from_dict(document), Radio()), Restrictions(single_parent=True))
    root = {node["id"]: "donors" if node["role"] == "donor" else node["id"] for node in document["nodes"]}
    graph = networkx.MultiGraph([(root[link["from"]], root[link["to"]]) for link in document["links"]])
    laplacian = networkx.laplacian_matrix(graph).toarray()
    assert len(listing.all_configurations(space)) == round(np.linalg.det(laplacian[1:, 1:]))


@pytest.mark.parametrize("restrictions", RESTRICTIONS, ids=str)
def test_a_choice_that_is_not_proved_says_so_and_is_bounded_by_the_free_optimum(restrictions, monkeypatch):
    network, document = case("odd-2"), case_document("odd-2")
    proved = backbeam.capacity(network, **restrictions)
    monkeypatch.setattr(listing, "TUNING", replace(listing.TUNING, most_listed=1))
    plan = backbeam.capacity(network, **restrictions)
    assert (plan.status, plan.to_dict()["restrictions"]["proved_best"]) == ("heuristic", False)
    assert "not proved the best" in plan.warnings[-1]
    assert plan.upper_bound_bps == pytest.approx(backbeam.capacity(network).fair_rate_bps, rel=1e-4)
    assert 0.95 * proved.fair_rate_bps <= plan.fair_rate_bps <= proved.upper_bound_bps
    reference.assert_feasible(document, Radio(), plan.to_dict())


def test_a_search_that_is_cut_short_keeps_a_feasible_plan_and_claims_no_proof():
    count = itertools.count()

    def interrupt(_spent, _limit, detail):
        if "choices" in detail and next(count) == 2:
            raise KeyboardInterrupt

    for options, status in (({"progress": interrupt}, "interrupted"), ({"time_limit_s": 1e-3}, "heuristic")):
        plan = backbeam.capacity(case("odd-2"), single_parent=True, **options)
        assert (plan.status, plan.restricted.is_proved_best) == (status, False)
        reference.assert_feasible(case_document("odd-2"), Radio(), plan.to_dict())


@pytest.mark.parametrize("options", [{"fixed_tdd": 0}, {"fixed_tdd": 1}, {"fixed_tdd": True}, {"single_parent": "yes"}])
def test_bad_restrictions_are_refused(options):
    with pytest.raises(InputError):
        backbeam.capacity(case("line"), **options)


def test_a_single_parent_needs_a_donor():
    with pytest.raises(InputError, match="needs a donor"):
        backbeam.capacity(
            Network.from_dict(chain(GIGABIT, GIGABIT, roles=["relay"] * 3, flows=DOWN)), single_parent=True
        )
