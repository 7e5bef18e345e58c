"""Find the separators that a fractional design violates, by minimum cuts.

A separator is a set of sites, fibres and access links of which every route to one customer uses some. These are the
cuts of connected facility location (Gollowitzer and Ljubić, 2011), on nodes in place of edges (Fischetti et al., 2017).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.siting.bounds.site_pricing import AccessLinks, Decisions
from backbeam.siting.bounds.tuning import VOLUME
from backbeam.siting.layout.records import LayoutProblem
from backbeam.siting.problem.max_flow import Incidence, MinimumCuts


class SeparatorGraph:
    """The graph of all routes: links between the sites that forward, and access links from those to users."""

    def __init__(self, problem: LayoutProblem, access: AccessLinks) -> None:
        self._sites, ends = problem.sites, problem.ends
        count = len(self._sites)
        mesh = np.flatnonzero(ends.is_usable & self._sites.forwards[ends.site])
        self._parent, self._child = ends.peer[mesh], ends.site[mesh]
        self._feeder, self._user = ends.site[access.end], ends.peer[access.end]
        self._parents_of = _incidence(self._child, self._parent, (count, count))
        self._access_of = _incidence(self._user, np.arange(len(self._user)), (count, len(self._user)))

    def violated(self, built: Decisions, customers: Ints, wanted: Floats) -> tuple[Ints, list[sparse.csr_array]]:
        """Return the customers that have a separator of which less is `built` than they want, and one for each.

        The separators are the rows of three matrices of 0 and 1: for their sites, their fibres and their access links.
        """
        cut_off, inside = self._sink_sides(built, customers, wanted)
        # A route enters the sites inside a cut by one of their fibres, or from a site outside. Or it avoids them, and
        # reaches the user from another site.
        around = (inside @ self._parents_of).sign()
        around -= around * inside
        access = self._access_of[cut_off].tocoo()
        row, link = access.coords
        is_covered = np.asarray((inside + around)[row, self._feeder[link]]) > 0 if len(row) else np.zeros(0, bool)
        feeds = _incidence(row[~is_covered], link[~is_covered], access.shape)
        return cut_off, [around, sparse.csr_array(inside * np.isfinite(self._sites.fibre_cost)), feeds]

    def _sink_sides(self, built: Decisions, customers: Ints, wanted: Floats) -> tuple[Ints, sparse.csr_array]:
        """Return the customers to which too little can flow, and for each the sites on its side of a minimum cut."""
        sites, count = self._sites, len(self._sites)
        passes = np.where(sites.cost > 0, built.opened, np.inf)
        is_open: Flags = sites.forwards & (passes > VOLUME.least_share)
        is_tried = np.isin(np.arange(count), customers)
        relays, fibres = np.flatnonzero(is_open), np.flatnonzero(np.isfinite(sites.fibre_cost))
        mesh = np.flatnonzero(is_open[self._parent] & (is_open | is_tried)[self._child])
        access = np.flatnonzero(is_open[self._feeder] & is_tried[self._user] & (built.feeds > VOLUME.least_share))
        # Only the few sites that are built at all carry flow. Vertex 0 is the internet. Traffic enters site s at vertex
        # 1 + s, and leaves it at 1 + count + s.
        arcs: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
            (1 + relays, 1 + count + relays, passes[relays]),
            (0, 1 + fibres, np.where(sites.fibre_cost > 0, built.fibre, np.inf)[fibres]),
            (1 + count + self._parent[mesh], 1 + self._child[mesh], np.inf),
            (1 + count + self._feeder[access], 1 + self._user[access], built.feeds[access]),
        ]
        tail, head, capacity = map(np.concatenate, zip(*(np.broadcast_arrays(*each) for each in arcs), strict=True))
        cuts = MinimumCuts(Incidence.of(tail, head, 1 + 2 * count), capacity)
        cut_off, sides = [], []
        for customer in customers.tolist():
            if cuts.below(1 + customer, wanted[customer]):
                vertices = cuts.sink_side
                cut_off.append(customer)
                sides.append(vertices[vertices <= count] - 1)
        row = np.repeat(np.arange(len(sides)), [len(side) for side in sides])
        return np.array(cut_off, np.int64), _incidence(row, np.concatenate([row[:0], *sides]), (len(sides), count))


def _incidence(row: Ints, column: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(row)), (row, column)), shape)
