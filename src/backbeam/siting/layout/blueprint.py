"""`Blueprint`: a finished design under rules, whichever method found it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Ints
from backbeam.siting.layout.packing import number_sectors
from backbeam.siting.layout.records import LINK_FAILURES, NONE, ROOT, UNPROTECTED, LayoutProblem, LayoutState

# What fails: ("link", the lower of its two ends), ("site", the site) or ("fibre", the site).
Failure = tuple[str, int]


class Score(NamedTuple):
    """How good a design is. The lower score is the better, compared from the left."""

    unserved: float  # the subscribers that have some route, and are left out
    exposure: int  # the pairs of a served customer and a failure that cuts it off, beyond those that any design has
    cost: float
    sectors: int  # new ones


@dataclass(frozen=True, eq=False)
class Blueprint:
    """The sites, fibres, links, sectors and polarities of a design, and whom they serve."""

    problem: LayoutProblem
    is_open: Flags  # per site: it carries traffic, and so is built
    has_fibre: Flags  # per site: traffic enters there
    is_served: Flags  # per site
    polarity: Ints  # per site, or NONE
    ends: Ints  # both ends of each built link
    sector: Ints  # for each of `ends`: its site's standing sectors count from 0, then come the new ones; or NONE
    channel: Ints  # likewise
    is_standby: Flags  # likewise: only standby routes cross the link
    exposed: dict[int, list[Failure]]  # by served customer: the failures that are to be survived, and cut it off

    @property
    def new_sectors(self) -> Ints:
        """The number of new sectors at each site."""
        sites = self.problem.sites
        site = self.problem.ends.site[self.ends]
        is_new = self.sector >= sites.standing[site]
        return np.bincount(np.unique([site[is_new], self.sector[is_new]], axis=1)[0], minlength=len(sites))

    @property
    def failures(self) -> set[Failure]:
        """The failures of its own parts that it is to survive."""
        sites, ends, _, _, rules = self.problem
        if rules.failures == LINK_FAILURES:
            return {("link", end) for end in np.minimum(self.ends, ends.back[self.ends]).tolist()}
        parts = {"site": self.is_open & sites.can_fail, "fibre": self.has_fibre} if rules.failures else {}
        return {(kind, site) for kind, is_built in parts.items() for site in np.flatnonzero(is_built).tolist()}

    @property
    def score(self) -> Score:
        """The figures by which designs are ranked. Sums are rounded once, so that equal designs tie."""
        sites, sectors = self.problem.sites, self.new_sectors
        costs = (sites.cost[self.is_open], sites.fibre_cost[self.has_fibre], sites.sector_cost * sectors)
        excess = (max(len(failures) - sites.least_exposure[site], 0) for site, failures in self.exposed.items())
        return Score(
            unserved=math.fsum(sites.subscribers[~self.is_served]),
            exposure=int(sum(excess)),
            cost=float(f"{math.fsum(np.concatenate(costs)):.15g}"),
            sectors=int(sectors.sum()),
        )

    @classmethod
    def of(cls, problem: LayoutProblem, layout: LayoutState) -> "Blueprint":
        """Return the design that a layout of the search stands for."""
        sites, rules = problem.sites, problem.rules
        number_sectors(problem, layout, np.zeros(layout.sites.links.max() + 1, np.int64))
        counts = layout.sites.links
        site = np.repeat(np.arange(len(sites)), counts)
        built = layout.links[sites.first_end[site] + np.arange(len(site)) - (np.cumsum(counts) - counts)[site]]
        new_sector = np.where(built.channel == NONE, NONE, sites.standing[site] + built.sector)
        is_served = layout.routes.is_served[:: rules.slots].copy()
        is_primary = np.full(len(problem.ends), rules.failures == UNPROTECTED)
        exposed = {}
        for customer in np.flatnonzero(is_served).tolist() if rules.failures != UNPROTECTED else ():
            primary, standby = customer * rules.slots, customer * rules.slots + rules.primary_slots
            ends, failures = _route_from(problem, layout, primary)
            is_primary[ends] = True
            if layout.routes.is_served[standby]:
                failures &= _route_from(problem, layout, standby)[1]
            exposed[customer] = sorted(failures - {("site", customer)})
        return cls(
            problem=problem,
            is_open=layout.sites.routes > 0,
            has_fibre=layout.sites.roots > 0,
            is_served=is_served,
            polarity=layout.sites.polarity.copy(),
            ends=built.end,
            sector=np.where(built.standing == NONE, new_sector, built.standing),
            channel=built.channel,
            is_standby=~(is_primary[built.end] | is_primary[problem.ends.back[built.end]] | built.is_existing),
            exposed=exposed,
        )


def _route_from(problem: LayoutProblem, layout: LayoutState, node: int) -> tuple[list[int], set[Failure]]:
    """Return the ends by which a route leaves each site on its way to a fibre, and the failures that would hit it."""
    parents, leaving = layout.routes.parent, layout.routes.end
    ends = []
    while parents[node] != ROOT:
        ends.append(int(leaving[node]))
        node = parents[node]
    if problem.rules.failures == LINK_FAILURES:
        return ends, {("link", end) for end in np.minimum(ends, problem.ends.back[ends]).tolist()}
    crossed = problem.ends.peer[ends]
    failures = {("site", site) for site in crossed[problem.sites.can_fail[crossed]].tolist()}
    return ends, failures | {("fibre", int(node // problem.rules.slots))}
