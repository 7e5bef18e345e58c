"""`start=`: whatever the earlier plan, the optimum is that of a cold solve."""

import copy

import numpy as np
import pytest

import backbeam
from backbeam import Control, InputError, Network, Radio
from backbeam.planning import warm_start
from backbeam.planning.warm_start import carried_over
from backbeam.radios.solver import PatternSolver
from tests.planning import reference
from tests.planning.documents import OBJECTIVES, limited_document, mixed_document
from tests.support import case, case_document, random_document

RADIOS = [Radio("one-to-one"), Radio("k-to-one"), Radio(), Radio(rf_chains=2), Radio("water-filling")]


def pick(rng, items):
    return items[rng.integers(len(items))]


def add_site(document, rng):
    name = f"new{len(document['nodes'])}-{rng.integers(1000)}"
    document["links"].append({"from": pick(rng, document["nodes"])["id"], "to": name, "snr_db": rng.uniform(5, 40)})
    document["nodes"].insert(rng.integers(len(document["nodes"])), {"id": name, "role": pick(rng, ["user", "relay"])})


def remove_site(document, rng):
    name = pick(rng, [node for node in document["nodes"] if node["role"] != "donor"])["id"]
    document["nodes"] = [node for node in document["nodes"] if node["id"] != name]
    document["links"] = [link for link in document["links"] if name not in (link["from"], link["to"])]
    if "flows" in document:
        document["flows"] = [flow for flow in document["flows"] if name not in flow["sources"] + flow["destinations"]]


def change_site(document, rng):
    node = pick(rng, document["nodes"])
    if node["role"] == "donor":
        node["fibre_mbps"] = rng.uniform(50, 3000)
    else:
        node["forwards"] = not node.get("forwards", node["role"] == "relay")


def change_hardware(document, rng):
    pick(rng, document["nodes"])["hardware"] = {"rf_chains": 1}


def add_link(document, rng):
    sender, receiver = (str(end) for end in rng.choice([node["id"] for node in document["nodes"]], 2, replace=False))
    if not any({link["from"], link["to"]} == {sender, receiver} for link in document["links"]):
        document["links"].append({"from": sender, "to": receiver, "snr_db": rng.uniform(20, 60)})


def remove_link(document, rng):
    document["links"].remove(pick(rng, document["links"]))


def change_link(document, rng):
    link = pick(rng, document["links"])
    kinds = [{"snr_db": rng.uniform(-5, 60)}, {"wired": True, "capacity_mbps": rng.uniform(50, 5000)}]
    ends = {"from": link["from"], "to": link["to"]}
    link.clear()
    link |= ends | pick(rng, kinds)


def change_flows(document, rng):
    flows = document.get("flows")
    if not flows:
        return
    pick(rng, flows)["max_mbps"] = rng.uniform(20, 300)
    flows.append({**pick(rng, flows), "id": f"new{rng.integers(10**6)}", "weight": 2})
    flow = pick(rng, flows)
    flow["sources"], flow["destinations"] = flow["destinations"], flow["sources"]


def reorder(document, rng):
    for key in document.keys() & {"nodes", "links", "flows"}:
        document[key] = [document[key][place] for place in rng.permutation(len(document[key]))]


EDITS = [
    *(add_site, remove_site, change_site, change_hardware),
    *(add_link, remove_link, change_link, change_flows, reorder),
]


def edited(network, rng):
    """A document after one to three edits, and its network. Edits that leave no valid network are drawn again."""
    while True:
        document = copy.deepcopy(network.to_dict())
        for _ in range(rng.integers(1, 4)):
            pick(rng, EDITS)(document, rng)
        try:
            changed = Network.from_dict(document)
            changed.require_flows()
        except InputError:
            continue
        return document, changed


