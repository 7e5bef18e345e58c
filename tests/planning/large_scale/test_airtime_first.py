"""The large-scale solver's first stage, which solves the airtime relaxation and schedules its loads."""

from dataclasses import replace

import numpy as np
import pytest

import backbeam
from backbeam import Control, Network, Radio
from backbeam.planning.airtime.half_duplex import SectorLimits
from backbeam.planning.airtime.mesh_slots import slots_for
from backbeam.planning.large_scale import solver as large_scale
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.resources import link_capacity_bps
from backbeam.radios.solver import PatternSolver
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, chain, limited_document, mixed_document

RADIOS = [
    Radio("sectorized"),
    Radio("sectorized", rf_chains=2),
    Radio("sectorized", full_duplex=True),
    Radio("one-to-one"),
]
RATE_MBPS = 1000


@pytest.fixture
def alone(monkeypatch):
    """Every network is solved as a large one is, and by the first stage alone."""
    monkeypatch.setattr(large_scale, "TUNING", replace(large_scale.TUNING, least_links=0, cheap_master_links=0))

    def first_stage(self, gap, deadline_s, is_done, *, is_warm):
        parts = self._graph, self._rules.graph, self._objective, self._best, self._pricing
        large_scale.AirtimeFirst(*parts, deadline_s).run(is_done, np.inf)

    monkeypatch.setattr(large_scale.LargeScaleSolver, "run", first_stage)


def mesh(seed, relays, users, donors=2, neighbours=6, **demand):
    """Sites at random, each linked to the nearest donors and relays at rates that fall with the distance."""
    rng = np.random.default_rng(seed)
    roles = ["donor"] * donors + ["relay"] * relays + ["user"] * users
    places = rng.uniform(0, 1000, (len(roles), 2))
    nodes = [
        {"id": f"n{node}", "role": role, "x_m": x_m, "y_m": y_m} | (demand if role == "user" else {})
        for node, (role, (x_m, y_m)) in enumerate(zip(roles, places.tolist(), strict=True))
    ]
    distances = np.linalg.norm(places[:, None] - places[: donors + relays], axis=2)
    pairs = {
        (min(node, peer), max(node, peer))
        for node, nearest in enumerate(np.argsort(distances).tolist())
        for peer in nearest[:neighbours]
        if peer != node
    }
    links = [
        {"from": f"n{a}", "to": f"n{b}", "capacity_mbps": 3000 / (1 + distances[b, a] / 200)} for a, b in sorted(pairs)
    ]
    return {"radio": "sectorized", "nodes": nodes, "links": links}


def triangle():
    document = chain(*[{"capacity_mbps": RATE_MBPS}] * 2)
    document["links"].append({"from": "n0", "to": "n2", "capacity_mbps": RATE_MBPS})
    return Network.from_dict(document)


@pytest.mark.parametrize("objective", OBJECTIVES, ids=str)
@pytest.mark.parametrize(
    "document", [limited_document(1), mixed_document(2), mixed_document(5)], ids=["caps", "wires", "own"]
)
def test_the_independent_optimum_is_bracketed_by_a_legal_plan(alone, document, objective):
    radio = Radio("one-to-one")
    plan = backbeam.capacity(Network.from_dict(document), radio, objective=objective, gap=0.01)
    best_bps = reference.optimum_bps(document, radio, objective.fairness)
    reference.assert_feasible(document, radio, plan.to_dict())
    assert plan.served_guarantee_fraction == pytest.approx(1)
    assert 0.9 * best_bps <= plan.objective_bps <= best_bps * (1 + 1e-5)
    assert plan.upper_bound_bps >= best_bps * (1 - 1e-5)


def test_wires_alone_need_no_slots(alone):
    network = Network.from_dict(chain(*[{"wired": True, "capacity_mbps": RATE_MBPS}] * 2))
    plan = backbeam.capacity(network, "one-to-one", gap=0.01)
    assert plan.fair_rate_bps == pytest.approx(RATE_MBPS * 1e6, rel=0.01)


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_it_agrees_with_column_generation(alone, monkeypatch, radio):
    network = Network.from_dict(mesh(0, relays=8, users=10, neighbours=4, down_mbps=30))
    plan = backbeam.capacity(network, radio, gap=0.01)
    monkeypatch.undo()
    other = backbeam.capacity(network, radio, gap=1e-3)
    assert 0.97 * other.objective_bps <= plan.objective_bps <= other.upper_bound_bps
    assert other.objective_bps <= plan.upper_bound_bps <= 1.03 * other.upper_bound_bps


