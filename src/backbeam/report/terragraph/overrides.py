"""A Terragraph controller's node overrides: each radio's polarity and channel, and each link's codes.

The rules are those of meta-terragraph's PolarityHelper.cpp, GolayHelper.cpp and ConfigHelper.cpp.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import combinations, product
from typing import Any, TypeVar

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import Notice, caution
from backbeam.report.terragraph.checks import named_links
from backbeam.report.terragraph.layout import NodeLink, NodeRadio, TopologyLayout

Vertex = TypeVar("Vertex", bound=Hashable)

_POLARITIES = {1: 1, 0: 2}  # odd and even
_DEFAULT_CHANNEL = 2  # the only one that the controller uses unless it is told otherwise
_GOLAY_CODES = (1, 2)
_CLIENT_SUPERFRAME = 255
_INTERFERING_DEG = 50.0  # links of one site that are further apart hardly disturb each other


def overrides_of(layout: TopologyLayout) -> tuple[dict[str, Any], list[Notice]]:
    """Return the contents of the overrides file, and warnings about it. What the network leaves open is chosen.

    `InputError` is raised if the stated polarities or channels would keep a link down.
    """
    notices: list[Notice] = []
    primary = [link for link in layout.links if link.radios and not link.is_backup]
    polarity = _polarities(layout, primary, notices)
    channel = _channels(layout, primary)
    golay = _golay_codes(layout, channel)
    # The two mesh links of a radio differ. They form paths and cycles, and the polarities prove the cycles even.
    at_one_radio = [pair for radio in layout.radios for pair in combinations(_mesh_links(radio), 2)]
    superframe = _two_coloured(at_one_radio, {})[0]
    overrides: dict[str, Any] = {}
    for radio in layout.radios:
        node = overrides.setdefault(radio.node.name, {"radioParamsOverride": {}, "linkParamsOverride": {}})
        settings = {"polarity": _POLARITIES[polarity[radio]], "channel": channel[radio]}
        node["radioParamsOverride"][radio.mac] = {"fwParams": settings}
        for link in radio.links:
            peer = link.radios[link.radios[0] is radio]
            frame = superframe.get(link, 0) if link.is_mesh else _CLIENT_SUPERFRAME
            settings = {"txGolayIdx": golay[radio], "rxGolayIdx": golay[radio], "controlSuperframe": frame}
            node["linkParamsOverride"][peer.mac] = {"fwParams": settings}
    backups = ((link.ends, link.radios) for link in layout.links if link.is_backup)
    if stuck := [ends for ends, (a, b) in backups if polarity[a] == polarity[b] or channel[a] != channel[b]]:
        words = "These standby links stay down until the client gets another polarity or channel"
        notices.append(caution("topology.standby", f"{words}: {named_links(stuck)}.", stuck))
    return overrides, notices


def _mesh_links(radio: NodeRadio) -> list[NodeLink]:
    return [link for link in radio.links if link.is_mesh]


def _polarities(layout: TopologyLayout, links: list[NodeLink], notices: list[Notice]) -> dict[NodeRadio, int]:
    """Return each radio's polarity, 0 or 1: its site's, or else one that makes every link join opposite ones.

    The radios of a site get the same one where that is possible. Where not, the site is a hardware hybrid.
    """
    stated = {site: spec.polarity for site, spec in enumerate(layout.sites) if spec.polarity is not None}
    of_site, clash = _two_coloured([link.circuit.ends for link in links], stated)
    if clash is None:
        return {radio: of_site.get(radio.node.site, 0) for radio in layout.radios}
    given = {radio: stated[radio.node.site] for radio in layout.radios if radio.node.site in stated}
    of_radio, clash = _two_coloured([(link.radios[0], link.radios[1]) for link in links], given)
    if clash is not None:
        a, b = links[clash].ends
        raise InputError(
            f"the link from {quote(a)} to {quote(b)} cannot join an odd and an even radio, as Terragraph needs: its "
            "ends have one polarity, or it closes a cycle of odd length. Change a polarity, or remove a link.",
            subjects=[(a, b)],
        )
    sites = ([radio for node in nodes for radio in node.radios if radio in of_radio] for nodes in layout.nodes_at)
    hybrids = [layout.site_of(radios[0]).id for radios in sites if len(set(map(of_radio.get, radios))) > 1]
    words = "No polarity for each site suits every link, so these get both, and need their sectors over 90° apart"
    notices.append(caution("topology.hybrid", f"{words}: {listing(hybrids)}.", hybrids))
    return {radio: of_radio.get(radio, 0) for radio in layout.radios}


def _two_coloured(
    edges: list[tuple[Vertex, Vertex]], given: Mapping[Vertex, int]
) -> tuple[dict[Vertex, int], int | None]:
    """Colour a graph with 0 and 1 by breadth-first search from the `given` colours.

    Return the colours, and the place of the first edge whose ends got the same one, or None.
    """
    neighbours = defaultdict(list)
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    colour = dict(given)

    def spread(queue: list[Vertex]) -> None:
        for vertex in queue:
            for other in (other for other in neighbours.get(vertex, ()) if other not in colour):
                colour[other] = 1 - colour[vertex]
                queue.append(other)

    spread(list(given))
    for vertex in (vertex for vertex in neighbours if vertex not in colour):
        colour[vertex] = 0
        spread([vertex])
    return colour, next((place for place, (a, b) in enumerate(edges) if colour[a] == colour[b]), None)


def _groups(radios: Iterable[NodeRadio], links: Iterable[NodeLink]) -> list[list[NodeRadio]]:
    """Return the groups of radios that are joined by these links."""
    joining, seen, groups = set(links), set(), []
    for first in (radio for radio in radios if radio not in seen):
        seen.add(first)
        groups.append(group := [first])
        for radio in group:
            for peer in (peer for link in radio.links if link in joining for peer in link.radios if peer not in seen):
                seen.add(peer)
                group.append(peer)
    return groups


def _channels(layout: TopologyLayout, links: list[NodeLink]) -> dict[NodeRadio, int]:
    """Return each radio's channel: the one that a sector of its group states, or else the default."""
    channels: dict[NodeRadio, int] = {}
    for group in _groups(layout.radios, links):
        stated = {
            radio.sector.channel: layout.site_of(radio).id
            for radio in group
            if radio.sector and radio.sector.channel is not None
        }
        if len(stated) > 1:
            (one, a), (other, b), *_ = stated.items()
            raise InputError(
                f"linked sectors of {quote(a)} and {quote(b)} are on channels {one} and {other}. Give them the same.",
                subjects=[a, b],
            )
        channels |= dict.fromkeys(group, next(iter(stated), _DEFAULT_CHANNEL))
    return channels


