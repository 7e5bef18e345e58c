"""Costs as site lists give them: unknown, in other units, or beside a status."""

import pytest

import backbeam
from backbeam import InputError
from tests.support import INPUTS


def design_of(folder, **options):
    return backbeam.design(backbeam.load(INPUTS / folder / "sites.csv", links=INPUTS / folder / "links.csv"), **options)


def two_poles(tmp_path, oak, elm, header="cost", **options):
    """A user behind either of two poles, with these cells under one column."""
    rows = f'name,type,"{header}",down_mbps\nMill,POP,,\nOak,DN,"{oak}",\nElm,DN,"{elm}",\nBarn,CN,,10\n'
    (tmp_path / "sites.csv").write_text(rows, "utf-8")
    network = backbeam.load(tmp_path / "sites.csv", links=INPUTS / "cost-unknown/links.csv")
    return backbeam.design(network, **options)


def test_one_huge_unused_cost_changes_no_proof():
    design = backbeam.design(backbeam.load(INPUTS / "big-cost/net.json"), "one-to-one")
    assert (design.built, design.cost, design.lower_bound, design.status) == (("Ash",), 1, 1, "optimal")


def test_a_cost_that_is_not_known_is_named_and_is_not_free():
    design = design_of("cost-unknown")
    assert (design.built, design.cost) == (("Oak",), 1500)
    assert "'Elm' ('TBD' under 'cost', line 4)" in design.warnings[0]
    assert design_of("cost-unknown", site_cost=700).cost == 700


@pytest.mark.parametrize("word", ["?", "tbc", "unknown", "#N/A", "quote pending", "1000-2000", "500/month", "-5", "£9"])
def test_no_word_makes_a_site_free(word, tmp_path):
    assert two_poles(tmp_path, "€1500", word).built == ("Oak",)


@pytest.mark.parametrize("word", ["", "-", "n/a", "existing"])
def test_a_site_with_nothing_to_pay_exists(word, tmp_path):
    assert two_poles(tmp_path, 1500, word).cost == 0


def test_a_site_that_is_needed_must_have_a_known_cost():
    with pytest.raises(InputError, match="the cost of 'Mill' is not known: '1000-2000' under 'cost', line 2"):
        backbeam.design(backbeam.load(INPUTS / "cost-words/sites.csv"))


def test_columns_in_different_units_are_brought_to_one():
    design = design_of("cost-in-thousands")
    assert (design.built, design.fibres, design.cost) == (("Oak",), (), 1500)
    assert design.candidates.spec.nodes[2].fibre_cost == 9000


@pytest.mark.parametrize(
    ("header", "oak", "elm", "cost"),
    [
        ("Cost", "$1,500", "$2k", 1500),
        ("Cost (EUR)", "0.002M", "2500", 2000),
        ("cost_keur", "1.5", "2", 1.5),  # a list in one unit stays in it, as --budget is
        ("Capex ($000)", "3", "2500 k", 3),
    ],
)
def test_amounts_as_people_write_them(header, oak, elm, cost, tmp_path):
    design = two_poles(tmp_path, oak, elm, header)
    assert (design.built, design.cost) == (("Oak",), cost)


def test_an_existing_site_stays_free_by_every_way(cli, tmp_path):
    sites, converted = INPUTS / "status-lost/sites.csv", tmp_path / "net.json"
    cli("convert", sites, "--range-m", 130, "-o", converted)
    costs = [
        cli("design", sites, "--range-m", 130, "--radio", "sectorized", "--json").json["cost"],
        cli("design", converted, "--radio", "sectorized", "--json").json["cost"],
        backbeam.design(backbeam.load(sites, range_m=130), "sectorized").cost,
    ]
    assert costs == [0, 0, 0]


RUNNING = """name,type,x_m,y_m,status
Mill,POP,0,0,active
Shop,CN,0,90,active
Oak,DN,100,0,candidate
Barn,CN,200,0,active"""


def test_options_on_a_converted_file_reach_its_candidates(tmp_path):
    (tmp_path / "sites.csv").write_text(RUNNING.replace("200,0,active", "200,0,candidate"))
    backbeam.load(tmp_path / "sites.csv", range_m=120).save(tmp_path / "net.json")
    network = backbeam.load(tmp_path / "net.json", down_mbps=7)
    assert (network.node_ids, network.to_dict()["format"]) == (("Mill", "Shop"), 3)
    design = backbeam.design(network, site_cost=5)
    assert (design.built, design.cost) == (("Oak", "Barn"), 10)
    assert [node.down_mbps for node in design.network.spec.nodes if node.role == "user"] == [7, 7]
    assert design.network.to_dict()["format"] == 2


def test_a_faulty_candidate_stops_no_other_command(tmp_path, caplog):
    (tmp_path / "sites.csv").write_text(RUNNING.replace("Oak,DN,100", "Oak,DN,far"))
    assert backbeam.load(tmp_path / "sites.csv").node_ids == ("Mill", "Shop", "Barn")
    assert "`design` has none of them" in caplog.text
