"""The reader of a Terragraph controller's topology, as Topology.thrift in meta-terragraph declares it.

A Terragraph site becomes one site, and each radio at it a sector. A link names its sector by the Terragraph node, and
also by the MAC address if that node has several radios.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from backbeam.common.errors import listing, quote, suggest
from backbeam.common.notices import info
from backbeam.parsing.attributes import parsed
from backbeam.parsing.entries import Entry, flattened
from backbeam.parsing.faults import BadRowError, FaultKind, Faults
from backbeam.parsing.values import label, truth
from backbeam.readers.drafts.draft import Draft, objects_in

_IS_CLIENT = {"1": True, "cn": True, "2": False, "dn": False}
_IS_WIRELESS = {"1": True, "wireless": True, "2": False, "ethernet": False}
_PURE_POLARITIES = {"1", "odd", "2", "even"}  # the others are hybrids
_KEYS_READ_HERE = frozenset(
    {"backbeam", "name", "location", "a_node_name", "z_node_name", "a_node_mac", "z_node_mac", "link_type", "is_alive"}
    | {"linkup_attempts", "golay_idx", "control_superframe", "node_type", "polarity"}
)
_UNKNOWN_NAME = FaultKind("row", "with a name that is not in the file")


def is_terragraph(document: Mapping[str, Any]) -> bool:
    """Return whether a JSON document has the keys of a Terragraph topology."""

    def has(key: str, member: str) -> bool:
        items = document.get(key)
        return isinstance(items, list) and any(isinstance(item, dict) and member in item for item in items[:100])

    return has("nodes", "site_name") or has("links", "a_node_name") or {"sites", "nodes"} <= document.keys()


def read_terragraph(document: Mapping[str, Any], source: str) -> Draft:
    """Read a Terragraph topology into a draft of sites and links."""
    draft = Draft(source, name=document.get("name"), profile="terragraph", has_site_list=True)
    draft.altitudes_are_ellipsoidal = True
    sites = by_name(objects_in(document, "sites", source), draft.faults)
    nodes = by_name(objects_in(document, "nodes", source), draft.faults)
    nodes_at = defaultdict(list)
    site_of = {}
    for name, node in nodes.items():
        with draft.faults:
            site_of[name] = reference(node, "site_name", sites, "site")
            nodes_at[site_of[name]].append(node)
    draft.notices.append(
        info(
            "terragraph.sites",
            "Each site is one node, and its radios are its sectors. Every link is up: is_alive and a radio's status "
            "are the controller's passing state.",
        )
    )
    _add_sites(draft, sites, nodes_at)
    for link in objects_in(document, "links", source):
        with draft.faults:
            _add_link(draft, link, nodes, site_of)
    figures = (
        key
        for node in nodes.values()
        for key, value in node.attributes.items()
        if type(value) in (int, float) and value
    )
    draft.unread += dict.fromkeys(key for key in figures if key not in (*_KEYS_READ_HERE, "status"))
    if untyped := [name for name, node in nodes.items() if not node.attributes.get("node_type")]:
        sites_of_untyped = (site_of[name] for name in untyped if name in site_of)
        draft.notices.append(
            info(
                "terragraph.untyped-radio",
                f"A radio with no node_type is a distribution node ({len(untyped)}).",
                sites_of_untyped,
            )
        )
    return draft


def _add_sites(draft: Draft, sites: Mapping[str, Entry], nodes_at: Mapping[str, list[Entry]]) -> None:
    """Add each site that has a radio to the draft, with the role and the polarity of its radios."""
    hybrids = []
    for name, site in sites.items():
        if name not in nodes_at:
            draft.left_out["site", "with no radio"] += 1
            draft.left_out_subjects.append(name)
            continue
        with draft.faults:
            attributes = _extras(site) | {"id": name, "role": role_of(nodes_at[name])} | location_of(site)
            polarities = {str(node.attributes.get("polarity") or "").lower() for node in nodes_at[name]} - {""}
            if len(polarities) == 1 and polarities <= _PURE_POLARITIES:
                attributes["polarity"] = polarities.pop()
            elif polarities:
                hybrids.append(name)
            draft.add_site(Entry(site.place, attributes))
    if hybrids:
        draft.notices.append(
            info(
                "terragraph.mixed-polarity",
                f"A site whose radios differ in polarity has none: {listing(hybrids)}.",
                hybrids,
            )
        )


def _add_link(draft: Draft, link: Entry, nodes: Mapping[str, Entry], site_of: Mapping[str, str]) -> None:
    """Add a wireless link, or an Ethernet link between two different sites, to the draft."""
    a, z = (reference(link, f"{end}_node_name", nodes, "node") for end in "az")
    has_radios = is_wireless(link)
    if a not in site_of or z not in site_of:
        draft.left_out["link", "to a radio that is left out"] += 1
        return
    attributes = _extras(link) | {"from": site_of[a], "to": site_of[z]}
    if has_radios:
        sectors = {"from_sector": _sector(link, "a", a, nodes[a]), "to_sector": _sector(link, "z", z, nodes[z])}
        draft.add_link(Entry(link.place, attributes | sectors))
    elif site_of[a] != site_of[z]:  # the cables inside a site are what makes it one node
        draft.add_link(Entry(link.place, attributes | {"wired": True}))


def is_wireless(link: Entry) -> bool:
    """Return whether a link is wireless, and not Ethernet."""
    return _choice(link, "link_type", _IS_WIRELESS, default=True)


def _extras(entry: Entry) -> dict[str, Any]:
    """Return an entry's attributes other than those that this module interprets, for the general column matching.

    That is how `is_backup_cn_link`, for one, is read.
    """
    return flattened({key: value for key, value in entry.attributes.items() if key not in _KEYS_READ_HERE})


def _sector(link: Entry, end: str, node_name: str, node: Entry) -> str:
    """Return the sector's name at end `a` or `z` of a link: its node's name, and the MAC if that has several radios."""
    radios = node.attributes.get("wlan_mac_addrs")
    mac = link.attributes.get(f"{end}_node_mac")
    return f"{node_name}/{str(mac).lower()}" if mac and isinstance(radios, list) and len(radios) > 1 else node_name


def role_of(nodes: list[Entry]) -> str:
    """Return a site's role from its nodes: donor if any is a POP, user if all are client nodes, and else relay."""
    all_clients = all([_choice(node, "node_type", _IS_CLIENT, default=False) for node in nodes])  # noqa: C419 (check all)
    if any(node.attributes.get("pop_node") and parsed(node, "pop_node", truth) for node in nodes):
        return "donor"
    return "user" if all_clients else "relay"


