"""Apply a design's options to a network: a cost for every site, fibre and sector, and oversubscribed guarantees."""

from dataclasses import replace

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import Notice, info, warning
from backbeam.common.validation import RecordT
from backbeam.network.network import Network
from backbeam.network.spec import ROLES, NetworkSpec, NodeSpec
from backbeam.network.variants import with_assumptions, with_sites, with_unbuilt
from backbeam.siting.problem.options import DesignOptions

_COUNTED_COST = 1.0  # of a candidate, if nothing says more: sites are then counted


def priced(network: Network, options: DesignOptions) -> tuple[Network, list[Notice]]:
    """Return the network with all its candidate sites, each with a cost, and warnings about unknown costs."""
    spec = with_unbuilt(network.spec)
    said: list[Notice] = []
    spec = _oversubscribed(_with_sector_cost(spec, options), options, said)
    warnings: list[Notice] = []
    nodes = _with_site_costs(spec, options, said, warnings, network.source)
    nodes = _with_fibre_costs(nodes, options, said, warnings)
    if nodes == list(network.spec.nodes) and spec is network.spec:
        return network, warnings
    whole = with_assumptions(with_sites(spec, nodes), said)
    if (len(nodes), len(whole.links)) == (len(network.spec.nodes), len(network.spec.links)) and spec is network.spec:
        return replace(network, spec=whole), warnings
    return Network.from_spec(whole, network.source), warnings


def _with_sector_cost(spec: NetworkSpec, options: DesignOptions) -> NetworkSpec:
    if options.sector_cost is None:
        return spec
    price = {"sector_cost": float(options.sector_cost)}
    by_role = {role: getattr(spec.hardware, role).model_copy(update=price) for role in ROLES}
    return spec.model_copy(update={"hardware": spec.hardware.model_copy(update=by_role)})


def _oversubscribed(spec: NetworkSpec, options: DesignOptions, said: list[Notice]) -> NetworkSpec:
    """Return the spec with every guarantee divided by the oversubscription, and append a notice of that to `said`."""
    ratio = options.oversubscription
    if ratio == 1:
        return spec

    def divided(row: RecordT, *keys: str) -> RecordT:
        return row.model_copy(update={key: getattr(row, key) / ratio for key in keys if getattr(row, key)})

    said.append(info("demand.oversubscribed", f"Every guarantee is divided by {ratio:g} (--oversubscription)."))
    nodes = tuple(divided(node, "down_mbps", "up_mbps") for node in spec.nodes)
    return spec.model_copy(update={"nodes": nodes, "flows": tuple(divided(flow, "min_mbps") for flow in spec.flows)})


def _with_site_costs(
    spec: NetworkSpec, options: DesignOptions, said: list[Notice], warnings: list[Notice], source: str
) -> list[NodeSpec]:
    """Return the nodes with a cost on every candidate site.

    Without a default `site_cost`, a relay whose cost could not be parsed is dropped. If such a site is not a relay, has
    demand or is an end of a flow, `InputError` is raised instead. Notices are appended to `said` (assumptions) and
    `warnings`.
    """
    listed = (node for node in spec.nodes if not node.roof_relay)  # offering roofs must not make the listed relays free
    has_candidates = any(node.cost is not None or node.candidate or node.unread_cost for node in listed)
    if not has_candidates and options.site_cost is not None:
        words = f"Every relay is a candidate, at {options.site_cost:g} (--site-cost)."
        said.append(info("cost.every-relay", words, (node.id for node in spec.nodes if node.role == "relay")))
        return [
            _at_cost(node, options.site_cost) if node.role == "relay" and node.cost is None else node
            for node in spec.nodes
        ]
    unpriced = [node for node in spec.nodes if node.cost is None and (node.candidate or node.unread_cost)]
    unknown = [node for node in unpriced if node.unread_cost and options.site_cost is None]
    ends = {end for flow in spec.flows for end in (*flow.sources, *flow.destinations)}
    for node in unknown:
        if node.role != "relay" or node.down_mbps or node.up_mbps or node.subscribers or node.id in ends:
            raise InputError(
                f"{source}: the cost of {quote(node.id)} is not known: {node.unread_cost}. Give a figure, or none if "
                "the site exists; or add --site-cost X for every cost that is not known.",
                code="cost.unknown",
                subjects=[node.id],
            )
    if unknown:
        words = (
            f"Left out, since their cost is not known: {_cells(unknown, 'unread_cost')}. The design and its bound are "
            "for the other sites. Give them a figure, or add --site-cost X."
        )
        warnings.append(warning("cost.unknown", words, (node.id for node in unknown)))
    cost = _COUNTED_COST if options.site_cost is None else options.site_cost
    if by_default := [node.id for node in unpriced if not node.unread_cost or options.site_cost is not None]:
        words = f"Candidates that state no cost count {cost:g} each ({len(by_default)}); --site-cost sets it."
        said.append(info("cost.default", words, by_default))
        if options.site_cost is None and any(node.cost or node.fibre_cost for node in spec.nodes):
            words = f"Beside the stated costs, these candidates count only 1: {listing(by_default)}. Add --site-cost X."
            warnings.append(warning("cost.counted-as-one", words, by_default))
    to_price, to_drop = {node.id for node in unpriced}, {node.id for node in unknown}
    return [_at_cost(node, cost) if node.id in to_price else node for node in spec.nodes if node.id not in to_drop]


def _at_cost(node: NodeSpec, cost: float) -> NodeSpec:
    return node.model_copy(update={"cost": float(cost), "candidate": False, "unread_cost": None})


def _with_fibre_costs(
    nodes: list[NodeSpec], options: DesignOptions, said: list[Notice], warnings: list[Notice]
) -> list[NodeSpec]:
    """Return the nodes with the default fibre cost, if there is one, on each relay that has no fibre cost.

    Notices are appended to `said` (assumptions) and `warnings`.
    """
    if options.fibre_cost is None:
        if unknown := [node for node in nodes if node.unread_fibre_cost and node.role != "donor"]:
            words = (
                f"These sites get no fibre, since its cost is not known: {_cells(unknown, 'unread_fibre_cost')}. "
                "Give them a figure, or add --fibre-cost X."
            )
            warnings.append(warning("cost.unknown-fibre", words, (node.id for node in unknown)))
        return nodes
    words = f"A relay that states no fibre_cost may get a fibre at {options.fibre_cost:g} (--fibre-cost)."
    relays = (node.id for node in nodes if node.fibre_cost is None and node.role == "relay")
    said.append(info("cost.default-fibre", words, relays))
    default = {"fibre_cost": float(options.fibre_cost), "unread_fibre_cost": None}
    return [
        node.model_copy(update=default) if node.fibre_cost is None and node.role == "relay" else node for node in nodes
    ]


def _cells(nodes: list[NodeSpec], key: str) -> str:
    return listing((f"{quote(node.id)} ({getattr(node, key)})" for node in nodes), str)
