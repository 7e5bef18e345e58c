"""The reader of a Terragraph topology that backbeam wrote, which turns it back into a network file.

Such a topology keeps, under the key `backbeam`, what the controller has no place for: the radios, the demand, and each
sector's channel. Where the controller's own keys have been edited since, they count.
"""

from collections.abc import Mapping
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.common.validation import validate
from backbeam.network.sectors.north import convergence_deg
from backbeam.network.spec import NodeSpec
from backbeam.parsing.attributes import parsed
from backbeam.parsing.entries import Entry
from backbeam.parsing.faults import BadRowError, Faults
from backbeam.parsing.values import truth
from backbeam.readers.drafts.draft import objects_in
from backbeam.readers.terragraph import by_name, is_wireless, location_of, reference, role_of

Json = dict[str, Any]

OWN_KEY = "backbeam"
_SAME_M = 1e-3
_OR_AS_ANY = f'Or remove the last "{OWN_KEY}" key, to read the file as any other topology.'


def network_document(topology: Mapping[str, Any], source: str) -> Json:
    """Return the parsed network file that a topology with backbeam's own keys stands for."""
    own = _own(Entry(source, topology))
    faults = Faults()
    sites = by_name(objects_in(topology, "sites", source), faults)
    nodes = by_name(objects_in(topology, "nodes", source), faults)
    faults.refuse(can_skip=False)
    try:
        site_of = {name: reference(node, "site_name", sites, "site") for name, node in nodes.items()}
        nodes_at: dict[str, list[Entry]] = {name: [] for name in sites}
        for name, node in nodes.items():
            nodes_at[site_of[name]].append(node)
        geoid_m = _number(Entry(source, own), "geoid_m", own.get("geoid_m", 0.0))
        rows = {name: _site_row(name, site, nodes_at[name], geoid_m) for name, site in sites.items()}
        _aim(rows, sites, nodes_at)
        ids = {name: rows[site]["id"] for name, site in site_of.items()}
        links = [row for link in objects_in(topology, "links", source) for row in _link_rows(link, nodes, ids)]
    except BadRowError as fault:
        raise InputError(f"{fault.place}: {fault.words}") from None
    links += [dict(link.attributes) for link in objects_in(own, "links", f"{source}: {OWN_KEY}")]
    return own | {"name": topology.get("name") or None, "nodes": list(rows.values()), "links": links}


def _own(entry: Entry) -> Json:
    """Return a copy of an entry's `backbeam` object, which is empty for an entry that was added by hand."""
    own = entry.attributes.get(OWN_KEY, {})
    if not isinstance(own, dict):
        raise InputError(f"{entry.place}: {OWN_KEY}: must be an object; it is {quote(own)}. {_OR_AS_ANY}")
    return dict(own)


def _listed(entry: Entry, key: str) -> list[Json]:
    return [dict(item.attributes) for item in objects_in(_own(entry), key, f"{entry.place}.{OWN_KEY}")]


def _site_row(name: str, site: Entry, nodes: list[Entry], geoid_m: float) -> Json:
    """Return a site as a node of the network file, without its sectors. One that has moved loses `x_m` and `y_m`."""
    row = {"id": name, "role": "relay"} | _own(site) | ({"role": role_of(nodes)} if nodes else {})
    written_m = _number(site, "altitude", row.pop("altitude", geoid_m))
    written = validate(NodeSpec, row, f"{site.place}.{OWN_KEY}")
    at = location_of(site) or {"lat": 0.0, "lon": 0.0, "z_m": written_m}
    if (at["lat"], at["lon"]) != (written.lat, written.lon):
        row = {key: value for key, value in row.items() if key not in ("x_m", "y_m")}
    altitude_m = _number(site, "altitude", at["z_m"])
    if abs(altitude_m - written_m) > _SAME_M:
        row["height_m"] = (written.height_m or 0.0) + altitude_m - written_m
    return row | {"lat": at["lat"], "lon": at["lon"]}


def _aim(rows: Mapping[str, Json], sites: Mapping[str, Entry], nodes_at: Mapping[str, list[Entry]]) -> None:
    """Give each site its sectors. If a site has moved or is new, all lose `x_m` and `y_m`, to be projected anew."""
    keeps_plane = all("x_m" in row for row in rows.values())
    specs = [validate(NodeSpec, row, sites[name].place) for name, row in rows.items()]
    for (name, row), turn_deg in zip(rows.items(), convergence_deg(specs).tolist(), strict=True):
        sectors = [sector for node in nodes_at[name] for sector in _sectors(node, turn_deg) if "azimuth_deg" in sector]
        if not keeps_plane:
            row.pop("x_m", None)
            row.pop("y_m", None)
            for sector in sectors:
                sector["azimuth_deg"] = (_number(sites[name], "azimuth_deg", sector["azimuth_deg"]) + turn_deg) % 360
        row["sectors"] = sectors


def _sectors(node: Entry, turn_deg: float = 0.0) -> list[Json]:
    """Return a sector for each radio of a node. `turn_deg` is what turns the plane's azimuths into true ones."""
    own = _own(node)
    if not own and "ant_azimuth" not in node.attributes:
        raise BadRowError(node.place, f"this node does not say where it points. Add ant_azimuth. {_OR_AS_ANY}")
    sectors = _listed(node, "sectors") if own else [{"id": node.attributes["name"]}]
    for key, ours in (("ant_azimuth", "azimuth_deg"), ("ant_elevation", "tilt_deg")) if len(sectors) == 1 else ():
        if node.attributes.get(key) not in (None, own.get(key)):
            degrees = _number(node, key, node.attributes[key])
            sectors[0][ours] = (degrees - turn_deg) % 360 if key == "ant_azimuth" else degrees
    return sectors


def _link_rows(link: Entry, nodes: Mapping[str, Entry], site_ids: Mapping[str, str]) -> list[Json]:
    """Return a link as rows of the network file: one, two if its directions differ, or none if it is within a site."""
    names = {end: reference(link, f"{end}_node_name", nodes, "node") for end in "az"}
    if site_ids[names["a"]] == site_ids[names["z"]]:
        return []
    rows = _listed(link, "rows") or [{}]
    for row in rows:
        for key, end in zip(("from", "to"), "za" if row.get("from") == "z" else "az", strict=True):
            row[key] = site_ids[names[end]]
            if is_wireless(link):
                row[f"{key}_sector"] = _sector_id(link, end, nodes[names[end]])
        if not is_wireless(link) and not row.get("own_radios"):
            row["wired"] = True
        if link.attributes.get("is_backup_cn_link") and parsed(link, "is_backup_cn_link", truth):
            row["backup"] = True
    return rows


def _sector_id(link: Entry, end: str, node: Entry) -> object:
    """Return the id of the sector at end `a` or `z` of a link. The MAC tells it where the node has several."""
    ids = [sector.get("id") for sector in _sectors(node)]
    if len(ids) == 1:
        return ids[0]
    macs, mac = node.attributes.get("wlan_mac_addrs"), link.attributes.get(f"{end}_node_mac")
    by_mac = dict(zip((str(each).lower() for each in macs), ids, strict=False)) if isinstance(macs, list) else {}
    if str(mac).lower() not in by_mac:
        raise BadRowError(f"{link.place}.{end}_node_mac", f"{quote(mac)} is no radio of its node. Give one of those.")
    return by_mac[str(mac).lower()]


def _number(entry: Entry, key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e9:
        raise BadRowError(entry.place, f"{key} must be a number; it is {quote(value)}. Correct it.")
    return float(value)
