"""The readers of graphs with attributes: NetJSON, Meshviewer, networkx, and JSON lists of nodes and links."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from backbeam.common.errors import InputError, quote
from backbeam.common.notices import Subject, info
from backbeam.network.spec import NetworkSpec, NodeSpec
from backbeam.parsing.entries import Entry, flattened
from backbeam.parsing.text import plain
from backbeam.parsing.words.vocabulary import SITE_ATTRIBUTES, names_a_link
from backbeam.readers.drafts.draft import Draft, objects_in

_NODE_LISTS = ("nodes", "sites", "vertices")
_LINK_LISTS = ("edges", "links")
_WRAPPERS = ("graph", "elements")  # as in the JSON Graph Format, and in Cytoscape
_ONLY_OURS = frozenset(NetworkSpec.model_fields) - {"name", "nodes", "links"}
_ROWS_SAMPLED = 100
_ADDRESSES = "local_addresses"
_NODE_KEYS = ("id", "node_id", "key")


def is_graph(document: Mapping[str, Any]) -> bool:
    """Return whether a JSON document is another tool's graph, rather than a backbeam network file.

    A network file has `role` on its nodes and `from` on its links, or a top-level key that only backbeam uses.
    """
    if document.get("type") in ("NetworkGraph", "NetworkCollection") or {"multigraph", "nodes"} <= document.keys():
        return True
    if not _ONLY_OURS.isdisjoint(document):
        return False
    inner = _unwrapped(document)
    nodes = _keys_in(inner, _NODE_LISTS)
    links = _keys_in(inner, _LINK_LISTS)
    if inner is document and "nodes" in document and "edges" not in document and "role" in nodes:
        return "from" not in links and names_a_link(links)
    return names_a_link(links) or (not links and _names_a_site(nodes))


def is_our_own(document: object) -> bool:
    """Return whether a JSON document resembles a backbeam network file enough to be validated as one.

    This is the last check, for a document that matches no other supported format.
    """
    if not isinstance(document, dict):
        return False
    nodes = _keys_in(document, ("nodes",))
    has_few_keys = document.keys() <= {"name", "nodes", "links"} and nodes <= NodeSpec.model_fields.keys()
    return not _ONLY_OURS.isdisjoint(document) or "role" in nodes or ("nodes" in document and has_few_keys)


def is_record_list(document: object) -> bool:
    """Return whether a JSON document is an array of objects that are sites, or that are links."""
    keys = _keys_in({"": document}, ("",)) if isinstance(document, list) else set()
    return names_a_link(keys) or _names_a_site(keys)


def _names_a_site(keys: set[str]) -> bool:
    """Return whether the attribute names include an id, and also a position or a role."""
    names = set(map(plain, keys))
    is_named = not names.isdisjoint(SITE_ATTRIBUTES["id"])
    return is_named and not names.isdisjoint((*SITE_ATTRIBUTES["lat"], "xm", "x", "coordinates", "role", "sitetype"))


def _unwrapped(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the graph inside a wrapper such as `graph` or `elements`, or the document itself if it has none."""
    inner = (document.get(key) for key in _WRAPPERS if document.keys().isdisjoint(_NODE_LISTS))
    return next((graph for graph in inner if isinstance(graph, dict)), document)


def _keys_in(document: Mapping[str, Any], lists: Sequence[str]) -> set[str]:
    """Return the attribute names of the first 100 objects in whichever of the named `lists` the document has."""
    items = next((document[key] for key in lists if key in document), None)
    items = list(items.values()) if isinstance(items, dict) else items
    sample = items[:_ROWS_SAMPLED] if isinstance(items, list) else []
    return {key for item in sample if isinstance(item, dict) for key in flattened(item)}


def read_records(records: list[Any], source: str) -> Draft:
    """Read a JSON array of sites, or of links, into a draft."""
    draft = Draft(source)
    are_links = names_a_link(_keys_in({"": records}, ("",)))
    for entry in objects_in({"": records}, "", source):
        if are_links:
            draft.add_link(Entry(entry.place, flattened(entry.attributes)))
        else:
            draft.add_site(Entry(entry.place, _site(entry.attributes)))
    return draft


def read_graph(document: Mapping[str, Any], source: str) -> Draft:
    """Read a JSON graph, such as NetJSON, Meshviewer or networkx's node-link data, into a draft."""
    document = _only_graph(document, source) if document.get("type") == "NetworkCollection" else _unwrapped(document)
    draft = Draft(source, name=document.get("label", document.get("name")))
    draft.unread += [key for key, value in document.items() if type(value) in (int, float) and key != "version"]
    nodes = [Entry(node.place, _site(node.attributes)) for node in _nodes(document, source)]
    link_lists = [key for key in _LINK_LISTS if key in document]
    links = [
        Entry(link.place, flattened(link.attributes))
        for key in link_lists
        for link in objects_in(document, key, source)
    ]
    is_meshviewer = any(
        "node_id" in node.attributes and "hostname" in node.attributes for node in nodes[:_ROWS_SAMPLED]
    )
    name_at = _hostnames(nodes) if is_meshviewer else _ids_by_position(draft, nodes, links) or _ids_by_address(nodes)
    for node in nodes:
        draft.add_site(Entry(node.place, {key: value for key, value in node.attributes.items() if key != _ADDRESSES}))
    has_costs = False
    cables: list[Subject] = []
    for link in links:
        attributes = dict(link.attributes)
        has_costs |= attributes.pop("cost", None) is not None
        ends = {
            end: _end_name(attributes.pop(key), name_at)
            for end, key in (("from", "source"), ("to", "target"))
            if key in attributes
        }
        if attributes.get("type") == "other" and (is_meshviewer or "source_tq" in attributes):
            attributes["type"] = "wired"
            cables.append((str(ends.get("from", "")).strip(), str(ends.get("to", "")).strip()))
        draft.add_link(Entry(link.place, _link(attributes, ends, document.get("directed") is True)))
    if has_costs:
        draft.notices.append(
            info("columns.link-cost", "A link's cost is a routing metric, not a rate, and is not used.")
        )
    if cables:
        draft.notices.append(
            info(
                "links.meshviewer-cables",
                "Meshviewer's links of type other are neither Wi-Fi nor VPN, and are taken as cables.",
                cables,
            )
        )
    return draft


