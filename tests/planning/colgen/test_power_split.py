import math

import pytest

import backbeam
from backbeam import Network
from backbeam.planning.colgen import power_split
from tests.planning.documents import OBJECTIVES, mixed_document
from tests.support import case, random_document


def test_what_one_to_one_is_said_to_get_it_gets():
    claims = 0
    for seed in range(16):
        document = mixed_document(seed) if seed % 2 else random_document(seed, nodes=5, density=0.7, flows=1)
        network, objective = Network.from_dict(document), OBJECTIVES[seed % 5]
        claimed_bps = power_split._one_at_a_time_bps(backbeam.capacity(network, objective=objective))
        assert claimed_bps <= backbeam.capacity(network, "one-to-one", objective=objective).upper_bound_bps
        claims += claimed_bps > 0
    assert claims >= 3


@pytest.mark.parametrize("name", ["cell-1", "cell-2"])
def test_what_water_filling_is_said_to_get_it_gets(name):
    plan = backbeam.capacity(case(name))
    claimed_bps = power_split._repowered_bps(plan, math.inf)
    assert plan.fair_rate_bps < claimed_bps <= backbeam.capacity(case(name), "water-filling").upper_bound_bps
    assert "radio='water-filling'" in backbeam.bottlenecks(plan, top_links=1).sentences[-1]
