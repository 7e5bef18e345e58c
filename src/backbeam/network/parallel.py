"""Parallel links: of several from one node to another the best serves, unless they are bonded."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import listing
from backbeam.common.notices import Notice, info
from backbeam.network.links import DirectedLink, LinkTable
from backbeam.network.spec import LinkSpec, NetworkSpec

WIRE_WORTH = 2  # times its rate, since it carries that both ways at once


def with_stated_bonds(spec: NetworkSpec) -> NetworkSpec:
    """Return the spec with those parallel links bonded of which the file says in so many words that they are live."""
    live = [link for link in spec.links if "backup" in link.model_fields_set and not link.backup]
    pairs = Counter(frozenset((link.sender, link.receiver)) for link in live)
    bonded = {id(link) for link in live if pairs[frozenset((link.sender, link.receiver))] > 1 and _can_bond(link)}
    if not bonded:
        return spec
    links = tuple(link.model_copy(update={"bonded": True}) if id(link) in bonded else link for link in spec.links)
    return spec.model_copy(update={"links": links})


def _can_bond(link: LinkSpec) -> bool:
    """Only rates add up, and only of links that take no time from their ends' other links."""
    return link.capacity_mbps is not None and (link.wired or link.own_radios)


def with_bonds_joined(table: LinkTable, links: list[DirectedLink]) -> tuple[LinkTable, list[DirectedLink]]:
    """Return the links with each bond as one link of the summed rate, which stands for its fastest member.

    So a failure of that link takes the member whose loss costs most.
    """
    bonds: dict[tuple[int, int, bool], list[DirectedLink]] = defaultdict(list)
    for link in links:
        if link.spec.bonded and _can_bond(link.spec):
            bonds[link.sender, link.receiver, link.spec.wired].append(link)
    joined: dict[int, DirectedLink | None] = {}
    for members in bonds.values():
        first, *others = sorted(members, key=lambda link: -(link.spec.capacity_mbps or 0.0))
        rate_mbps = sum(link.spec.capacity_mbps or 0.0 for link in (first, *others))
        summed = first.spec.model_copy(update={"capacity_mbps": rate_mbps})
        joined |= dict.fromkeys(map(id, others))
        joined[id(first)] = first._replace(spec=summed, bonded_rows=tuple(link.row for link in others))
    kept = {place: each for place, link in enumerate(links) if (each := joined.get(id(link), link))}
    return table.only(np.array(list(kept), dtype=np.int64)), list(kept.values())


def serving_rows(links: Sequence[DirectedLink]) -> set[int]:
    """Return the places in the file of the links that carry traffic, with every member of a bond."""
    return {row for link in links for row in (link.row, *link.bonded_rows)}


def best_of_parallel(table: LinkTable, rows: Sequence[LinkSpec], rate_bps: Floats) -> tuple[Ints, list[Notice]]:
    """Return the places of the links that serve, and a notice if others do not. A tie goes to the first row."""
    if (np.diff(table.sender) | np.diff(table.receiver)).all():
        return np.arange(len(table.row)), []
    links = table.links(rows)
    worth = [rate * (WIRE_WORTH if link.spec.wired else 1) for link, rate in zip(links, rate_bps.tolist(), strict=True)]
    best: dict[tuple[int, int], int] = {}
    for place, link in enumerate(links):
        ends = link.sender, link.receiver
        if worth[place] > worth[best.setdefault(ends, place)]:
            best[ends] = place
    serving = set(best.values())
    idle = dict.fromkeys(
        (min(link.spec.sender, link.spec.receiver), max(link.spec.sender, link.spec.receiver))
        for place, link in enumerate(links)
        if place not in serving
    )
    words = f"Of parallel links, the best serves and the others stand by: {listing(map(' ↔ '.join, idle), shown=str)}."
    return np.array(sorted(serving)), [info("parallel.standby", words, idle)] if idle else []
