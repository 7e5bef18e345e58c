"""Parallel links between two nodes: only the best carries traffic, unless they are bonded to add their rates."""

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
    """Return the spec with parallel links marked `bonded` (their rates add up) if they set `backup` to false.

    The key must be set explicitly, and the links must be wires or have dedicated radios, with a fixed rate.
    """
    live = [link for link in spec.links if "backup" in link.model_fields_set and not link.backup]
    pairs = Counter(frozenset((link.sender, link.receiver)) for link in live)
    bonded = {id(link) for link in live if pairs[frozenset((link.sender, link.receiver))] > 1 and _can_bond(link)}
    if not bonded:
        return spec
    links = tuple(link.model_copy(update={"bonded": True}) if id(link) in bonded else link for link in spec.links)
    return spec.model_copy(update={"links": links})


def _can_bond(link: LinkSpec) -> bool:
    """Return whether a link can be bonded with parallel ones: it needs a fixed rate, and no shared airtime."""
    return link.capacity_mbps is not None and (link.wired or link.own_radios)


def with_bonds_joined(table: LinkTable, links: list[DirectedLink]) -> tuple[LinkTable, list[DirectedLink]]:
    """Replace each group of bonded parallel links by a single link with the sum of their rates.

    The merged link keeps the row index of its fastest member. So a simulated failure of the link removes the member
    whose loss costs the most.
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
    """Return the indices in the file's `links` of the active links, including all members of bonded groups."""
    return {row for link in links for row in (link.row, *link.bonded_rows)}


def best_of_parallel(table: LinkTable, rows: Sequence[LinkSpec], rate_bps: Floats) -> tuple[Ints, list[Notice]]:
    """Choose the fastest link from each sender to each receiver, and return their indices in `table`.

    Also return a notice if any parallel links are left as standbys. A wire's rate counts double, since it is full
    duplex. A tie goes to the first row.
    """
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
