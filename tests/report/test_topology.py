"""The exported Terragraph topology, against the checks of the controller's source, and read back."""

import json

import pytest

import backbeam
from backbeam import InputError, Network
from tests.report.controller import CN, WIRELESS, check_as_the_controller, contents
from tests.report.installations import EQUIPMENT, lane, link, random_town, site
from tests.support import shared_file


def exported(document, folder):
    Network.from_dict(document).save(folder / "t.conf")
    return [json.loads((folder / name).read_text("utf-8")) for name in ("t.conf", "t.node_config_overrides.json")]


@pytest.mark.parametrize("seed", range(25))
def test_an_export_passes_the_controllers_checks_and_reads_back(seed, tmp_path):
    document = random_town(seed)
    topology, overrides = exported(document, tmp_path)
    check_as_the_controller(topology, overrides)
    assert contents(backbeam.load(tmp_path / "t.conf")) == contents(Network.from_dict(document))
    # What the controller itself reads says the same.
    site_of = dict(zip((each["name"] for each in topology["sites"]), document["nodes"], strict=True))
    for node in topology["nodes"]:
        own = site_of[node["site_name"]]
        assert (node["node_type"] == CN, node["pop_node"]) == (own["role"] == "user", own["role"] == "donor")
        assert "ant_azimuth" not in node or node["ant_azimuth"] in [each["azimuth_deg"] for each in own["sectors"]]
        for radio in overrides.get(node["name"], {}).get("radioParamsOverride", {}).values():
            assert radio["fwParams"]["polarity"] == 2 - own["polarity"]


@pytest.mark.parametrize("options", [{}, {"profile": "terragraph"}])
def test_it_reads_back_with_the_same_capacity(options, tmp_path):
    Network.from_dict(random_town(1)).save(tmp_path / "t.json")
    backbeam.load(tmp_path / "t.json").save(tmp_path / "t.conf")
    one, other = (backbeam.capacity(backbeam.load(tmp_path / name, **options)) for name in ("t.json", "t.conf"))
    assert one.unserved == other.unserved and one.fair_rate_bps == pytest.approx(other.fair_rate_bps, rel=1e-3)


def test_what_a_network_leaves_open_is_chosen(tmp_path):
    document = random_town(3)
    for node in document["nodes"]:
        del node["polarity"]
        node["sectors"] = [] if node["role"] == "user" else [each | {"channel": None} for each in node["sectors"]]
    users = {node["id"] for node in document["nodes"] if node["role"] == "user"}
    document["links"] = [row for row in document["links"] if "backup" not in row]
    for row in document["links"]:
        row |= {f"{end}_sector": None for end in ("from", "to") if row[end] in users}
    check_as_the_controller(*exported(document, tmp_path))


@pytest.mark.parametrize(("geoid_m", "altitude_m"), [(None, 406), (50, 456)])
def test_altitudes_are_above_the_ellipsoid_or_get_a_warning(geoid_m, altitude_m, tmp_path, caplog):
    document = lane(nodes=[node | {"ground_m": 400} for node in lane()["nodes"]], geoid_m=geoid_m)
    assert exported(document, tmp_path)[0]["sites"][0]["location"]["altitude"] == altitude_m
    assert ("ellipsoid" in caplog.text) == (geoid_m is None)
    assert backbeam.load(tmp_path / "t.conf").spec == Network.from_dict(document).spec.model_copy(
        update={"name": "backbeam"}
    )


def test_hyphens_do_not_make_two_links_namesakes(tmp_path):
    nodes = [site("a-b", "donor", 0, 0, 0), site("c", "user", 0, 50, 180)]
    nodes += [site("a", "donor", 9, 0, 0), site("b-c", "user", 9, 50, 180)]
    links = [link("a-b", 1, "c", 1), link("a", 1, "b-c", 1)]
    check_as_the_controller(*exported(EQUIPMENT | {"nodes": nodes, "links": links}, tmp_path))


def test_the_first_and_third_links_of_a_chain_get_different_golay_codes(tmp_path):
    nodes = [site(f"n{n}", "relay" if n else "donor", 0, 100 * n, 0, 180) for n in range(7)]
    links = [link(f"n{n}", 1, f"n{n + 1}", 2) for n in range(6)]
    _, overrides = exported(EQUIPMENT | {"nodes": nodes, "links": links}, tmp_path)
    codes = [
        way["fwParams"]["txGolayIdx"] for n in range(6) for way in overrides[f"n{n}.1"]["linkParamsOverride"].values()
    ]
    assert all(codes[n] != codes[n + 2] for n in range(4))


def star(role, count):
    nodes = [site("hub", "donor", 0, 0, 0), *(site(f"n{n}", role, n, 90, 180) for n in range(count))]
    return EQUIPMENT | {"nodes": nodes, "links": [link("hub", 1, f"n{n}", 1) for n in range(count)]}


