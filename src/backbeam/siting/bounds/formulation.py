"""The mixed-integer programme of a design under rules, which holds every choice of links, sectors and routes.

A possible new sector is a widest set of a site's links that one scan range holds, on one channel. Each end of a built
link is assigned to one sector. In the intact network, and after each failure that is to be survived, a unit flow from a
fibre to each customer keeps the hop limit, and the traffic in each direction fits every sector's time.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from backbeam.common.arrays import Floats, Ints
from backbeam.siting.layout.blueprint import Blueprint, Failure
from backbeam.siting.layout.packing import are_too_close
from backbeam.siting.layout.records import LINK_FAILURES, NONE, SHARED, SITE_FAILURES, WIRE, LayoutProblem

Terms = list[tuple[int, float]]  # of a linear expression: (variable, coefficient)
ONE = 0  # the variable that is fixed at 1, for constant terms


@dataclass(frozen=True)
class _Sector:
    """A sector that stands or may be built, with the variable that assigns each end that it could hold."""

    number: int  # within its site
    channel: int
    is_built: int
    holds: dict[int, int]


def possible_failures(problem: LayoutProblem) -> list[Failure]:
    """Return the single failures that a design is to survive, of everything that could be built."""
    sites, ends = problem.sites, problem.ends
    if problem.rules.failures == LINK_FAILURES:
        return [
            ("link", end) for end in np.unique(np.minimum(np.arange(len(ends)), ends.back)[ends.is_usable]).tolist()
        ]
    if problem.rules.failures == SITE_FAILURES:
        fibres = [("fibre", site) for site in np.flatnonzero(np.isfinite(sites.fibre_cost)).tolist()]
        return [("site", site) for site in np.flatnonzero(sites.can_fail).tolist()] + fibres
    return []


def estimated_size(problem: LayoutProblem) -> float:
    """Return roughly how many variables the programme has, without building it."""
    sites, ends = problem.sites, problem.ends
    degree = np.bincount(ends.site, ends.is_usable | ends.is_usable[ends.back], len(sites))
    assignments = float((degree**2 * sites.scan_deg / 360 * sites.most_new_sectors).sum()) * problem.rules.channels / 2
    routing = np.count_nonzero(sites.subscribers) * np.count_nonzero(ends.is_usable & sites.forwards[ends.site])
    return assignments + (1 + len(possible_failures(problem))) * float(routing + assignments)


class Formulation:
    """The variables and rows of the programme, and the expression of each figure of a design's `Score`.

    Parameters
    ----------
    tdd_share
        The rules' own split of the time, or 0. The problem's may be one that the heuristic search took upon itself.
    single_parent
        Whether the intact network must be a forest.
    """

    def __init__(self, problem: LayoutProblem, *, tdd_share: float, single_parent: bool) -> None:
        self._problem, self._tdd_share, self._single_parent = problem, tdd_share, single_parent
        self._sites, self._ends = sites, ends = list(problem.sites), list(problem.ends)
        self.upper, self.is_integer = [1.0], [False]
        self._rows: list[Terms] = []
        self._unit_bps = float(max(problem.sites.down_bps.max(), problem.sites.up_bps.max())) or 1.0
        self._customers = [number for number, site in enumerate(sites) if site.subscribers]
        self._served = {number: self._new() for number in self._customers}
        self._opened = [
            self._new() if site.forwards else self._served.get(number, NONE) for number, site in enumerate(sites)
        ]
        self._fibre = {number: self._new() for number, site in enumerate(sites) if np.isfinite(site.fibre_cost)}
        self._polarity = [self._new() if site.polarity == NONE else NONE for site in sites]
        self._link: dict[int, int] = {}  # by either end
        for number, end in enumerate(ends):
            if number < end.back and (end.is_in_service or self._may_leave(number) or self._may_leave(end.back)):
                self._link[number] = self._link[end.back] = ONE if end.is_in_service else self._new()
        self._sectors = [self._add_sectors(number) for number in range(len(sites))]
        self._add_links()
        self._parent = self._add_scenario(None, self._served)
        self._covered = {failure: self._add_failure(failure) for failure in possible_failures(problem)}
        self.scores = self._scores()
        if np.isfinite(problem.rules.budget):
            self._at_most(self.scores[1], [])

    @property
    def matrix(self) -> sparse.csr_array:
        """The rows, each of which is at most 0."""
        start = np.cumsum([0, *map(len, self._rows)])
        variables, coefficients = np.array([term for row in self._rows for term in row]).reshape(-1, 2).T
        matrix = sparse.csr_array((coefficients, variables.astype(np.int64), start), (len(self._rows), len(self.upper)))
        matrix.sum_duplicates()
        return matrix

    def blueprint(self, values: Floats) -> Blueprint:
        """Return the design that a solution of the programme stands for."""
        is_on = np.append(values > 0.5, False)  # NONE finds the last
        ends = np.array([end for end, link in self._link.items() if is_on[link]], np.int64)
        held = {
            end: sector
            for of_site in self._sectors
            for sector in of_site
            for end, var in sector.holds.items()
            if is_on[var]
        }
        count = len(self._sites)
        is_live = (
            is_on[[self._parent.get(end, NONE) for end in range(len(self._ends))]] | self._problem.ends.is_in_service
        )

        def flags(variables: dict[int, int]) -> np.ndarray:
            return is_on[[variables.get(site, NONE) for site in range(count)]]

        is_served = flags(self._served)
        return Blueprint(
            problem=self._problem,
            is_open=is_on[self._opened],
            has_fibre=flags(self._fibre),
            is_served=is_served,
            polarity=np.where(
                self._problem.sites.polarity == NONE, is_on[self._polarity], self._problem.sites.polarity
            ),
            ends=ends,
            sector=np.array([held[end].number if end in held else NONE for end in ends.tolist()], np.int64),
            channel=np.array([held[end].channel if end in held else NONE for end in ends.tolist()], np.int64),
            is_standby=~(is_live[ends] | is_live[self._problem.ends.back[ends]]) & bool(self._covered),
            exposed={
                site: [failure for failure, covered in self._covered.items() if not is_on[covered[site]]]
                for site in np.flatnonzero(is_served).tolist()
            },
        )

    def _new(self, *, integer: bool = True, upper: float = 1.0) -> int:
        self.upper.append(upper)
        self.is_integer.append(integer)
        return len(self.upper) - 1

    def _at_most(self, left: Terms, right: Terms) -> None:
        self._rows.append([*left, *((variable, -coefficient) for variable, coefficient in right)])

    def _equal(self, left: Terms, right: Terms) -> None:
        self._at_most(left, right)
        self._at_most(right, left)

    def _may_leave(self, end: int) -> bool:
        """Return whether some route could leave a site by this end."""
        return bool(self._ends[end].is_usable) and self._opened[self._ends[end].site] != NONE

    def _ends_of(self, site: int) -> list[int]:
        return [end for end in range(self._sites[site].first_end, self._sites[site].stop_end) if end in self._link]

    def _polarity_of(self, site: int) -> Terms:
        return (
            [(self._polarity[site], 1.0)]
            if self._polarity[site] != NONE
            else [(ONE, float(self._sites[site].polarity))]
        )

    def _scores(self) -> list[Terms]:
        sites = self._sites
        new = [
            (number, each) for number, of_site in enumerate(self._sectors) for each in of_site if each.is_built != ONE
        ]
        unserved = [(var, -sites[site].subscribers) for site, var in self._served.items()]
        exposure = [(var, len(self._covered) - sites[site].least_exposure) for site, var in self._served.items()]
        exposure += [(var, -1.0) for covered in self._covered.values() for var in covered.values()]
        cost = [(var, sites[site].cost) for site, var in enumerate(self._opened) if var != NONE]
        cost += [(var, sites[site].fibre_cost) for site, var in self._fibre.items()]
        cost += [(sector.is_built, sites[site].sector_cost) for site, sector in new]
        return [
            [(ONE, self._problem.rules.subscribers), *unserved],
            exposure,
            cost,
            _sum(each.is_built for _, each in new),
        ]

    def _add_sectors(self, number: int) -> list[_Sector]:
        """Add a site's standing and possible sectors, with their limits on peers and on the angles between them."""
        problem, site, ends = self._problem, self._sites[number], self._ends
        shared = [end for end in self._ends_of(number) if ends[end].medium == SHARED]
        sectors = []
        for place in range(site.standing):
            given = problem.standing[site.first_standing + place]
            reaches = (end for end in shared if place in problem.reach[ends[end].first_reach : ends[end].stop_reach])
            holds = {end: self._new() for end in reaches if not ends[end].is_in_service}
            holds |= {end: ONE for end in shared if ends[end].holder == place}
            sectors.append(_Sector(place, given.channel, ONE, holds))
            self._limit_peers(sectors[-1], given.max_peers, given.max_mesh_peers)
        for window in self._windows(number, [end for end in shared if not ends[end].is_in_service]):
            for channel in range(problem.rules.channels):
                for copy in range(self._most_copies(number, window)):
                    sector = _Sector(len(sectors), channel, self._new(), {end: self._new() for end in window})
                    if copy:
                        self._at_most(_sum([sector.is_built]), _sum([sectors[-1].is_built]))
                    for variable in sector.holds.values():
                        self._at_most(_sum([variable]), _sum([sector.is_built]))
                    sectors.append(sector)
                    self._limit_peers(sector, site.max_peers, site.max_mesh_peers)
        if new := [sector.is_built for sector in sectors[site.standing :]]:
            self._at_most(_sum(new), [(self._opened[number], site.most_new_sectors)])
        for end in shared:
            self._equal(_sum(each.holds[end] for each in sectors if end in each.holds), _sum([self._link[end]]))
        for one, other in combinations(shared, 2):
            if not (ends[one].is_in_service and ends[other].is_in_service) and are_too_close(
                problem.rules, ends[one], ends[other]
            ):
                self._keep_together(sectors, one, other)
        return sectors

    def _windows(self, site: int, ends: list[int]) -> list[list[int]]:
        """Return the widest sets of these ends that one new sector could hold."""
        bearing_deg = self._problem.ends.bearing_deg[ends]
        fits = (bearing_deg[None, :] - bearing_deg[:, None]) % 360 <= self._sites[site].scan_deg + 1e-9
        sets = list(dict.fromkeys(frozenset(np.array(ends)[row].tolist()) for row in fits))
        return [sorted(each) for each in sets if not any(each < other for other in sets)]

    def _most_copies(self, number: int, window: list[int]) -> int:
        """Return how many sectors of one channel a design could need for these ends: one, if one can hold them all."""
        site = self._sites[number]
        mesh_peers = sum(not self._sites[self._ends[end].peer].is_user for end in window)
        fits = len(window) <= site.max_peers and mesh_peers <= site.max_mesh_peers and not self._may_run_short(window)
        return int(min(1 if fits else len(window), site.most_new_sectors))

    def _may_run_short(self, ends: list[int]) -> bool:
        """Return whether routes without loops could take more time at these ends of one site than it surely has."""
        sites = self._problem.sites
        demand_bps = (sites.down_bps + sites.up_bps) * (sites.subscribers > 0)
        to_users = through = 0.0
        for end in (self._ends[each] for each in ends):
            s_per_bit = max(end.send_s_per_bit, end.hear_s_per_bit)
            if user := [site for site in (end.site, end.peer) if not sites.forwards[site]]:
                to_users += demand_bps[user[0]] * s_per_bit
            else:
                through = max(through, demand_bps.sum() * s_per_bit)
        return to_users + 2 * through > min(self._tdd_share or 1.0, 1 - self._tdd_share)

    def _limit_peers(self, sector: _Sector, max_peers: int, max_mesh_peers: int) -> None:
        mesh = [var for end, var in sector.holds.items() if not self._sites[self._ends[end].peer].is_user]
        for held, most in ((list(sector.holds.values()), max_peers), (mesh, max_mesh_peers)):
            if len(held) > most:
                self._at_most(_sum(held), [(sector.is_built, most)])

    def _keep_together(self, sectors: list[_Sector], one: int, other: int) -> None:
        """Bar two ends from different sectors of one channel."""
        for sector in (each for each in sectors if one in each.holds):
            rivals = (each for each in sectors if each is not sector and each.channel == sector.channel)
            if apart := [each.holds[other] for each in rivals if other in each.holds]:
                self._at_most(_sum([sector.holds[one], *apart]), _sum([ONE]))

    def _add_links(self) -> None:
        """Require that the two sites of a built link are built, share a channel, and differ in polarity."""
        for number, link in self._link.items():
            end = self._ends[number]
            if link != ONE:
                self._at_most(_sum([link]), _sum([self._opened[end.site]]))
            if end.medium != SHARED or number > end.back:
                continue
            for channel in range(1, self._problem.rules.channels) if link != ONE else ():
                here, there = (
                    _sum(each.holds[at] for each in self._sectors[site] if each.channel == channel and at in each.holds)
                    for site, at in ((end.site, number), (end.peer, end.back))
                )
                self._equal(here, there)
            if self._tdd_share and (end.is_usable or self._ends[end.back].is_usable):
                both = self._polarity_of(end.site) + self._polarity_of(end.peer)
                self._at_most(_sum([link]), both)
                self._at_most([*both, (link, 1.0)], [(ONE, 2.0)])
        for site, fibre in self._fibre.items():
            self._at_most(_sum([fibre]), _sum([self._opened[site]] if self._opened[site] != NONE else []))
            if self._tdd_share not in (0, 0.5) and self._polarity[site] != NONE:
                sign = 1.0 if self._problem.rules.donor_polarity else -1.0
                self._at_most([(fibre, 1.0), (self._polarity[site], -sign)], [(ONE, (1 - sign) / 2)])
        for site in self._customers:
            links = [self._link[end] for end in self._ends_of(site)]
            if self._sites[site].forwards:
                self._at_most(_sum([self._served[site]]), _sum([self._opened[site]]))
            elif new := [link for link in links if link != ONE]:
                most = 1 + bool(self._problem.rules.failures) - (len(links) - len(new))
                self._at_most(_sum(new), [(self._served[site], max(most, 0))])

    def _add_failure(self, failure: Failure) -> dict[int, int]:
        """Add the routes after a failure, and return for each customer the variable that says whether it has one."""
        covered = {site: self._new() for site in self._customers if failure != ("site", site)}
        for site, variable in covered.items():
            self._at_most(_sum([variable]), _sum([self._served[site]]))
        self._add_scenario(failure, covered)
        return self._served | covered

    def _add_scenario(self, failure: Failure | None, wanted: dict[int, int]) -> dict[int, int]:
        """Add routes for the wanted customers, and return for each end the variable that lets routes leave by it."""
        sites, ends = self._sites, self._ends

        def survives(end: int) -> bool:
            hit = (("link", min(end, ends[end].back)), ("site", ends[end].site), ("site", ends[end].peer))
            return ends[end].is_primary if failure is None else ends[end].is_usable and failure not in hit

        fibres = {site: var for site, var in self._fibre.items() if failure not in (("fibre", site), ("site", site))}
        parent: dict[int, int] = {}
        for number, site in enumerate(sites):
            its = [end for end in self._ends_of(number) if survives(end) and (site.forwards or number in wanted)]
            has_one_parent = not site.forwards or (self._single_parent and failure is None)
            for end in its:
                parent[end] = self._new() if has_one_parent else self._link[end]
                self._at_most(_sum([parent[end]]), _sum([self._link[end]]))
            if has_one_parent and site.forwards:
                own_fibre = [fibres[number]] if number in fibres else []
                self._at_most(_sum([*(parent[end] for end in its), *own_fibre]), _sum([self._opened[number]]))
            elif has_one_parent and number in wanted:
                self._at_most(_sum(parent[end] for end in its), _sum([wanted[number]]))
        for customer, variable in wanted.items():
            self._add_unit_flow(customer, variable, parent, fibres)
        self._add_traffic(wanted, parent, fibres, 1.0 if failure is None else self._problem.rules.keep)
        return parent

    def _add_unit_flow(self, customer: int, wanted: int, parent: dict[int, int], fibres: dict[int, int]) -> None:
        """Add a flow from a customer to the fibres. If it keeps the hop limit on average, one of its paths does."""
        leaving: defaultdict[int, list[int]] = defaultdict(list)
        arriving = defaultdict(list, {customer: [wanted]})
        hops = []
        for number, allowed in parent.items():
            end = self._ends[number]
            if end.peer != customer and (end.site == customer or self._sites[end.site].forwards):
                hops.append(flow := self._new(integer=False) if self._sites[end.site].forwards else allowed)
                self._at_most(_sum([flow]), _sum([allowed]))
                leaving[end.site].append(flow)
                arriving[end.peer].append(flow)
        for site, flows in arriving.items():
            self._at_most(_sum(flows), _sum([*leaving[site], *([fibres[site]] if site in fibres else [])]))
            self._at_most(_sum(flows), _sum([self._opened[site]]))
        if self._problem.rules.max_hops < len(arriving):
            self._at_most(_sum(hops), [(wanted, self._problem.rules.max_hops)])

    def _add_traffic(
        self, wanted: dict[int, int], parent: dict[int, int], fibres: dict[int, int], share: float
    ) -> None:
        """Route the guarantees down and up, in units of `_unit_bps`, and fit them into the fibres and the airtime."""
        sites, ends = self._sites, self._ends
        sent: defaultdict[int, Terms] = defaultdict(list)  # by end
        for is_down in (True, False):
            demand = {
                site: share * (sites[site].down_bps if is_down else sites[site].up_bps) / self._unit_bps
                for site in wanted
            }
            total = sum(demand.values())
            needs = defaultdict(
                list, {site: [(var, demand[site])] for site, var in wanted.items() if sites[site].forwards}
            )
            gets = defaultdict(list)
            for number, allowed in parent.items() if total else ():
                end = ends[number]
                if sites[end.site].forwards:
                    traffic = (self._new(integer=False, upper=total), 1.0)
                    self._at_most([traffic], [(allowed, total)])
                else:
                    traffic = (allowed, demand[end.site])
                gets[end.site].append(traffic)
                needs[end.peer].append(traffic)
                sent[end.back if is_down else number].append(traffic)
            for site, terms in needs.items():
                fibre = [(fibres[site], min(total, sites[site].fibre_bps / self._unit_bps))] if site in fibres else []
                self._at_most(terms, gets[site] + fibre)
        for site in range(len(sites)):
            self._add_airtime(site, sent)

    def _add_airtime(self, number: int, sent: dict[int, Terms]) -> None:
        """Fit the traffic that a site sends and hears into the time of its sectors, its wires and its own radios."""
        site, ends = self._sites[number], self._ends

        def airtime(end: int) -> Terms:
            return [(var, rate * self._unit_bps * ends[end].send_s_per_bit) for var, rate in sent[end]]

        for end in self._ends_of(number):
            if ends[end].medium != SHARED:
                self._at_most(airtime(end) + (airtime(ends[end].back) if ends[end].medium != WIRE else []), _sum([ONE]))
        shared = [end for end in self._ends_of(number) if ends[end].medium == SHARED]
        if not self._may_run_short(shared):
            return
        for is_sending, limit in zip((True, False), self._time_limits(number), strict=True):
            on_sector = [{end: self._new(integer=False) for end in sector.holds} for sector in self._sectors[number]]
            for sector, times in zip(self._sectors[number], on_sector, strict=True):
                self._at_most(_sum(times.values()), limit)
                for end, time in times.items():
                    self._at_most(_sum([time]), [(sector.holds[end], max(self._tdd_share, 1 - self._tdd_share))])
            for end in shared:
                self._at_most(
                    airtime(end if is_sending else ends[end].back), _sum(each[end] for each in on_sector if end in each)
                )
            if site.chains < len(on_sector):
                self._at_most(
                    _sum(time for times in on_sector for time in times.values()),
                    [(var, site.chains * part) for var, part in limit],
                )

    def _time_limits(self, number: int) -> tuple[Terms, Terms]:
        """Return the shares of the time in which a site sends and listens."""
        if self._tdd_share:
            of_zero = 1 - self._tdd_share if self._problem.rules.donor_polarity else self._tdd_share
            sending = [(ONE, of_zero), *((var, part * (1 - 2 * of_zero)) for var, part in self._polarity_of(number))]
        elif self._sites[number].full_duplex:
            return _sum([ONE]), _sum([ONE])
        else:
            sending = _sum([self._new(integer=False)])
        return sending, [(ONE, 1.0), *((var, -part) for var, part in sending)]


def _sum(variables: Iterable[int]) -> Terms:
    return [(variable, 1.0) for variable in variables]


def dense(terms: Terms, variables: int) -> Floats:
    """Return an expression's coefficient for every variable."""
    numbers: Ints = np.array([variable for variable, _ in terms], np.int64)
    return np.bincount(numbers, [coefficient for _, coefficient in terms], variables).astype(float)