def assert_same_optimum(warm, cold):
    assert (warm.status, warm.unserved) == (cold.status, cold.unserved)
    assert warm.served_guarantee_fraction == pytest.approx(cold.served_guarantee_fraction, rel=1e-3)
    if cold.served_guarantee_fraction > 1 - 1e-9:  # otherwise each lowers the guarantees by its own factor
        assert warm.objective_bps <= cold.upper_bound_bps * (1 + 1e-9)
        assert cold.objective_bps <= warm.upper_bound_bps * (1 + 1e-9)
    assert warm.gap <= 1e-4


@pytest.mark.parametrize("seed", range(30))
def test_after_random_edits_a_warm_start_gives_the_cold_optimum(seed, monkeypatch):
    monkeypatch.setattr(warm_start, "_is_small_change", lambda *_: True)  # on so small a network, few changes are
    rng = np.random.default_rng(seed)
    network = Network.from_dict(
        [random_document(seed, nodes=7), limited_document(seed), mixed_document(seed)][seed % 3]
    )
    radio, objective = pick(rng, RADIOS), pick(rng, OBJECTIVES)
    before = backbeam.capacity(network, radio, objective=objective)
    document, changed = edited(network, rng)
    cancelled = Control()
    cancelled.cancel()
    cold, warm, at_once = (
        backbeam.capacity(changed, radio, objective=objective, **options)
        for options in ({}, {"start": before}, {"start": before, "control": cancelled})
    )
    assert_same_optimum(warm, cold)
    assert at_once.unserved == cold.unserved and at_once.upper_bound_bps >= cold.objective_bps * (1 - 1e-9)
    for plan in (warm, at_once):
        reference.assert_feasible(document, radio, plan.to_dict())


def test_sites_links_and_flows_are_matched_by_their_ids():
    before = backbeam.capacity(case("cell-1"))
    document = case_document("cell-1")
    reorder(document, np.random.default_rng(0))
    network = Network.from_dict(document)
    start = carried_over(before, PatternSolver(network, before.radio))
    assert start.rates_bps == pytest.approx(before.rates_bps)
    for name in ("link_prices", "link_capacity_bps"):
        by_id = [dict(zip(plan.network.link_ids, getattr(plan, name), strict=True)) for plan in (start, before)]
        assert by_id[0] == pytest.approx(by_id[1])
    assert start.upper_bound_bps == np.inf


def test_a_solve_that_is_cancelled_at_once_keeps_the_plan_that_it_starts_from():
    before = backbeam.capacity(case("cell-1"))
    document = case_document("cell-1")
    reorder(document, np.random.default_rng(0))
    control = Control()
    control.cancel()
    plan = backbeam.capacity(Network.from_dict(document), start=before, control=control)
    assert plan.fair_rate_bps == pytest.approx(before.fair_rate_bps, rel=1e-6)
    reference.assert_feasible(document, Radio(), plan.to_dict())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("odd-2", {"radio": "one-to-one"}),
        ("odd-2", {"objective": "sum-rate"}),
        ("odd-2", {"single_parent": True}),
        ("triangle", {}),
    ],
)
@pytest.mark.parametrize("restrictions", [{}, {"fixed_tdd": 0.5}])
def test_a_plan_of_another_problem_does_no_harm(name, options, restrictions):
    network = case("odd-2")
    other = backbeam.capacity(network if name == "odd-2" else case(name), **options)
    cold, warm = (backbeam.capacity(network, start=start, **restrictions) for start in (None, other))
    assert_same_optimum(warm, cold)
    reference.assert_feasible(case_document("odd-2"), Radio(), warm.to_dict())


def test_a_frame_starts_from_a_frame_or_from_its_plan():
    before = backbeam.schedule(case("triangle"), slots=12)
    for start in (before, before.plan):
        assert_same_optimum(backbeam.schedule(case("triangle"), slots=12, start=start).plan, before.plan)


def test_what_is_no_plan_is_refused():
    with pytest.raises(InputError, match="start must be a plan"):
        backbeam.capacity(case("line"), start="plan.json")