def changed(document, node, **keys):
    document["nodes"][node] |= keys
    return document


def triangle(sectors):
    nodes = [site(name, "donor", 90 * n, 9 * n * n, *[0] * sectors) for n, name in enumerate("abc")]
    return EQUIPMENT | {"nodes": nodes, "links": [link(a, 1, b, sectors) for a, b in ("ab", "bc", "ca")]}


REFUSED = {
    "latitude and longitude": changed(lane(), 1, lat=None, lon=None),
    "needs sectors": lane(nodes=[site("a", "donor", 0, 0), site("b", "user", 0, 9)], links=[{"from": "a", "to": "b"}]),
    "16 links": star("user", 16),
    "3 links to donors and relays": star("relay", 3),
    "no two users": changed(lane(), 1, role="user"),
    "2 parents": lane(links=[*lane()["links"], link("depot", 1, "house", 1)]),
    "channel 7": changed(lane(), 0, sectors=[{"id": "1", "azimuth_deg": 0, "channel": 7}]),
    "channels 1 and 2": changed(lane(), 0, sectors=[{"id": "1", "azimuth_deg": 0, "channel": 1}]),
    "one polarity": changed(lane(), 1, polarity=0),
    "odd length": triangle(1),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_the_controller_would_refuse_is_one_error_and_no_file(words, tmp_path):
    with pytest.raises(InputError, match=rf"t\.conf: .*{words}"):
        exported(REFUSED[words], tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_odd_cycle_of_sites_makes_a_hybrid_with_a_warning(tmp_path, caplog):
    topology, overrides = exported(triangle(2), tmp_path)
    check_as_the_controller(topology, overrides)
    assert "over 90° apart" in caplog.text


def test_the_command_warns_and_overwrites_no_input(cli, tmp_path):
    source = tmp_path / "t.node_config_overrides.json"
    Network.from_dict(lane(links=[*lane()["links"], link("depot", 1, "pole", 1, backup=True)])).save(source)
    assert "overwrite an input" in cli("convert", source, "-o", tmp_path / "t.conf").refusal
    printed = cli("convert", source, "-o", tmp_path / "u.conf", "--json")
    assert all(words in printed.err for words in ("invented", "ellipsoid", "one link at most"))
    assert json.loads(printed.out)["overrides"] == str(tmp_path / "u.node_config_overrides.json")
    (tmp_path / "v.node_config_overrides.json").mkdir()
    assert "folder" in cli("convert", source, "-o", tmp_path / "v.conf").refusal
    assert not list(tmp_path.glob("*v.conf*"))


def test_edits_of_the_controllers_own_keys_count(tmp_path):
    topology, _ = exported(lane(), tmp_path)
    topology["sites"][2]["location"] |= {
        "longitude": topology["sites"][1]["location"]["longitude"] + 0.002,
        "altitude": 9,
    }
    topology["nodes"][0]["ant_azimuth"] = 10
    topology["sites"].append({"name": "shed", "location": {"latitude": 60.001, "longitude": 25, "altitude": 3}})
    topology["nodes"].append({"name": "x", "site_name": "shed", "node_type": CN})
    topology["links"].append({"a_node_name": "depot", "z_node_name": "x", "link_type": WIRELESS})
    (tmp_path / "t.conf").write_text(json.dumps(topology))
    with pytest.raises(InputError, match=r"nodes\[4\].*Add ant_azimuth"):
        backbeam.load(tmp_path / "t.conf")
    topology["nodes"][-1]["ant_azimuth"] = 180
    (tmp_path / "t.conf").write_text(json.dumps(topology))
    tables = backbeam.load(tmp_path / "t.conf").tables
    assert tables["sectors"]["azimuth_deg"] == [10, 180, 90, 270, 180] and tables["sectors"]["height_m"][3:] == [9, 3]
    assert tables["link_sheet"]["length_m"] == pytest.approx([300, 111.6, 111.4], abs=0.2)


@pytest.mark.parametrize("junk", [None, 7, "x", [], [7], {}, {"sectors": [{"id": []}], "rows": [{"from": []}]}])
def test_a_damaged_export_is_read_or_refused(junk, tmp_path):
    topology, _ = exported(lane(), tmp_path)
    for entry in (topology, *(topology[key][0] for key in ("sites", "nodes", "links"))):
        for key, value in list(entry.items()):
            entry[key] = junk
            (tmp_path / "t.conf").write_text(json.dumps(topology))
            entry[key] = value
            try:
                backbeam.load(tmp_path / "t.conf")
            except InputError as error:
                assert "t.conf" in str(error)


def test_another_tools_topology_is_written_again(tmp_path):
    network = backbeam.load(shared_file("data/terragraph/kpi_e2e_topology.conf"))
    check_as_the_controller(*exported(network.to_dict(), tmp_path))
    assert backbeam.load(tmp_path / "t.conf").link_ids == network.link_ids
