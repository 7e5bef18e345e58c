"""Wired links with no rate limit, and the large finite rate that the solvers use for them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import Notice, info
from backbeam.network.flows import Flow, sites_served
from backbeam.network.links import DirectedLink
from backbeam.network.spec import LinkSpec, NetworkSpec

_HEADROOM = 4.0  # for a what-if or a fade that raises the other links' rates


def is_unlimited(link: LinkSpec) -> bool:
    """Return whether the link is a wire that states no rate."""
    return link.wired and link.capacity_mbps is None


def ample_bps(spec: NetworkSpec, limited_links_bps: Floats, flows: Sequence[Flow]) -> float:
    """Return a finite rate for unlimited wires that is too high ever to be a bottleneck.

    It exceeds the sum of all link rates, fibre rates and flow caps, at least one of which limits every route.
    """
    fibres_bps = sum(2 * (node.fibre_mbps or 0) * 1e6 for node in spec.nodes)
    caps_bps = sum(flow.max_bps for flow in flows if math.isfinite(flow.max_bps))
    return _HEADROOM * float(limited_links_bps.sum() + fibres_bps + caps_bps) or spec.bandwidth_hz


def without_endless_flows(
    spec: NetworkSpec, links: Sequence[DirectedLink], flows: Sequence[Flow]
) -> tuple[tuple[Flow, ...], list[Notice]]:
    """Drop the flows whose rate is unbounded, and return the other flows and a notice about the dropped ones.

    A flow is unbounded if it has no cap and can run entirely on unlimited wires. Only default flows are dropped: an
    unbounded flow that the file lists raises `InputError`.
    """
    endless = _endless_flows(spec, [link for link in links if is_unlimited(link.spec)], flows)
    if not endless:
        return tuple(flows), []
    advice = "Give the wires capacity_mbps, or the donors fibre_mbps"
    if spec.flows:
        raise InputError(
            f"flows: nothing limits {quote(endless[0])}, which runs on wires that state no rate. "
            f"{advice}, or the flow max_mbps."
        )
    left_out = set(endless)
    notice = info(
        "demand.unlimited",
        f"Left out, since they run on wires alone and nothing limits them: {listing(endless)}. "
        f"{advice}, to count them.",
        sites_served(spec, (flow for flow in flows if flow.id in left_out)),
    )
    return tuple(flow for flow in flows if flow.id not in left_out), [notice]


def _endless_flows(spec: NetworkSpec, wires: Sequence[DirectedLink], flows: Sequence[Flow]) -> list[str]:
    """Return the ids of the flows that have no cap, and a route over unlimited wires and fibres alone."""
    if not wires:
        return []
    onward: dict[int, list[int]] = defaultdict(list)
    backward: dict[int, list[int]] = defaultdict(list)
    for wire in wires:
        onward[wire.sender].append(wire.receiver)
        backward[wire.receiver].append(wire.sender)

    def unlimited(nodes: Iterable[int]) -> set[int]:
        return {node for node in nodes if spec.nodes[node].fibre_mbps is None}

    @cache
    def reached(roots: tuple[int, ...], is_backward: bool) -> set[int]:
        return unlimited(_reached(spec, unlimited(roots), backward if is_backward else onward))

    def is_endless(flow: Flow) -> bool:
        # The search starts from the end that many flows share.
        if len(flow.sources) == 1 and (len(flow.destinations) > 1 or spec.nodes[flow.sources[0]].role != "donor"):
            return flow.sources[0] in reached(flow.destinations, True)
        return not reached(flow.sources, False).isdisjoint(flow.destinations)

    return [flow.id for flow in flows if math.isinf(flow.max_bps) and is_endless(flow)]


def _reached(spec: NetworkSpec, roots: set[int], peers: Mapping[int, list[int]]) -> set[int]:
    reached, frontier = set(roots), list(roots)
    while frontier:
        for peer in peers.get(frontier.pop(), ()):
            if peer not in reached:
                reached.add(peer)
                if spec.forwards(spec.nodes[peer]):
                    frontier.append(peer)
    return reached