def _golay_codes(layout: TopologyLayout, channel: Mapping[NodeRadio, int]) -> dict[NodeRadio, int]:
    """Return each radio's Golay code. Radios that are linked, even by a standby, share one.

    This is a greedy colouring, a heuristic, by the controller's rules of thumb. Groups on one channel should differ if
    they hold the first and the third link of a chain, or two links that leave a site at a small angle.
    """
    groups = _groups(layout.radios, layout.links)
    group_of = {radio: number for number, group in enumerate(groups) for radio in group}
    at_site = [[radio for node in nodes for radio in node.radios if radio.links] for nodes in layout.nodes_at]
    bearings_deg = layout.installation.geometry.bearing_deg.tolist()

    def bearings_of(radio: NodeRadio) -> list[float]:
        return [bearings_deg[link.radios.index(radio)][link.place] for link in radio.links]

    def are_close(a: NodeRadio, b: NodeRadio) -> bool:
        pairs = product(bearings_of(a), bearings_of(b))
        return any(abs((one - other + 180) % 360 - 180) < _INTERFERING_DEG for one, other in pairs)

    pairs = [pair for radios in at_site for pair in combinations(radios, 2) if are_close(*pair)]
    for link in (link for link in layout.links if link.is_mesh):
        before, after = ([each for each in at_site[radio.node.site] if each is not radio] for radio in link.radios)
        pairs += product(before, after)
    rivals = defaultdict(list)
    for a, b in (pair for pair in pairs if channel[pair[0]] == channel[pair[1]]):
        rivals[group_of[a]].append(group_of[b])
        rivals[group_of[b]].append(group_of[a])
    codes: dict[int, int] = {}
    for first in (number for number in range(len(groups)) if number not in codes):
        queue = [first]
        for number in (number for number in queue if number not in codes):
            codes[number] = min(_GOLAY_CODES, key=Counter(map(codes.get, rivals[number])).__getitem__)
            queue += rivals[number]
    return {radio: codes[number] for radio, number in group_of.items()}
