"""Any series of edits gives the network that loading the edited file gives.

Each edit is made on a model, and on plain rows that are then written and loaded afresh. A model is built after most
edits, so that whatever it carries from one build to the next is put to the test.
"""

import csv
import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backbeam
from backbeam import InputError, Model
from backbeam.sight import roofs

SEEDS = st.integers(0, 2**32)
EDITS = 8
METRES_PER_DEGREE = {"lat": 111_000, "lon": 68_000}


def outcome(build):
    """All that a network holds, or that it is refused."""
    try:
        network = build()
    except InputError:
        return "refused"
    figures = network.link_ids, network.snr.tolist(), network.full_power_rate_bps.tolist(), network.hardware
    return network.to_dict(), network.flows, figures


class Town:
    """A site list among random buildings. Its sites stand on a lattice, so that many are equally far apart."""

    def __init__(self, rng, folder, in_degrees):
        self.rng, self.path, self.in_degrees = rng, folder / "sites.csv", in_degrees
        self.sites = {"D": {"role": "donor", "height_m": 20.0} | self.position(0, 0)}
        # These hold the box around the sites, and so let the model keep its buildings.
        self.sites |= {f"C{side}": {"role": "relay"} | self.position(side, side) for side in (-130, 130)}
        self.sites |= {f"S{number}": self.new_site() for number in range(rng.randint(2, 16))}
        self.buildings = folder / "buildings.geojson"
        features = [self.building() for _ in range(12)]
        self.buildings.write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    def position(self, x_m, y_m):
        if self.in_degrees:
            return {"lat": 52 + y_m / METRES_PER_DEGREE["lat"], "lon": 5 + x_m / METRES_PER_DEGREE["lon"]}
        return {"x_m": float(x_m), "y_m": float(y_m)}

    def somewhere(self):
        return self.position(*(self.rng.randrange(-120, 150, 30) for _ in "xy"))

    def new_site(self):
        height = self.rng.choice([{}, {"height_m": float(self.rng.randint(3, 25))}])
        return {"role": self.rng.choice(["relay", "relay", "user"])} | self.somewhere() | height

    def building(self):
        x_m, y_m, side_m = self.rng.uniform(-130, 110), self.rng.uniform(-130, 110), self.rng.uniform(8, 25)
        corners = [
            self.position(x_m + side_m * a, y_m + side_m * b) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
        ]
        ring = [[at.get("lon", at.get("x_m")), at.get("lat", at.get("y_m"))] for at in corners]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"height": self.rng.uniform(5, 20)}, "geometry": geometry}

    def write(self):
        columns = ["id", "role", *self.position(0, 0), "height_m", "down_mbps"]
        with self.path.open("w", newline="") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows({"id": name} | row for name, row in self.sites.items())
        return self.path

    def edit(self, model, number, *, keeps_heights=False):
        rng = self.rng
        name = rng.choice([name for name in self.sites if name[0] in "SN"] or [None])
        kind = rng.choice(["add", "remove", "move", "move", "raise", "raise", "role", "demand"]) if name else "add"
        if kind == "add":
            self.sites[f"N{number}"] = self.new_site() | ({"height_m": 9.0} if keeps_heights else {})
            model.add_site(f"N{number}", **self.sites[f"N{number}"])
        elif kind == "remove":
            del self.sites[name]
            model.remove_site(name)
        else:
            keys = {
                "move": self.somewhere(),
                "raise": {"height_m": rng.choice([2.0, 15.0, 30.0] + [None] * (not keeps_heights))},
                "role": {"role": rng.choice(["donor", "relay", "user"])},
                "demand": {"down_mbps": rng.choice([None, 50.0])},
            }[kind]
            self.sites[name] = {key: value for key, value in (self.sites[name] | keys).items() if value is not None}
            model.update_site(name, **keys)


def random_options(rng):
    choices = [
        [{}, {"profile": "terragraph"}, {"profile": "nr-fr2"}],
        [{"neighbours": 2}, {"neighbours": 3, "range_m": 110}, {}],
        [{}, {}, {"propagation": "umi"}, {"link_mbps": 800}],
        [{}, {"rain_mm_per_h": 30}, {"rain_mm_per_h": 30, "availability": 99.9}],
        [{}, {"up_mbps": 5}],
    ]
    options = {name: value for each in choices for name, value in rng.choice(each).items()}
    return {name: value for name, value in options.items() if name != "link_mbps" or "rain_mm_per_h" not in options}


@pytest.mark.parametrize("obstacles", ["none", "buildings", "users on roofs"])
@given(seed=SEEDS, in_degrees=st.booleans())
@settings(max_examples=15)
def test_edits_of_a_site_list(tmp_path_factory, obstacles, seed, in_degrees):
    rng = random.Random(seed)
    town = Town(rng, tmp_path_factory.mktemp("town"), in_degrees)
    options = random_options(rng) | ({} if obstacles == "none" else {"buildings": town.buildings})
    options |= {"users_on_roofs": obstacles == "users on roofs"}
    model = Model.read(town.write(), **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roofs, "MOST_HUBS", 200 if seed % 2 else 5)
        for number in range(EDITS):
            if rng.random() < 0.8:
                assert outcome(model.build) == outcome(lambda: backbeam.load(town.write(), **options)) != "refused"
            town.edit(model, number)
        assert outcome(model.build) == outcome(lambda: backbeam.load(town.write(), **options))


