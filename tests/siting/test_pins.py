"""Pinned and banned sites, against the best of the subsets that obey them."""

import pytest

import backbeam
from backbeam import InputError, Network
from tests.siting.subsets import picks_by_cost, random_candidates, works
from tests.support import ROOT


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_the_least_cost_with_a_pin_and_a_ban(seed):
    document, seen = random_candidates(seed, poles=4), []
    network = Network.from_dict(document)
    design = backbeam.design(network, "sectorized", pin="P3", ban=["P0"], control=backbeam.Control(None, seen.append))
    obeying = (each for each in picks_by_cost(document) if "P3" in each[1] and "P0" not in each[1])
    without = {
        "nodes": [node for node in document["nodes"] if node["id"] != "P0"],
        "links": [link for link in document["links"] if "P0" not in (link["from"], link["to"])],
    }
    expected = next((cost for cost, *pick in obeying if works(without, *pick, "sectorized")), None)
    assert "P3" in design.built and "P0" not in design.network.node_ids
    assert design.cost == sum(item.cost for item in design.bill)
    if expected is None:
        assert design.status == "infeasible"
    else:
        assert (design.status, design.cost, design.lower_bound) == ("optimal", expected, expected)
        assert all(now.bound <= expected <= now.objective for now in seen if now.bound is not None)


def test_a_pin_spends_the_budget_and_an_idle_one_is_named(cli):
    village = ROOT / "examples" / "village.json"
    result = cli("design", village, "--site-cost", 1000, "--budget", 1000, "--pin", "Silo", "--json").json
    assert (result["built"], result["cost"]) == (["Silo"], 1000)
    assert backbeam.design(backbeam.load(village), site_cost=1000, budget=1000).built == ("Church",)
    assert [each["subjects"] for each in result["notices"] if each["code"] == "design.idle-pin"] == [["Silo"]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pin": ["p1"]}, "unknown site.*'P1'"),
        ({"ban": ["D"]}, "exists already"),
        ({"pin": ["P0"], "ban": ["P0"]}, "both pinned and banned"),
        ({"pin": ["P0"], "budget": 1}, "over"),
        ({"pin": 3}, "list of sites"),
    ],
)
def test_an_impossible_pin_or_ban_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        backbeam.design(Network.from_dict(random_candidates(0)), **options)