def _only_graph(collection: Mapping[str, Any], source: str) -> Mapping[str, Any]:
    members = (item.attributes for item in objects_in(collection, "collection", source))
    graphs = [member for member in members if member.get("type") == "NetworkGraph"]
    if len(graphs) != 1:
        raise InputError(f"{source}: the collection holds {len(graphs)} NetworkGraphs. Keep one.")
    return graphs[0]


def _nodes(document: Mapping[str, Any], source: str) -> list[Entry]:
    key = next((key for key in _NODE_LISTS if key in document), "nodes")
    nodes = document.get(key)
    if isinstance(nodes, dict):  # by id
        nodes = [{"id": name} | node if isinstance(node, dict) else node for name, node in nodes.items()]
    if isinstance(nodes, list):
        nodes = [{"id": node} if isinstance(node, str | int) else node for node in nodes]
    return objects_in({key: nodes}, key, source)


def _hostnames(nodes: Sequence[Entry]) -> dict[str, object]:
    """Map Meshviewer's node ids, which are hardware addresses, to hostnames. Return {} unless those are unique."""
    names = {str(node.attributes.get("node_id")): node.attributes.get("hostname") for node in nodes}
    distinct = {name.strip() for name in names.values() if isinstance(name, str)} - {""}
    return names if len(distinct) == len(nodes) else {}


def _ids_by_address(nodes: Sequence[Entry]) -> dict[str, object]:
    """Map each of a NetJSON node's `local_addresses` to its id, since a link may name it by any of them."""
    id_at: dict[str, object] = {}
    for node in nodes:
        addresses = node.attributes.get(_ADDRESSES)
        id_at |= dict.fromkeys(map(str, addresses if isinstance(addresses, list) else ()), node.attributes.get("id"))
    for node in nodes:
        id_at.pop(str(node.attributes.get("id")), None)
    return id_at


def _ids_by_position(draft: Draft, nodes: list[Entry], links: Sequence[Entry]) -> dict[str, object]:
    """Map list positions to node names, for links that name their nodes by position, as d3's do.

    Return {} if the links do not. Nodes that have no name at all get their position as their id.
    """
    ends = [link.attributes.get(key) for link in links for key in ("source", "target")]
    if not nodes or not ends or any(type(end) is not int for end in ends):
        return {}
    keys = (key for key in (*_NODE_KEYS, "name", "label") if key in nodes[0].attributes)
    key = next(keys, None)
    if key is None:
        nodes[:] = [Entry(node.place, {**node.attributes, "id": position}) for position, node in enumerate(nodes)]
        return {}
    names = [node.attributes.get(key) for node in nodes]
    if key in _NODE_KEYS and any(str(name).isdigit() for name in names):
        return {}
    draft.notices.append(
        info("links.ends-by-index", "Links name their nodes by their place in the list, counted from 0.")
    )
    return {str(position): name for position, name in enumerate(names)}


def _end_name(end: Any, name_at: Mapping[str, object]) -> object:
    name = _id_of(end)
    return name_at.get(name.strip() if isinstance(name, str) else str(name), name)


def draft_of_networkx(graph: Any) -> Draft:
    """Convert a networkx graph into a draft of sites and links. A node's id is `str(node)`."""
    if not all(hasattr(graph, member) for member in ("nodes", "edges", "is_directed")):
        raise InputError(f"from_networkx needs a networkx graph, not {quote(graph)}.")
    draft = Draft("graph", name=getattr(graph, "name", None))
    for node, attributes in graph.nodes(data=True):
        draft.add_site(Entry(f"graph: node {quote(node)}", _site({**attributes, "id": str(node)})))
    for a, b, attributes in graph.edges(data=True):
        flat = {key: value for key, value in flattened(attributes).items() if key not in ("source", "target")}
        link = _link(flat, {"from": str(a), "to": str(b)}, graph.is_directed())
        draft.add_link(Entry(f"graph: edge {quote((a, b))}", link))
    return draft


def _site(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a node's attributes flattened, with a `pos` or `coordinates` list split into one attribute per axis."""
    flat = flattened(attributes)
    if "id" in flat:
        flat["id"] = _id_of(flat["id"])
    elif "key" in flat:
        flat["id"] = flat.pop("key")
    for key, axes in (("pos", ("x", "y", "z")), ("coordinates", ("lon", "lat", "z_m"))):
        position = flat.get(key)
        position = position.tolist() if isinstance(position, np.ndarray) else position
        if isinstance(position, list | tuple) and len(position) in (2, 3):
            del flat[key]
            flat = dict(zip(axes, position, strict=False)) | flat
    return flat


def _link(attributes: dict[str, Any], ends: Mapping[str, object], directed: bool) -> dict[str, Any]:
    return ({"one_way": True} if directed else {}) | attributes | dict(ends)


def _id_of(node: object) -> object:
    """Return a node's id, turning a JSON list back into the text of the tuple that it was, as in a grid graph."""
    return str(tuple(node)) if isinstance(node, list) else node
