"""The part of a design's programme that says how traffic flows, in the intact network and after failures.

In each scenario a unit flow from each customer to the fibres keeps the hop limit, and the traffic in each direction
fits every sector's time. The failures without a scenario share one relaxation: two units flow from each customer, and a
failure cuts it off if it hits both (Menger's theorem).
"""

from collections import defaultdict

from backbeam.siting.bounds.equipment_rows import EquipmentRows
from backbeam.siting.bounds.programme import ONE, Programme, Terms, sum_of
from backbeam.siting.layout.blueprint import Failure
from backbeam.siting.layout.records import LINK_FAILURES, SHARED, WIRE, LayoutProblem


class RouteRows:
    """Adds routes over what is `built` to a programme. With `single_parent`, the intact network must be a forest."""

    def __init__(self, lp: Programme, problem: LayoutProblem, built: EquipmentRows, *, single_parent: bool) -> None:
        self._lp, self._problem, self._built, self._single_parent = lp, problem, built, single_parent
        self._sites, self._ends = list(problem.sites), list(problem.ends)
        self._unit_bps = float(max(problem.sites.down_bps.max(), problem.sites.up_bps.max())) or 1.0
        # By failure and customer: the variable for that it is served and the failure does not cut it off. Where there
        # is none, the failure cannot.
        self.covered: defaultdict[Failure, dict[int, int]] = defaultdict(dict)

    def add_failure(self, failure: Failure) -> None:
        """Add the routes after a failure, with their hops and their traffic."""
        customers = (site for site in self._built.customers if failure != ("site", site))
        self.add_scenario(failure, {site: self._covered(failure, site) for site in customers})

    def add_two_routes(self, customer: int) -> None:
        """Add a flow of two units from a customer, of which only a failure that cuts it off may hit more than one."""
        built, of_links = self._built, self._problem.rules.failures == LINK_FAILURES
        leaving: defaultdict[int, list[int]] = defaultdict(list)
        arriving: defaultdict[int, list[int]] = defaultdict(list)
        hit: defaultdict[tuple[Failure, int], list[int]] = defaultdict(list)  # by failure, and its part's variable
        for number, link in built.link.items():
            end = self._ends[number]
            if end.is_usable and end.peer != customer and (end.site == customer or self._sites[end.site].forwards):
                flow = self._flow_within(link)
                leaving[end.site].append(flow)
                arriving[end.peer].append(flow)
                if of_links:
                    hit[("link", min(number, int(end.back))), link].append(flow)
                elif self._sites[end.peer].can_fail:
                    hit[("site", int(end.peer)), built.opened[end.peer]].append(flow)
        for site, fibre in built.fibre.items():
            leaving[site].append(flow := self._flow_within(fibre))
            if not of_links:
                hit[("fibre", site), fibre].append(flow)
        self._lp.at_most([(built.served[customer], 2.0)], sum_of(leaving[customer]))
        for site, flows in arriving.items():
            self._lp.at_most(sum_of(flows), sum_of(leaving[site]))
        for (failure, part), flows in hit.items():
            self._lp.at_most(sum_of([*flows, self._covered(failure, customer)]), sum_of([part, built.served[customer]]))

    def _flow_within(self, part: int) -> int:
        """Return a new flow of up to two units, if the part that this variable stands for is built."""
        flow = self._lp.new(integer=False, upper=2.0)
        self._lp.at_most(sum_of([flow]), [(part, 2.0)])
        return flow

    def _covered(self, failure: Failure, customer: int) -> int:
        if customer not in self.covered[failure]:
            self.covered[failure][customer] = variable = self._lp.new()
            self._lp.at_most(sum_of([variable]), sum_of([self._built.served[customer]]))
        return self.covered[failure][customer]

    def add_scenario(self, failure: Failure | None, wanted: dict[int, int]) -> dict[int, int]:
        """Add routes for the wanted customers, and return for each end the variable that lets routes leave by it."""
        sites, ends = self._sites, self._ends

        def survives(end: int) -> bool:
            hit = (("link", min(end, ends[end].back)), ("site", ends[end].site), ("site", ends[end].peer))
            return ends[end].is_primary if failure is None else ends[end].is_usable and failure not in hit

        fibres = {
            site: var for site, var in self._built.fibre.items() if failure not in (("fibre", site), ("site", site))
        }
        parent: dict[int, int] = {}
        for number, site in enumerate(sites):
            its = [end for end in self._built.ends_of(number) if survives(end) and (site.forwards or number in wanted)]
            has_one_parent = not site.forwards or (self._single_parent and failure is None)
            for end in its:
                parent[end] = self._lp.new() if has_one_parent else self._built.link[end]
                self._lp.at_most(sum_of([parent[end]]), sum_of([self._built.link[end]]))
            if has_one_parent and site.forwards:
                own_fibre = [fibres[number]] if number in fibres else []
                self._lp.at_most(
                    sum_of([*(parent[end] for end in its), *own_fibre]), sum_of([self._built.opened[number]])
                )
            elif has_one_parent and number in wanted:
                self._lp.at_most(sum_of(parent[end] for end in its), sum_of([wanted[number]]))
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
                hops.append(flow := self._lp.new(integer=False) if self._sites[end.site].forwards else allowed)
                self._lp.at_most(sum_of([flow]), sum_of([allowed]))
                leaving[end.site].append(flow)
                arriving[end.peer].append(flow)
        for site, flows in arriving.items():
            self._lp.at_most(sum_of(flows), sum_of([*leaving[site], *([fibres[site]] if site in fibres else [])]))
            self._lp.at_most(sum_of(flows), sum_of([self._built.opened[site]]))
        if self._problem.rules.max_hops < len(arriving):
            self._lp.at_most(sum_of(hops), [(wanted, self._problem.rules.max_hops)])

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
                    traffic = (self._lp.new(integer=False, upper=total), 1.0)
                    self._lp.at_most([traffic], [(allowed, total)])
                else:
                    traffic = (allowed, demand[end.site])
                gets[end.site].append(traffic)
                needs[end.peer].append(traffic)
                sent[end.back if is_down else number].append(traffic)
            for site, terms in needs.items():
                fibre = [(fibres[site], min(total, sites[site].fibre_bps / self._unit_bps))] if site in fibres else []
                self._lp.at_most(terms, gets[site] + fibre)
        for site in range(len(sites)):
            self._add_airtime(site, sent)

    def _add_airtime(self, number: int, sent: dict[int, Terms]) -> None:
        """Fit the traffic that a site sends and hears into the time of its sectors, its wires and its own radios."""
        site, ends = self._sites[number], self._ends

        def airtime(end: int) -> Terms:
            return [(var, rate * self._unit_bps * ends[end].send_s_per_bit) for var, rate in sent[end]]

        for end in self._built.ends_of(number):
            if ends[end].medium != SHARED:
                self._lp.at_most(
                    airtime(end) + (airtime(ends[end].back) if ends[end].medium != WIRE else []), sum_of([ONE])
                )
        shared = [end for end in self._built.ends_of(number) if ends[end].medium == SHARED]
        if not self._built.may_run_short(shared):
            return
        for is_sending, limit in zip((True, False), self._time_limits(number), strict=True):
            on_sector = [
                {end: self._lp.new(integer=False) for end in sector.holds} for sector in self._built.sectors[number]
            ]
            for sector, times in zip(self._built.sectors[number], on_sector, strict=True):
                self._lp.at_most(sum_of(times.values()), limit)
                for end, time in times.items():
                    self._lp.at_most(
                        sum_of([time]), [(sector.holds[end], max(self._built.tdd_share, 1 - self._built.tdd_share))]
                    )
            for end in shared:
                self._lp.at_most(
                    airtime(end if is_sending else ends[end].back),
                    sum_of(each[end] for each in on_sector if end in each),
                )
            if site.chains < len(on_sector):
                self._lp.at_most(
                    sum_of(time for times in on_sector for time in times.values()),
                    [(var, site.chains * part) for var, part in limit],
                )

    def _time_limits(self, number: int) -> tuple[Terms, Terms]:
        """Return the shares of the time in which a site sends and listens."""
        if self._built.tdd_share:
            of_zero = 1 - self._built.tdd_share if self._problem.rules.donor_polarity else self._built.tdd_share
            sending = [
                (ONE, of_zero),
                *((var, part * (1 - 2 * of_zero)) for var, part in self._built.polarity_of(number)),
            ]
        elif self._sites[number].full_duplex:
            return sum_of([ONE]), sum_of([ONE])
        else:
            sending = sum_of([self._lp.new(integer=False)])
        return sending, [(ONE, 1.0), *((var, -part) for var, part in sending)]
