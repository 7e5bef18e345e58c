"""One small town, written in each format."""

import io
import json
import re
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest

from backbeam import InputError, load

SITES = [
    ("Mühle", "donor", 52.52, 13.405, 12.5),
    ("007", "relay", 52.521, 13.4061, 8.0),
    ("NA", "relay", 52.5192, 13.4072, 6.25),
    ("Café, Nord", "user", 52.5216, 13.4079, 1.5),
]
LINKS = [
    ("Mühle", "007", {"snr_db": 21.4}),
    ("Mühle", "NA", {"capacity_mbps": 1250.5}),
    ("007", "NA", {}),
    ("007", "Café, Nord", {"pathloss_db": 118.25}),
]
SITE_ROWS = [("name", "type", "lat", "lon", "height_m"), *SITES]
QUALITIES = ("snr_db", "capacity_mbps", "pathloss_db")
LINK_ROWS = [("from", "to", *QUALITIES), *((a, b, *map(given.get, QUALITIES)) for a, b, given in LINKS)]
MCS_CSV = "mcs,snr,mbps,tx_backoff\n1,2.5,385,0\n8,9,1540.5,0\n12,18,4620,6\n"
PROFILE_TOML = "# Mühle\ncarrier_hz = 60e9\nbandwidth_hz = 2e9\n[hardware.donor]\npower_dbm = 17.5\narray = [4, 16]\n"
_AT = {name: [lon, lat] for name, _, lat, lon, _ in SITES}


def csv_text(rows, delimiter=",", decimal="."):
    def cell(value):
        text = str(value).replace(".", decimal) if isinstance(value, float) else "" if value is None else str(value)
        return f'"{text}"' if delimiter in text else text

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def placemark(name, shape, **data):
    fields = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in data.items())
    return f"<Placemark><name>{name}</name><ExtendedData>{fields}</ExtendedData>{shape}</Placemark>\n"


def point(lon, lat, height_m=0):
    mode = "<altitudeMode>relativeToGround</altitudeMode>"
    return f"<Point>{mode}<coordinates>{lon},{lat},{height_m}</coordinates></Point>"


def line(*vertices):
    return f"<LineString><coordinates>{' '.join(f'{lon},{lat}' for lon, lat in vertices)}</coordinates></LineString>"


def kml(*parts):
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    return f"{head}{''.join(parts)}</Document></kml>\n"


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def graph():
    town = nx.Graph()
    for name, role, lat, lon, height_m in SITES:
        town.add_node(name, role=role, lat=lat, lon=lon, height_m=height_m)
    town.add_edges_from(LINKS)
    return town


def terragraph():
    """A POP with two radios in one node, a distribution site with a node for each radio, a client and a spare site."""

    def link(a, z, link_type=1, **more):
        return {"name": f"link-{a}-{z}", "a_node_name": a, "z_node_name": z, "link_type": link_type, **more}

    places = {"Mühle": (52.52, 13.405), "B": (52.521, 13.405), "C": (52.52, 13.406), "spare": (52.53, 13.41)}
    return {
        "name": "Town",
        "sites": [{"name": n, "location": {"latitude": at[0], "longitude": at[1]}} for n, at in places.items()],
        "nodes": [
            {"name": "pop", "site_name": "Mühle", "node_type": 2, "pop_node": True, "wlan_mac_addrs": ["a1", "a2"]},
            {"name": "b1", "site_name": "B", "pop_node": False},
            {"name": "b2", "site_name": "B", "node_type": 2},
            {"name": "c", "site_name": "C", "node_type": 1},
        ],
        "links": [
            link("pop", "b1", a_node_mac="A1", is_alive=False),
            link("pop", "c", a_node_mac="a2"),
            link("b1", "b2", link_type=2),
            link("b2", "c"),
        ],
    }


def rays(**changes):
    """A donor with two users at 100 m, each on one free-space path at 28 GHz."""
    azimuth_rad = np.radians([0.0, 20.0])
    arrays = {
        "ids": np.array(["D", "U1", "U2"]),
        "roles": np.array(["donor", "user", "user"]),
        "positions_m": np.array([[0, 0, 0], *([100 * np.cos(a), 100 * np.sin(a), 0] for a in azimuth_rad)]),
        "carrier_hz": 28e9,
        "sender": np.array([0, 0]),
        "receiver": np.array([1, 2]),
        "gains": 10 ** (-101.4 / 20) * np.array([1, 1j]),
        "departure_azimuth_rad": azimuth_rad,
        "departure_elevation_rad": np.zeros(2),
        "arrival_azimuth_rad": azimuth_rad - np.pi,
        "arrival_elevation_rad": np.zeros(2),
    } | changes
    np.savez(file := io.BytesIO(), **{name: array for name, array in arrays.items() if array is not None})
    return file.getvalue()


def town_files():
    """By file name. Each holds the whole town."""
    town_kml = kml(
        *(placemark(name, point(lon, lat, height_m), type=role) for name, role, lat, lon, height_m in SITES),
        *(placemark("", line(_AT[a], _AT[b]), **given) for a, b, given in LINKS),
    )
    features = [feature("Point", _AT[name], name=name, role=role, height=up) for name, role, _, _, up in SITES]
    features += [feature("LineString", [_AT[a], _AT[b]], **given) for a, b, given in LINKS]
    netjson = {
        "type": "NetworkGraph",
        "nodes": [
            {"id": name, "location": {"lat": lat, "lng": lon}, "properties": {"role": role, "height": height_m}}
            for name, role, lat, lon, height_m in SITES
        ],
        "links": [{"source": a, "target": b, "cost": 1.0, "properties": given} for a, b, given in LINKS],
    }
    native = {
        "nodes": [dict(zip(("id", "role", "lat", "lon", "height_m"), site, strict=True)) for site in SITES],
        "links": [{"from": a, "to": b, **given} for a, b, given in LINKS],
    }
    documents = {
        "town.geojson": {"type": "FeatureCollection", "features": features},
        "netjson.json": netjson,
        "node-link.json": nx.node_link_data(graph(), edges="edges"),
        "native.json": native,
    }
    return {
        "town.xlsx": workbook(links=LINK_ROWS, sites=SITE_ROWS),
        "town.kml": town_kml,
        "town.kmz": zipped({"files/icon.png": b"\x89PNG", "doc.kml": town_kml}),
        "town.graphml": "\n".join(nx.generate_graphml(graph())),
    } | {name: json.dumps(document, ensure_ascii=False, indent=1) for name, document in documents.items()}


def essence(network):
    """What decides a result."""
    document = network.to_dict()
    return document["nodes"], dict(zip(network.link_ids, network.full_power_rate_bps.tolist(), strict=True))


def load_tables(write, sites, links=None, **options):
    return load(write("sites.csv", sites), links=links and write("links.csv", links), **options)


def refusal(path, **options):
    """The message of a file that is refused, with flags. Its spelling for Python must have none."""
    with pytest.raises(InputError) as caught:
        load(path, **options)
    assert not re.search(r" --[a-z]|None}['\"]", str(caught.value))
    return caught.value.message


def snr_db(network, sender, receiver):
    return 10 * np.log10(network.snr[network.link_index[sender, receiver]])


def said(network):
    return " ".join(network.assumptions)


def links_of(network):
    """Each link's row, by its ends."""
    return {(row.pop("from"), row.pop("to")): row for row in network.to_dict()["links"]}


def roles_of(network):
    return {node.id: node.role for node in network.spec.nodes}


def folder(name, *marks):
    return f"<Folder><name>{name}</name>{''.join(marks)}</Folder>"


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})