def location_of(site: Entry) -> dict[str, Any]:
    """Return a site's `lat`, `lon` and `z_m`, or nothing if it has no position."""
    location = site.attributes.get("location") or {}
    if not isinstance(location, dict):
        raise BadRowError(site.place, f"location must hold latitude and longitude; it is {quote(location)}.")
    # Latitude and longitude default to 0 for a site that has not been surveyed.
    if location.get("latitude", 0) == 0 and location.get("longitude", 0) == 0:
        return {}
    return {"lat": location.get("latitude", 0), "lon": location.get("longitude", 0), "z_m": location.get("altitude", 0)}


def by_name(entries: list[Entry], faults: Faults) -> dict[str, Entry]:
    """Return the entries by their names, and record in `faults` those with none or with another's."""
    named: dict[str, Entry] = {}
    for entry in entries:
        with faults:
            name = _name(entry, "name")
            if named.setdefault(name, entry) is not entry:
                raise BadRowError(entry.place, f"duplicate name {quote(name)}. Rename one.")
    return named


def _name(entry: Entry, key: str) -> str:
    if entry.attributes.get(key) is None:
        raise BadRowError(entry.place, f"{quote(key)} is missing. Add it.")
    return parsed(entry, key, label)


def reference(entry: Entry, key: str, known: Mapping[str, Entry], noun: str) -> str:
    """Return the name that the entry gives under `key`, raising `BadRowError` if it is not among the `known`."""
    name = _name(entry, key)
    if name not in known:

        def words() -> str:
            advice = suggest(name, known) if known else f'Add it to "{noun}s".'
            return f"unknown {noun} {quote(name)}. {advice}"

        raise BadRowError(f"{entry.place}.{key}", words, _UNKNOWN_NAME)
    return name


def _choice(entry: Entry, key: str, meanings: Mapping[str, bool], *, default: bool) -> bool:
    """Decode a Thrift enum of two values, written as a number or a name, through `meanings`."""
    value = entry.attributes.get(key)
    word = parsed(entry, key, label).lower() if value else ""
    if word and word not in meanings:
        raise BadRowError(f"{entry.place}.{key}", f"must be 1 or 2; it is {quote(value)}.")
    return meanings.get(word, default)
