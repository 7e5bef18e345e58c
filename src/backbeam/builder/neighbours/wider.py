"""The search for all the links within a range, beyond each site's nearest few."""

from collections.abc import Callable

import numpy as np

from backbeam.builder.survey import Survey
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.network.spec import MAX_LINKS
from backbeam.sight.neighbours import Hubs

IsClear = Callable[[Ints, Ints], Flags]  # whether each site has a line of sight to the hub beside it

_MOST_OVER_ITS_SHARE = 16  # times an even share of the links: the most that are sought for one site


def wider_pairs(
    survey: Survey,
    points_m: Floats,
    is_hub: Flags,
    is_roof: Flags,
    seekers: Ints,
    is_clear: IsClear | None,
    *,
    known: int,
) -> Ints:
    """Return the codes of the pairs in sight within the survey's `wider_search`, and add a notice of how far it went.

    The `seekers` link to donors and relays, and every site to the roofs on offer. If the pairs are too many beside the
    `known` number, each site keeps as many of its nearest as fit.
    """
    search = survey.wider_search
    assert search is not None
    room = max(min(search.most_links, MAX_LINKS - len(survey.links) - known), 1)
    most = max(min(search.neighbours, _MOST_OVER_ITS_SHARE * room // len(seekers)), 1)
    found = [_ranked(points_m, seekers, is_hub | is_roof, search.range_m, most, is_clear)]
    if is_roof.any() and len(others := np.setdiff1d(np.arange(len(points_m)), seekers)):
        found.append(_ranked(points_m, others, is_roof, search.range_m, most, is_clear))
    site, hub, rank = np.hstack(found)
    order = np.argsort(rank, kind="stable")
    pair, first = np.unique((np.minimum(site, hub) * len(points_m) + np.maximum(site, hub))[order], return_index=True)
    rank = rank[order[first]]
    if len(pair) > room:
        most = min(most, int(np.sort(rank)[room]))
    kept = pair[rank < most]
    links = f"{' in sight' if is_clear else ''} within {search.range_m:g} m: {counted(len(kept), 'link')}"
    if len(kept) < len(pair):
        words = (
            f"The design may choose among each site's links to its {most} nearest donors and relays{links}. "
            "--neighbours sets another number."
        )
        survey.notices.append(info("links.nearest-only", words))
    else:
        survey.notices.append(info("links.every", f"The design may choose any link to a donor or relay{links}."))
    return kept


def _ranked(points_m: Floats, sites: Ints, is_hub: Flags, range_m: float, most: int, is_clear: IsClear | None) -> Ints:
    """Return three rows: sites, hubs that they see, and each hub's rank by distance among those of its site.

    A site gets one more than `most` if it can, which shows that `most` is not all.
    """
    hubs = Hubs(points_m, np.flatnonzero(is_hub), range_m)
    in_range = int(hubs.count_within(points_m[sites], np.full(len(sites), hubs.range_m)).max())
    batches = []
    for site, hub in hubs.nearest_clear(sites, min(most, in_range) + 1, is_clear):
        checkpoint()
        order = np.argsort(site, kind="stable")
        site, hub = site[order], hub[order]
        batches.append(np.stack([site, hub, np.arange(len(site)) - np.searchsorted(site, site)]))
    return np.hstack(batches)
