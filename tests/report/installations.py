"""Networks with sectors, for the tests of sheets, maps and topologies."""

import math

import numpy as np
from pyproj import Geod

GEOD = Geod(ellps="WGS84")
AWKWARD = [
    "a-b",
    "a",
    "b-c",
    "c",
    "n10",
    "n2",
    "Z",
    "é",
    "\U0001f4e1",
    "\uffee",
    " a ",
    "a.1",
    "=1+1",
    '"q"',
    "NA",
    "<b>",
]
RADIO = {"power_dbm": 12, "noise_figure_db": 7, "array": [32, 4], "element_gain_dbi": 6.93, "sectors": 6}
EQUIPMENT = {
    "radio": "sectorized",
    "carrier_hz": 60e9,
    "bandwidth_hz": 2.16e9,
    "absorption_db_per_km": 15,
    "hardware": dict.fromkeys(("donor", "relay", "user"), RADIO | {"scan_deg": 90}),
    "mcs": [
        {"mcs": "low", "snr_db": 2, "mbps": 300},
        {"mcs": "mid", "snr_db": 10, "mbps": 1800},
        {"mcs": "top", "snr_db": 18, "mbps": 3600, "tx_backoff_db": 6},
    ],
}


def rows(result, name):
    table = result.tables[name]
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def site(name, role, x_m, y_m, *azimuths, **keys):
    """A node at true metres east and north of 60° N, 25° E, whose sectors are 1, 2 and so on."""
    lon, lat, _ = GEOD.fwd(25, 60, math.degrees(math.atan2(x_m, y_m)), math.hypot(x_m, y_m))
    sectors = [{"id": str(n), "azimuth_deg": azimuth, "channel": 2} for n, azimuth in enumerate(azimuths, 1)]
    place = {"x_m": x_m, "y_m": y_m, "lat": lat, "lon": lon, "height_m": 6}
    return {"id": name, "role": role, **place, "sectors": sectors, **keys}


def link(a, a_sector, b, b_sector, **keys):
    return {"from": a, "to": b, "from_sector": str(a_sector), "to_sector": str(b_sector), **keys}


def lane(**keys):
    """A donor, a relay 300 m north of it, and a user 400 m east of that and 30 m higher."""
    nodes = [
        site("depot", "donor", 0, 0, 0, polarity=0),
        site("pole", "relay", 0, 300, 180, 90, polarity=1),
        site("house", "user", 400, 300, 270, polarity=0, height_m=36, down_mbps=100),
    ]
    links = [link("depot", 1, "pole", 1), link("pole", 2, "house", 1, clearance_m=1.5)]
    return EQUIPMENT | {"nodes": nodes, "links": links} | keys


def random_town(seed):
    """A network that a controller accepts, with awkward names, loops, standbys, wires and unequal directions."""
    rng = np.random.default_rng(seed)
    names = rng.permutation([*AWKWARD, *(f"s{n}" for n in range(14))]).tolist()
    nodes = [
        site(name, "donor" if n < 2 else "relay" if n < 9 else "user", *rng.uniform(-150, 150, 2).round(2).tolist())
        | {"height_m": int(rng.integers(4, 12)), "polarity": n % 2}
        | ({"down_mbps": 5, "subscribers": int(rng.integers(1, 4))} if n >= 9 else {})
        for n, name in enumerate(names)
    ]
    links, peers = [], {}

    def sector_toward(node, peer, channel):
        bearing = math.degrees(math.atan2(peer["x_m"] - node["x_m"], peer["y_m"] - node["y_m"])) % 360
        for sector in node["sectors"]:
            held = peers[node["id"], sector["id"]]
            has_room = len(held) < 15 and (peer["role"] == "user" or len(held) - held.count("user") < 2)
            if (
                abs((bearing - sector["azimuth_deg"] + 180) % 360 - 180) < 45
                and sector["channel"] == channel
                and has_room
            ):
                return sector
        return {
            "id": "b-" * (len(node["sectors"]) % 2) + str(len(node["sectors"])),
            "azimuth_deg": round(bearing, 1),
            "channel": channel,
        }

    def join(a, b, **keys):
        channel = b["sectors"][0]["channel"] if b["role"] == "user" and b["sectors"] else int(rng.integers(1, 3))
        ends = sector_toward(a, b, channel), sector_toward(b, a, channel)
        if keys.get("backup") and b["role"] == "user":
            ends = ends[0], b["sectors"][0]
        if any(
            sector not in node["sectors"] and len(node["sectors"]) == 6
            for node, sector in zip((a, b), ends, strict=True)
        ):
            return
        for node, peer, sector in zip((a, b), (b, a), ends, strict=True):
            node["sectors"] += [sector] * (sector not in node["sectors"])
            peers.setdefault((node["id"], sector["id"]), []).append(peer["role"])
        links.append(link(a["id"], ends[0]["id"], b["id"], ends[1]["id"], **keys))
        if rng.random() < 0.15:
            links.append(link(b["id"], ends[1]["id"], a["id"], ends[0]["id"], pathloss_db=118, **keys))

    for n, node in enumerate(nodes[2:-1], 2):  # the last user gets nothing
        first, *others = rng.permutation(range(1 - n % 2, min(n, 9), 2))
        join(nodes[first], node)
        if others and node["sectors"] and rng.random() < 0.4:
            join(nodes[others[0]], node, **({"backup": True} if n >= 9 or rng.random() < 0.3 else {}))
    for a, b, keys in ((0, 2, {}), (1, 2, {"capacity_mbps": 100}), (3, 5, {"capacity_mbps": 50, "backup": True})):
        links.append({"from": names[a], "to": names[b], "wired": True, **keys})
    return EQUIPMENT | {"name": names[0], "nodes": nodes, "links": links}
