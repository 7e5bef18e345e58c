"""A Terragraph controller's topology, as Topology.thrift in meta-terragraph declares it.

A site is one node for us. Each radio at it is a sector: a link names it by its node, and by its MAC address if the
node has several radios.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from backbeam.common.errors import InputError, quote, suggest
from backbeam.common.text import counted
from backbeam.formats.parsing.values import label, truth
from backbeam.formats.survey.attributes import parsed
from backbeam.formats.survey.draft import Draft, Entry, objects_in

_IS_CLIENT = {"1": True, "cn": True, "2": False, "dn": False}
_IS_WIRELESS = {"1": True, "wireless": True, "2": False, "ethernet": False}


def is_terragraph(document: Mapping[str, Any]) -> bool:
    def has(key: str, member: str) -> bool:
        items = document.get(key)
        return isinstance(items, list) and any(isinstance(item, dict) and member in item for item in items[:100])

    return has("nodes", "site_name") or has("links", "a_node_name") or {"sites", "nodes"} <= document.keys()


def read_terragraph(document: Mapping[str, Any], source: str) -> Draft:
    draft = Draft(source, name=document.get("name"), profile="terragraph")
    sites, nodes = (_by_name(objects_in(document, key, source)) for key in ("sites", "nodes"))
    nodes_at = defaultdict(list)
    site_of = {name: _reference(node, "site_name", sites, "site") for name, node in nodes.items()}
    for name, node in nodes.items():
        nodes_at[site_of[name]].append(node)
    for name, site in sites.items():
        if name in nodes_at:
            draft.add_site(Entry(site.place, {"id": name, "role": _role(nodes_at[name])} | _location(site)))
    _add_links(draft, objects_in(document, "links", source), nodes, site_of)
    draft.assumptions.insert(0, "Each site is one node, and its radios are its sectors. Every wireless link is up.")
    if len(nodes_at) < len(sites):
        draft.assumptions.append(f"Left out for having no radio: {counted(len(sites) - len(nodes_at), 'site')}.")
    if untyped := sum(not node.attributes.get("node_type") for node in nodes.values()):
        draft.assumptions.append(f"A radio with no node_type is a distribution node ({untyped}).")
    return draft


def _add_links(draft: Draft, links: list[Entry], nodes: Mapping[str, Entry], site_of: Mapping[str, str]) -> None:
    wired = inside = 0
    for link in links:
        a, z = (_reference(link, f"{end}_node_name", nodes, "node") for end in "az")
        is_wireless = _choice(link, "link_type", _IS_WIRELESS, default=True)
        if a == z:
            raise InputError(f"{link.place}: a link from {quote(a)} to itself. Remove it, or correct one end.")
        if site_of[a] == site_of[z]:
            inside += is_wireless
        elif is_wireless:
            sectors = {"from_sector": _sector(link, "a", a, nodes[a]), "to_sector": _sector(link, "z", z, nodes[z])}
            draft.add_link(Entry(link.place, {"from": site_of[a], "to": site_of[z]} | sectors))
        else:
            wired += 1
    if wired:
        draft.assumptions.append(f"Left out: {counted(wired, 'Ethernet link')} between sites.")
    if inside:
        draft.assumptions.append(f"Left out: {counted(inside, 'wireless link')} inside a site.")


def _sector(link: Entry, end: str, node_name: str, node: Entry) -> str:
    radios, mac = node.attributes.get("wlan_mac_addrs"), link.attributes.get(f"{end}_node_mac")
    return f"{node_name}/{str(mac).lower()}" if mac and isinstance(radios, list) and len(radios) > 1 else node_name


def _role(nodes: list[Entry]) -> str:
    all_clients = all([_choice(node, "node_type", _IS_CLIENT, default=False) for node in nodes])  # noqa: C419 (check all)
    if any(node.attributes.get("pop_node") and parsed(node, "pop_node", truth) for node in nodes):
        return "donor"
    return "user" if all_clients else "relay"


def _location(site: Entry) -> dict[str, Any]:
    location = site.attributes.get("location") or {}
    if not isinstance(location, dict):
        raise InputError(f"{site.place}: location must hold latitude and longitude; it is {quote(location)}.")
    # Latitude and longitude default to 0 for a site that has not been surveyed.
    if location.get("latitude", 0) == 0 and location.get("longitude", 0) == 0:
        return {}
    return {key: location.get(key, 0) for key in ("latitude", "longitude", "altitude")}


def _by_name(entries: list[Entry]) -> dict[str, Entry]:
    by_name: dict[str, Entry] = {}
    for entry in entries:
        name = _name(entry, "name")
        if by_name.setdefault(name, entry) is not entry:
            raise InputError(f"{entry.place}: duplicate name {quote(name)}. Rename one.")
    return by_name


def _name(entry: Entry, key: str) -> str:
    if entry.attributes.get(key) is None:
        raise InputError(f"{entry.place}: {quote(key)} is missing. Add it.")
    return parsed(entry, key, label)


def _reference(entry: Entry, key: str, known: Mapping[str, Entry], noun: str) -> str:
    name = _name(entry, key)
    if name not in known:
        advice = suggest(name, known) if known else f'Add it to "{noun}s".'
        raise InputError(f"{entry.place}.{key}: unknown {noun} {quote(name)}. {advice}")
    return name


def _choice(entry: Entry, key: str, meanings: Mapping[str, bool], *, default: bool) -> bool:
    value = entry.attributes.get(key)
    word = parsed(entry, key, label).lower() if value else ""
    if word and word not in meanings:
        raise InputError(f"{entry.place}.{key}: must be 1 or 2; it is {quote(value)}.")
    return meanings.get(word, default)
