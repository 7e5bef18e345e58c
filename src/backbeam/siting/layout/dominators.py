"""The single failures that cut a customer off in every layout: its dominators in the graph of all candidates."""

import numpy as np
import rustworkx

from backbeam.common.arrays import Ints
from backbeam.network.sectors.geometry import signed_angle_deg
from backbeam.siting.layout.records import LINK_FAILURES, SHARED, LayoutProblem


def least_exposure(problem: LayoutProblem) -> Ints:
    """Return, for each site, a lower bound on the number of single failures that leave it without a route.

    Polarities, hop limits and airtime are left out. That a user's two parents must fit its sectors is not.
    """
    sites, ends = problem.sites, problem.ends
    count = len(sites)
    of_links = problem.rules.failures == LINK_FAILURES
    # The vertices are the sites, then their fibres, then the internet, then the links between sites that forward.
    internet = 2 * count
    feeds = np.flatnonzero(np.isfinite(sites.fibre_cost))
    mesh = np.flatnonzero(ends.is_usable & sites.forwards[ends.site])
    links, link = np.unique(np.minimum(mesh, ends.back[mesh]), return_inverse=True)
    via = internet + 1 + link
    tails = np.concatenate([np.full(len(feeds), internet), count + feeds, ends.peer[mesh], via])
    heads = np.concatenate([count + feeds, feeds, via, ends.site[mesh]])
    graph = rustworkx.PyDiGraph()
    graph.add_nodes_from(range(internet + 1 + len(links)))
    graph.add_edges_from_no_data(list(zip(tails.tolist(), heads.tolist(), strict=True)))
    dominator = dict(rustworkx.immediate_dominators(graph, internet))
    can_fail = np.concatenate(
        [sites.can_fail & (not of_links), np.full(count, not of_links), [False], np.full(len(links), of_links)]
    )

    def failures_above(vertex: int) -> frozenset[int]:
        """Return the failures that cut a vertex off, its own included."""
        chain = [vertex]
        while chain[-1] != internet and chain[-1] in dominator:
            chain.append(dominator[chain[-1]])
        return frozenset(each for each in chain if can_fail[each])

    above = {site: failures_above(site) for site in np.flatnonzero(sites.forwards).tolist()}
    exposure = np.zeros(count, np.int64)
    for number in np.flatnonzero(sites.subscribers).tolist():
        site = sites[number]
        its = ends[site.first_end : site.stop_end]
        its = its[its.is_usable]
        parents = [above[peer] for peer in its.peer.tolist()]
        if site.forwards:
            exposure[number] = len(above[number] - {number})
        elif np.isfinite(site.fibre_cost):
            exposure[number] = not (of_links or parents)
        elif _may_have_two_parents(problem, number, its.bearing_deg, its.medium):
            exposure[number] = len(frozenset.intersection(*parents))
        else:
            exposure[number] = of_links + min(map(len, parents))
    return exposure


def _may_have_two_parents(problem: LayoutProblem, number: int, bearing_deg: np.ndarray, medium: Ints) -> bool:
    """Return whether some two of a user's possible links could both be held by its sectors."""
    site = problem.sites[number]
    if site.standing or site.most_new_sectors > 1 or (medium != SHARED).any():
        return len(medium) > 1
    apart_deg = np.abs(signed_angle_deg(bearing_deg, np.roll(bearing_deg, 1)))
    return len(medium) > 1 and bool(apart_deg.min() <= site.scan_deg + 1e-6)
