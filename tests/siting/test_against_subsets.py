"""On tiny problems, a design equals the best of all subsets."""

import pytest

import backbeam
from tests.siting.subsets import best_within, least_cost, random_candidates, works

RADIOS = ("sectorized", "mu-mimo", "one-to-one", "mu-mimo")
PROTECTIONS = ({}, {"survive": "link", "keep": 0.6}, {"survive": "site", "keep": 0.5})


@pytest.mark.parametrize("seed", range(9))
def test_the_least_cost(seed):
    document = random_candidates(seed, poles=4, standbys=seed % 5 == 4)
    radio = RADIOS[seed % len(RADIOS)]
    options = PROTECTIONS[seed % len(PROTECTIONS)]
    design = backbeam.design(backbeam.Network.from_dict(document), radio, **options)
    expected = least_cost(document, radio, **options)
    if expected is None:
        assert design.status == "infeasible"
    else:
        assert (design.status, design.cost, design.lower_bound) == ("optimal", expected, expected)
        assert works(document, design.built, design.fibres, radio, **options)
        assert design.plan.served_guarantee_fraction >= 1 - 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_the_most_subscribers_within_a_budget(seed):
    document = random_candidates(100 + seed, poles=4)
    radio = RADIOS[seed % 2]
    options = PROTECTIONS[seed // 3]
    design = backbeam.design(backbeam.Network.from_dict(document), radio, budget=9, **options)
    assert (design.subscribers, design.cost) == best_within(document, 9, radio, **options)
    assert (design.status, design.most_subscribers) == ("optimal", design.subscribers)
    assert works(document, design.built, design.fibres, radio, dropped=design.left_out, **options)
