"""`max_weight_schedule`, the rules in words, and the table of combinations in the docs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from backbeam import InputError, Network, Radio, max_weight_schedule
from backbeam.radios.model.radio import RADIOS
from backbeam.radios.solver import PatternSolver
from tests.radios.oracle import Oracle, furnished_document
from tests.support import ROOT, case

FEATURES = {
    "`--rf-chains`": ({"rf_chains": 1}, {}, "--rf-chains"),
    "`--full-duplex`": ({"full_duplex": True}, {}, "--full-duplex"),
    "`--self-interference-db`": ({"full_duplex": True, "self_interference_db": 9.0}, {}, "--self-interference-db"),
    "`--interference`": ({"interference": True}, {}, "--interference"),
    "`--zero-forcing`": ({"zero_forcing": True}, {}, "--zero-forcing"),
    "An MCS table": ({}, {"mcs": [{"mcs": "1", "snr_db": 0, "mbps": 100}]}, "MCS table"),
}


def star(*leaves, hub=None, **link):
    nodes = [{"id": "hub", "role": "relay", **(hub or {})}]
    nodes += [{"id": str(number), "role": "relay", **leaf} for number, leaf in enumerate(leaves)]
    links = [{"from": "hub", "to": node["id"], "snr_db": 10, **link} for node in nodes[1:]]
    return Network.from_dict({"nodes": nodes, "links": links})


def documented_combinations():
    lines = (ROOT / "docs" / "radios.md").read_text(encoding="utf-8").split("## Combinations")[1].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.startswith("|"))
    rows = rows[: len(FEATURES)]
    return {(name.strip("`"), row[0]): cell for row in rows for name, cell in zip(header[1:], row[1:], strict=True)}


@pytest.mark.parametrize("name", RADIOS)
@pytest.mark.parametrize("feature", FEATURES)
def test_the_table_of_combinations_is_true(name, feature):
    options, keys, words = FEATURES[feature]
    network, radio = (
        Network.from_dict(furnished_document(1, nodes=4, density=1) | keys),
        replace(Radio(name), **options),
    )
    weights = np.linspace(1, 2, len(network.links))
    if documented_combinations()[name, feature] == "yes":
        assert PatternSolver(network, radio).heaviest(weights).weight == pytest.approx(
            Oracle(network, radio).heaviest(weights)
        )
    else:
        with pytest.raises(InputError, match=f"the {name} radio is not supported with .*{words}"):
            PatternSolver(network, radio)


@pytest.mark.parametrize("solver", ["auto", "paper-milp"])
@pytest.mark.parametrize(
    ("radio", "links", "powers"),
    [
        ("one-to-one", [("hub", "0")], [1]),
        ("k-to-one", [("0", "hub"), ("1", "hub")], [1, 1]),
        ("mu-mimo", [("hub", "0"), ("hub", "1")], [1 / 3, 1 / 3]),
    ],
)
def test_a_network_without_donor_or_flow(radio, links, powers, solver):
    weights = {("hub", "0"): 3, ("hub", "1"): 2.5, ("hub", "2"): -1, ("0", "hub"): 2, ("1", "hub"): np.float32(2)}
    best = max_weight_schedule(star({}, {}, {}), weights, radio=radio, solver=solver)
    assert (best.links, best.powers) == (links, powers)
    assert best.weight == best.upper_bound == sum(weights[link] for link in links)


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("leaves", [0, 1])
def test_nothing_to_gain(radio, leaves):
    best = max_weight_schedule(star(*[{}] * leaves), {}, radio)
    assert (best.links, best.weight, best.upper_bound) == ([], 0, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": "net.json"}, "backbeam.load"),
        ({"weights": [1.0]}, "must be a dict"),
        ({"weights": {"hub": 1}}, "a pair of node ids"),
        ({"weights": {("hubb", "0"): 1}}, "Did you mean 'hub'"),
        ({"weights": {("0", "1"): 1}}, "no link from '0' to '1'"),
        ({"weights": {("hub", "0"): math.nan}}, "finite number"),
        ({"radio": "mumimo"}, "Did you mean 'mu-mimo'"),
        ({"time_limit_s": -1}, "at least 0"),
        ({"seed": -1}, "at least 0"),
        ({"solver": "paper-milp", "radio": "water-filling"}, "paper's MILP cannot express water-filling"),
        ({"radio": Radio(interference=True)}, "needs couplings"),
        ({"radio": Radio(zero_forcing=True)}, "needs every link's beams"),
        ({"radio": Radio(self_interference_db=3.0)}, "Add --full-duplex"),
        ({"radio": "sectorized"}, "which sector of 'hub' faces '0'"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        max_weight_schedule(**{"network": star({}, {}), "weights": {("hub", "0"): 1}} | arguments)


@pytest.mark.parametrize(
    ("radio", "links", "power", "message"),
    [
        ("mu-mimo", [0, 3], None, "'hub' sends and receives at once, but it is half duplex"),
        ("k-to-one", [0, 1], None, "'hub' sends on 2 links at once, but with k-to-one it can send on at most 1"),
        ("one-to-one", [2, 3], None, "'hub' receives on 2 links"),
        ("sectorized", [0, 1], None, "one sector of 'hub' sends on 2 links"),
        ("mu-mimo", [0, 0], None, "twice"),
        ("mu-mimo", [4], None, "no link 4"),
        ("mu-mimo", [0.5], None, "link numbers"),
        ("mu-mimo", [0], [1.0], "fixed power 0.5"),
        ("water-filling", [0, 1], [0.6, 0.6], "add up to 1.2"),
        ("water-filling", [0, 1], [0.5, math.nan], "one power from 0 to 1"),
    ],
)
def test_an_illegal_pattern_is_refused_with_its_rule(radio, links, power, message):
    with pytest.raises(InputError, match=message):
        PatternSolver(star({}, {}, from_sector="north"), Radio(radio)).pattern_of(links, power)


@pytest.mark.parametrize("keys", [("x_m", "y_m"), ("lon", "lat")])
def test_sectors_follow_bearings(keys):
    places = [(0, 0), (0.1, 1), (-0.1, 1), (1, 0), (0.1, -1), (-0.1, -1)]
    hub, *leaves = (dict(zip(keys, place, strict=True)) for place in places)
    weights = {("hub", str(number)): 1 + number for number in range(5)}
    assert [to for _, to in max_weight_schedule(star(*leaves, hub=hub), weights, "sectorized").links] == ["1", "2", "4"]


@pytest.mark.parametrize("name", ["mu-mimo", "water-filling"])
def test_what_would_survive_the_couplings(name):
    network = case("interference-1")
    solver = PatternSolver(network, Radio(name))
    pattern = solver.heaviest(np.ones(len(network.links))).pattern
    oracle, powers = (
        Oracle(network, Radio(name, interference=True)),
        dict(zip(pattern.links, pattern.power, strict=True)),
    )
    assert solver.disturbed_rate_bps(pattern) == pytest.approx([oracle.rate_bps(link, powers) for link in powers])
    assert solver.disturbed_rate_bps(pattern).sum() < pattern.rate_bps.sum()
