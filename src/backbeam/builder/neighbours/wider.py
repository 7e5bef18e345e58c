"""The search for all the links within a range, beyond each site's nearest few."""

from collections.abc import Callable

import numpy as np

from backbeam.builder.survey import Survey, WiderSearch
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.network.spec import MAX_LINKS
from backbeam.sight.neighbours import Hubs

_MOST_OVER_ITS_SHARE = 16  # times an even share of the links: the most that a wider search seeks for one site


def wider_pairs(
    survey: Survey,
    search: WiderSearch,
    points_m: Floats,
    is_hub: Flags,
    seekers: Ints,
    is_clear: Callable[[Ints, Ints], Flags] | None,
    known: int,
) -> Ints:
    """Return the codes of all the pairs in sight within a wider search's limits, and add a notice of how far it went.

    If they are too many beside the `known` number of pairs, each site keeps as many of its nearest as fit.
    """
    hubs = Hubs(points_m, np.flatnonzero(is_hub), search.range_m)
    in_range = hubs.count_within(points_m[seekers], np.full(len(seekers), hubs.range_m)) - is_hub[seekers]
    room = max(min(search.most_links, MAX_LINKS - len(survey.links) - known), 1)
    most = int(max(min(in_range.max(), search.neighbours, _MOST_OVER_ITS_SHARE * room // len(seekers)), 1))
    batches = []
    for site, hub in hubs.nearest_clear(seekers, most, is_clear):
        checkpoint()
        order = np.argsort(site, kind="stable")
        site, hub = site[order], hub[order]
        batches.append(np.stack([site, hub, np.arange(len(site)) - np.searchsorted(site, site)]))
    site, hub, rank = np.hstack(batches)
    is_cut_short = (np.bincount(site, minlength=len(points_m))[seekers] == most) & (in_range > most)
    order = np.argsort(rank, kind="stable")
    pair, first = np.unique((np.minimum(site, hub) * len(points_m) + np.maximum(site, hub))[order], return_index=True)
    rank = rank[order[first]]
    if is_too_many := len(pair) > room:
        most = int(np.sort(rank)[room])
        pair = pair[rank < most]
    links = f"{' in sight' if is_clear else ''} within {search.range_m:g} m: {counted(len(pair), 'link')}"
    if is_too_many or is_cut_short.any():
        words = f"The design may choose among each site's links to its {most} nearest donors and relays{links}."
        words += " --neighbours sets another number."
        survey.notices.append(info("links.nearest-only", words))
    else:
        survey.notices.append(info("links.every", f"The design may choose any link to a donor or relay{links}."))
    return pair
