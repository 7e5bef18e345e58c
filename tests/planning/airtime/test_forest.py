"""Half duplex on a built forest, against column generation on the same network without its rules."""

import numpy as np
import pytest

import backbeam
from backbeam import Network, Radio
from backbeam.planning.airtime.limits import has_airtime_limits
from backbeam.planning.colgen.guarantee_share import guarantee_share
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.restrictions.stated import default_configuration
from backbeam.radios.solver import PatternSolver
from tests.planning.documents import OBJECTIVES, built_town


def tree(**shape):
    document = built_town(**shape) | {"rules": {"single_parent": True}}
    document["nodes"][0]["sectors"] = [{"id": str(sector), "azimuth_deg": 90 * sector} for sector in range(4)]
    document["links"][3] |= {"own_radios": True}
    document["links"][4] |= {"wired": True}
    return document


def random_forest(seed):
    """Up to three trees, with one to three sectors on a pole, unequal directions and guarantees both ways."""
    rng = np.random.default_rng(seed)
    donors, poles = int(rng.integers(1, 4)), int(rng.integers(4, 9))
    roles = ["donor"] * donors + ["relay"] * (poles - donors) + ["user"] * int(rng.integers(3, 10))
    sectors = [int(rng.integers(1, 4)) if role != "user" else 1 for role in roles]
    nodes = [
        {"id": f"n{n}", "role": role, "sectors": [{"id": str(s), "azimuth_deg": 120 * s} for s in range(sectors[n])]}
        | ({"down_mbps": rng.uniform(0, 15), "up_mbps": rng.uniform(0, 15)} if role == "user" else {})
        for n, role in enumerate(roles)
    ]
    links = []
    for child in range(donors, len(roles)):
        ends = [(f"n{n}", str(rng.integers(sectors[n]))) for n in (int(rng.integers(min(child, poles))), child)]
        for (a, a_sector), (b, b_sector) in (ends, ends[::-1]):
            rate = {"capacity_mbps": rng.uniform(600, 1600), "one_way": True}
            links.append({"from": a, "to": b, "from_sector": a_sector, "to_sector": b_sector} | rate)
    return {"radio": "sectorized", "rules": {"single_parent": True}, "nodes": nodes, "links": links}


def oracle_of(network):
    solver = PatternSolver(network, Radio("sectorized"))
    return PatternOracle(solver, default_configuration(solver))


def assert_true_schedule(plan):
    solver = PatternSolver(plan.network, plan.radio)
    for pattern in plan.patterns:
        assert solver.pattern_of(pattern.links).rate_bps == pytest.approx(pattern.rate_bps, rel=1e-12)
    assert plan.shares.sum() <= 1 + 1e-12 and (plan.link_load_bps <= plan.link_capacity_bps).all()


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
@pytest.mark.parametrize("radio", [Radio("sectorized"), Radio("one-to-one"), Radio("sectorized", full_duplex=True)])
def test_the_optimum_is_that_of_column_generation(radio, objective):
    document = tree(users=6)
    plan, free = (
        backbeam.capacity(Network.from_dict(each), radio, objective=objective)
        for each in (document, document | {"rules": None})
    )
    assert plan.status == "optimal" and plan.objective_bps == pytest.approx(free.objective_bps, rel=2e-4)
    assert_true_schedule(plan)


@pytest.mark.parametrize("seed", range(12))
def test_so_it_is_on_random_forests(seed):
    document, objective = random_forest(seed), OBJECTIVES[seed % 3]
    network = Network.from_dict(document)
    assert has_airtime_limits(oracle_of(network))
    plan, free = (
        backbeam.capacity(each, objective=objective)
        for each in (network, Network.from_dict(document | {"rules": None}))
    )
    assert plan.status == "optimal" and plan.objective_bps == pytest.approx(free.objective_bps, rel=2e-4)
    assert plan.upper_bound_bps >= free.objective_bps * (1 - 1e-9) and plan.guarantee_fraction > 1 - 1e-6
    assert_true_schedule(plan)


def test_a_cycle_has_no_such_limits():
    assert not has_airtime_limits(oracle_of(Network.from_dict(tree(users=6, cycles=2))))


def test_guarantees_that_fill_a_node_are_met_at_once():
    share = guarantee_share(Network.from_dict(tree()), Radio("sectorized"), time_limit_s=60, enough=None)
    plan = backbeam.capacity(Network.from_dict(tree(down_mbps=share.found)), time_limit_s=1e-3)
    assert plan.guarantee_fraction > 1 - 1e-6
    assert_true_schedule(plan)


@pytest.mark.parametrize("seed", range(4))
def test_under_interference_a_hasty_share_is_true_and_near_the_optimum(seed):
    document, rng = random_forest(seed), np.random.default_rng(seed)
    ends = [[link["from"], link["to"]] for link in document["links"]]
    document["interference"] = [
        {"link": link, "by": by, "inr_db": rng.uniform(-10, 10)}
        for link in ends
        for by in ends
        if link != by and rng.random() < 0.1
    ]
    radio = Radio("sectorized", interference=True)
    hasty = guarantee_share(Network.from_dict(document), radio, time_limit_s=1e-6, enough=None)
    free = guarantee_share(Network.from_dict(document | {"rules": None}), radio, time_limit_s=60, enough=None, gap=1e-4)
    assert 0.8 * free.found <= hasty.found <= free.bound and hasty.bound >= free.found
    assert_true_schedule(hasty.plan)