@given(seed=SEEDS, has_buildings=st.booleans())
@settings(max_examples=15)
def test_edits_of_a_saved_network_give_the_links_of_the_edited_list(tmp_path_factory, seed, has_buildings):
    rng = random.Random(seed)
    folder = tmp_path_factory.mktemp("town")
    town = Town(rng, folder, in_degrees=False)
    town.sites = {name: {"height_m": 7.0} | row for name, row in town.sites.items()}
    options = random_options(rng) | ({"buildings": town.buildings} if has_buildings else {})
    backbeam.load(town.write(), **options).save(folder / "saved.json")
    for number in range(EDITS):
        if number % 3 == 0:
            model = Model.read(folder / "saved.json")
        town.edit(model, number, keeps_heights=True)
        edited, loaded = model.build(), backbeam.load(town.write(), **options)
        assert edited.link_ids == loaded.link_ids
        assert edited.snr == pytest.approx(loaded.snr, rel=1e-9)
        edited.save(folder / "saved.json")


def edit_document(rng, document, model, number):
    """Make one random edit of a site, link or flow on both."""
    nodes, links, flows = (document.setdefault(key, []) for key in ("nodes", "links", "flows"))
    ids = [node["id"] for node in nodes]
    kinds = ["add site"] + ["add link", "add link", "site", "remove site", "add flow"] * (len(ids) > 2)
    kind = rng.choice(kinds + ["link", "remove link"] * bool(links) + ["flow", "remove flow"] * bool(flows))
    figure = rng.choice([{}, {"snr_db": 21.0}, {"pathloss_db": 125.0}, {"capacity_mbps": 700.0}])
    if kind == "add site":
        keys = {"role": rng.choice(["relay", "user"]), "x_m": rng.uniform(0, 200), "y_m": rng.uniform(0, 200)}
        nodes.append({"id": f"N{number}"} | keys)
        model.add_site(f"N{number}", **keys)
    elif kind == "site":
        node = rng.choice(nodes[1:])
        keys = rng.choice([{"x_m": rng.uniform(0, 200)}, {"hardware": {"power_dbm": 11.0}}, {"subscribers": 3.0}])
        node |= keys
        model.update_site(node["id"], **keys)
    elif kind == "remove site":
        gone = nodes.pop(rng.randrange(1, len(nodes)))["id"]
        links[:] = [link for link in links if gone not in (link["from"], link["to"])]
        flows[:] = [flow for flow in flows if gone not in flow["destinations"]]
        model.remove_site(gone)
    elif kind == "add link":
        a, b = rng.sample(ids, 2)
        is_parallel = any({link["from"], link["to"]} == {a, b} for link in links)
        keys = {"wired": True, "capacity_mbps": 400.0, "backup": True} if is_parallel else figure
        links.append({"from": a, "to": b} | keys)
        model.add_link(a, b, **keys)
    elif kind == "link" and (serving := [link for link in links if "backup" not in link]):
        link = rng.choice(serving)
        keys = dict.fromkeys(["snr_db", "pathloss_db", "capacity_mbps"]) | figure
        link |= keys
        model.update_link(link["from"], link["to"], **keys)
    elif kind == "remove link":
        link = rng.choice(links)
        ends = {link["from"], link["to"]}
        links[:] = [link for link in links if {link["from"], link["to"]} != ends]
        model.remove_link(*sorted(ends))
    elif kind == "add flow":
        flows.append({"id": f"F{number}", "sources": [ids[0]], "destinations": [rng.choice(ids[1:])]})
        model.add_flow(f"F{number}", ids[0], flows[-1]["destinations"])
    elif kind == "flow":
        flow = rng.choice(flows)
        flow |= {"weight": 2.0, "min_mbps": float(number)}
        model.update_flow(flow["id"], weight=2, min_mbps=number)
    elif kind == "remove flow":
        model.remove_flow(flows.pop(rng.randrange(len(flows)))["id"])


@given(seed=SEEDS, is_generated=st.booleans())
def test_edits_of_a_network_file(tmp_path_factory, seed, is_generated):
    rng = random.Random(seed)
    path = tmp_path_factory.mktemp("file") / "network.json"
    if is_generated:
        network = backbeam.generate(seed=seed, relays=2, users=3)
        document, model = network.to_dict(), network.edit()
    else:
        document, model = {"nodes": [{"id": "D", "role": "donor", "x_m": 0.0, "y_m": 0.0}]}, Model()
        model.add_site("D", role="donor", x_m=0, y_m=0)
    for number in range(3 * EDITS):
        edit_document(rng, document, model, number)
        if rng.random() < 0.5:
            path.write_text(json.dumps(document))
            assert outcome(model.build) == outcome(lambda: backbeam.load(path)) != "refused"


def test_a_large_town_keeps_its_plane_and_has_the_links_of_the_edited_list(tmp_path):
    rng = random.Random(2)
    town = Town(rng, tmp_path, in_degrees=True)
    town.somewhere = lambda: town.position(rng.uniform(-120, 120), rng.uniform(-120, 120))
    town.sites = dict(list(town.sites.items())[:3]) | {f"S{number}": town.new_site() for number in range(220)}
    model = Model.read(town.write(), buildings=town.buildings)
    donor = model.build().spec.nodes[0]
    for number in range(EDITS):
        town.edit(model, number)
        edited, loaded = model.build(), backbeam.load(town.write(), buildings=town.buildings)
        assert edited.spec.nodes[0] == donor
        assert edited.link_ids == loaded.link_ids
        assert edited.snr == pytest.approx(loaded.snr, rel=3e-3)  # a millimetre in a metre, squared
    assert loaded.spec.nodes[0] != donor
