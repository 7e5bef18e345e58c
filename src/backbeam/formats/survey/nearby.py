"""Links between neighbours, for a file that has none."""

import numpy as np

from backbeam.common.errors import InputError, listing
from backbeam.common.text import counted
from backbeam.formats.parsing.limits import too_many
from backbeam.formats.survey.options import DEFAULT_NEIGHBOURS, DEFAULT_RANGE_M, ReadOptions
from backbeam.formats.survey.survey import Link, Survey
from backbeam.network.spec import MAX_LINKS

_SITES_PER_QUERY = 500


def link_neighbours(survey: Survey, options: ReadOptions) -> None:
    """Link each site to its nearest donors and relays. The same sites in the same order give the same links."""
    from scipy.spatial import KDTree

    sites = list(survey.sites.values())
    for site in sites:
        if "x_m" not in site.row:
            raise InputError(
                f"{site.place}: there are no links, and this site has no position to derive them from. Add --links FILE"
                f", or {survey.position_advice} (lat and lon, or x_m and y_m; --attribute maps other names)."
            )
    range_m, neighbours = options.range_m or DEFAULT_RANGE_M, options.neighbours or DEFAULT_NEIGHBOURS
    points = np.array([(site.row["x_m"], site.row["y_m"]) for site in sites])
    hubs = [position for position, site in enumerate(sites) if site.row["role"] != "user"]
    tree = KDTree(points[hubs])
    pairs: set[tuple[int, int]] = set()
    for start in range(0, len(sites), _SITES_PER_QUERY):
        batch = points[start : start + _SITES_PER_QUERY]
        _, nearest = tree.query(batch, k=neighbours + 1, distance_upper_bound=np.nextafter(range_m, np.inf))
        for a, found in enumerate(nearest.tolist(), start):
            others = [hubs[hub] for hub in found if hub < len(hubs) and hubs[hub] != a]
            pairs.update((min(a, b), max(a, b)) for b in others[:neighbours])
        if len(pairs) > MAX_LINKS:
            raise too_many(f"{survey.source} with --neighbours {neighbours}", MAX_LINKS, "links")
    survey.links = [
        Link(sites[a].place, {"from": sites[a].row["id"], "to": sites[b].row["id"]}) for a, b in sorted(pairs)
    ]
    survey.assumptions.append(
        f"With no link list (--links), each site links to up to {neighbours} of the nearest donors and relays "
        f"(--neighbours) within {range_m:g} m (--range-m): {counted(pairs, 'link')}."
    )
    linked = {end for pair in pairs for end in pair}
    if alone := [site.row["id"] for position, site in enumerate(sites) if position not in linked]:
        survey.assumptions.append(f"Out of range of every donor and relay, and so without a link: {listing(alone)}.")