def test_the_prices_prove_the_bound_against_every_pattern(alone):
    network = Network.from_dict(mesh(1, relays=8, users=10, neighbours=4))
    plan = backbeam.capacity(network, gap=0.01)
    solver = PatternSolver(network, plan.radio)
    assert solver.heaviest(plan.link_prices * solver.link_rate_bps).weight <= 1 + 1e-9


def test_an_odd_cycle_takes_longer_than_the_relaxation_allows():
    network = triangle()
    solver = PatternSolver(network, Radio("one-to-one"))
    load_bps = solver.link_rate_bps / 4
    graph = flow_graph(network, solver.link_rate_bps)
    _, ends = slots_for(solver.rules.graph, load_bps, 0.03, np.inf)
    assert SectorLimits.of(graph, solver.rules.graph).time_needed(
        graph.resources.joined(load_bps)
    ).max() == pytest.approx(1)
    assert ends[-1] == pytest.approx(1.5)


@pytest.mark.parametrize("deadline_s", [np.inf, -np.inf])
@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_the_slots_are_legal_and_carry_the_loads(radio, deadline_s):
    solver = PatternSolver(Network.from_dict(mesh(2, relays=15, users=20)), radio)
    rng = np.random.default_rng(0)
    links = len(solver.link_rate_bps)
    load_bps = solver.link_rate_bps * rng.uniform(0, 0.5, links) ** 4 * (rng.random(links) < 0.5)
    slots, ends = slots_for(solver.rules.graph, load_bps, 0.03, deadline_s)
    legal = [solver.pattern_of(slot.links) for slot in slots]
    assert (link_capacity_bps(links, legal, np.diff(ends, prepend=0)) >= load_bps * (1 - 1e-9)).all()


def test_spare_capacity_is_shared_out_above_a_proved_lexicographic_level(alone):
    links = [{"from": "D", "to": "A", "capacity_mbps": 100}, {"from": "E", "to": "B", "capacity_mbps": RATE_MBPS}]
    nodes = [{"id": name, "role": "donor" if name in "DE" else "user"} for name in "ABDE"]
    plan = backbeam.capacity(
        Network.from_dict({"nodes": nodes, "links": links}), "one-to-one", objective="lexicographic", gap=0.02
    )
    assert sorted(plan.flow_rate_bps) == pytest.approx([50e6, 50e6, 500e6, 500e6], rel=0.02)


@pytest.fixture(scope="module")
def town():
    return Network.from_dict(mesh(3, relays=90, users=80, donors=3, neighbours=10, down_mbps=20, up_mbps=5))


@pytest.fixture
def without_equal_slots(monkeypatch):
    monkeypatch.setattr(large_scale, "AugmentedLagrangian", None)


def test_a_town_with_guarantees_needs_no_later_stage_cold_or_warm(town, without_equal_slots):
    plan = backbeam.capacity(town, gap=0.02)
    model = town.edit()
    model.remove_link(*town.link_ids[np.argsort(-plan.link_load_bps)[10]])
    network = model.build()
    warm, cold = backbeam.capacity(network, gap=0.02, start=plan), backbeam.capacity(network, gap=0.02)
    for each in (plan, warm, cold):
        assert (each.status, each.guarantee_fraction) == ("optimal", pytest.approx(1))
        assert (each.link_load_bps <= each.link_capacity_bps).all() and each.shares.sum() <= 1
    assert max(warm.objective_bps, cold.objective_bps) <= min(warm.upper_bound_bps, cold.upper_bound_bps)


@pytest.mark.parametrize("stage", ["checking the guarantees", "solving"])
def test_a_cancelled_town_has_a_feasible_plan_and_a_true_bound(town, without_equal_slots, stage):
    full = backbeam.capacity(town, gap=0.02)
    control = Control(on_progress=lambda progress: progress.stage == stage and control.cancel())
    plan = backbeam.capacity(town, gap=0.001, control=control)
    assert plan.status == "interrupted"
    assert (plan.link_load_bps <= plan.link_capacity_bps).all()
    assert plan.guarantee_fraction < 1 or full.objective_bps <= plan.upper_bound_bps < np.inf
