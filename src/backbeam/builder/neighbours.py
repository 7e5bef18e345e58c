"""Links for sites that have none listed: each to its nearest donors and relays."""

from collections.abc import Callable, Sequence

import numpy as np

from backbeam.builder.options import DEFAULT_NEIGHBOURS, DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Link, Site, Survey
from backbeam.common.arrays import Flags, Ints
from backbeam.common.errors import listing
from backbeam.common.text import counted
from backbeam.network.spec import MAX_LINKS
from backbeam.parsing.faults import BadRowError, FaultKind, Faults
from backbeam.parsing.limits import too_many
from backbeam.sight.neighbours import Hubs


def require_positions(survey: Survey) -> None:
    advice = (
        f"Add --links FILE, or {survey.position_advice} (lat and lon, or x_m and y_m; --attribute maps other names)."
    )
    kind = FaultKind("site", "with no position", advice)
    faults = Faults()
    placed = {site_id: site for site_id, site in survey.sites.items() if "x_m" in site.row}
    for site_id, site in survey.sites.items():
        if site_id not in placed:
            words = "there are no links, and this site has no position to derive them from."
            faults.add(BadRowError(site.place, words, kind))
    survey.settle(faults, can_skip=any(site.row["role"] == "donor" for site in placed.values()))
    survey.sites = placed


def link_neighbours(
    survey: Survey,
    sites: Sequence[Site],
    options: ReadOptions,
    *,
    first: int = 0,
    is_clear: Callable[[Ints, Ints], Flags] | None = None,
) -> None:
    """Add links from `sites[first:]`. The same sites in the same order give the same links."""
    range_m = options.range_m or DEFAULT_RANGE_M
    neighbours = options.neighbours or DEFAULT_NEIGHBOURS
    points_m = np.array([(site.row["x_m"], site.row["y_m"]) for site in sites])
    is_hub = np.array([site.row["role"] != "user" for site in sites])
    is_built = np.array([not site.is_unbuilt for site in sites])
    hubs = Hubs(points_m, np.flatnonzero(is_hub), range_m)

    def nearest(seekers: Ints, among: Hubs) -> set[tuple[int, int]]:
        found: set[tuple[int, int]] = set()
        for site, hub in among.nearest_clear(seekers, neighbours, is_clear):
            found.update(zip(np.minimum(site, hub).tolist(), np.maximum(site, hub).tolist(), strict=True))
            if len(survey.links) + len(found) > MAX_LINKS:
                raise too_many(f"{survey.source} with --neighbours {neighbours}", MAX_LINKS, "links")
        return found

    seekers = np.arange(first, len(sites))
    pairs = built_pairs = nearest(seekers, hubs)
    if not is_built.all():  # the network that runs gets the links that it would have without the candidates
        built_hubs = Hubs(points_m, np.flatnonzero(is_hub & is_built), range_m)
        built_pairs = nearest(seekers[is_built[seekers]], built_hubs)
        pairs = pairs | built_pairs
    survey.links += [
        Link(
            sites[a].place,
            {"from": sites[a].row["id"], "to": sites[b].row["id"]},
            los=True if is_clear else None,
            is_unbuilt=(a, b) not in built_pairs,
        )
        for a, b in sorted(pairs)
    ]
    who = "Each user on a roof" if survey.lists_links else "With no link list (--links), each site"
    survey.notices.append(
        f"{who} links to up to {neighbours} of the nearest donors and relays{' in sight' if is_clear else ''} "
        f"(--neighbours) within {range_m:g} m (--range-m): {counted(built_pairs, 'link')}."
    )
    site, hub = hubs.near(points_m, 2)
    in_range = {*site[site != hub].tolist(), *hub[site != hub].tolist(), *(end for pair in pairs for end in pair)}
    if alone := [sites[place].row["id"] for place in range(first, len(sites)) if place not in in_range]:
        survey.notices.append(f"Out of range of every donor and relay, and so without a link: {listing(alone)}.")
