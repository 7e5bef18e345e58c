"""Graphs whose nodes and edges carry attributes: NetJSON's NetworkGraph, and networkx in memory or as JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from backbeam.common.errors import InputError, quote
from backbeam.common.text import counted
from backbeam.formats.parsing.values import label
from backbeam.formats.survey.attributes import parsed
from backbeam.formats.survey.draft import Draft, Entry, flattened, objects_in


def is_graph(document: Mapping[str, Any]) -> bool:
    return document.get("type") in ("NetworkGraph", "NetworkCollection") or {"multigraph", "nodes"} <= document.keys()


def read_graph(document: Mapping[str, Any], source: str) -> Draft:
    if document.get("type") == "NetworkCollection":
        graphs = [
            item for item in objects_in(document, "collection", source) if item.attributes.get("type") == "NetworkGraph"
        ]
        if len(graphs) != 1:
            raise InputError(f"{source}: the collection holds {len(graphs)} NetworkGraphs. Keep one.")
        document = graphs[0].attributes
    draft = Draft(source, name=document.get("label"))
    nodes = objects_in(document, "nodes", source)
    # A link may name a node by any of its addresses.
    id_at = {str(address): node.attributes.get("id") for node in nodes for address in _addresses(node)}
    for node in nodes:
        draft.add_site(Entry(node.place, _site(node.attributes)))
        id_at.pop(str(node.attributes.get("id")), None)
    inside, has_costs = 0, False
    for link in objects_in(document, "edges" if "edges" in document else "links", source):
        attributes = flattened(link.attributes)
        ends = [parsed(link, end, _name) if end in link.attributes else None for end in ("source", "target")]
        sender, receiver = (id_at.get(end, end) if end else None for end in ends)
        has_costs |= attributes.pop("cost", None) is not None
        if sender == receiver and ends[0] != ends[1]:
            inside += 1
        else:
            draft.add_link(Entry(link.place, _link(attributes, sender, receiver, document.get("directed") is True)))
    if inside:
        draft.assumptions.append(f"Left out: {counted(inside, 'link')} between two addresses of one node.")
    if has_costs:
        draft.assumptions.append("A link's cost is a routing metric, not a rate, and is not used.")
    return draft


def draft_of_networkx(graph: Any) -> Draft:
    if not all(hasattr(graph, member) for member in ("nodes", "edges", "is_directed")):
        raise InputError(f"from_networkx needs a networkx graph, not {quote(graph)}.")
    draft = Draft("graph", name=getattr(graph, "name", None))
    for node, attributes in graph.nodes(data=True):
        draft.add_site(Entry(f"graph: node {quote(node)}", _site({**attributes, "id": str(node)})))
    for a, b, attributes in graph.edges(data=True):
        link = _link(flattened(attributes), str(a), str(b), graph.is_directed())
        draft.add_link(Entry(f"graph: edge {quote((a, b))}", link))
    return draft


def _site(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    flat = flattened(attributes)
    if isinstance(flat.get("id"), list):
        flat["id"] = _name(flat["id"])
    pos = flat.get("pos")
    pos = pos.tolist() if isinstance(pos, np.ndarray) else pos
    if isinstance(pos, list | tuple) and len(pos) in (2, 3):
        del flat["pos"]
        flat = dict(zip("xyz", pos, strict=False)) | flat
    return flat


def _link(attributes: dict[str, Any], sender: object, receiver: object, directed: bool) -> dict[str, Any]:
    for key in ("source", "target"):
        attributes.pop(key, None)
    return ({"one_way": True} if directed else {}) | attributes | {"from": sender, "to": receiver}


def _name(node: object) -> str:
    """JSON holds a tuple, such as a node of a grid graph, as a list."""
    return str(tuple(node)) if isinstance(node, list) else label(node)


def _addresses(node: Entry) -> list[object]:
    addresses = node.attributes.get("local_addresses")
    return addresses if isinstance(addresses, list) else []
