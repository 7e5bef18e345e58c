"""The mixed-integer programme of a design under rules, which holds every choice of links, sectors and routes."""

from collections.abc import Iterable

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.network.spec import RulesSpec
from backbeam.siting.bounds.equipment_rows import EquipmentRows
from backbeam.siting.bounds.programme import ONE, Programme, Terms, sum_of
from backbeam.siting.bounds.route_rows import RouteRows
from backbeam.siting.layout.blueprint import Blueprint, Failure
from backbeam.siting.layout.records import NONE, LayoutProblem

_FLOWS_IF_PROTECTED = 3  # for each customer and link: its route, its two units, and whether the link cuts it off


def estimated_size(problem: LayoutProblem) -> float:
    """Return roughly how many variables the programme has, without building it."""
    sites, ends = problem.sites, problem.ends
    degree = np.bincount(ends.site, ends.is_usable | ends.is_usable[ends.back], len(sites))
    assignments = float((degree**2 * sites.scan_deg / 360 * sites.most_new_sectors).sum()) * problem.rules.channels / 2
    routing = np.count_nonzero(sites.subscribers) * np.count_nonzero(ends.is_usable & sites.forwards[ends.site])
    return assignments + float(routing) * (_FLOWS_IF_PROTECTED if problem.rules.failures else 1)


class Formulation:
    """The programme, and the expression of each figure of a design's `Score`.

    Parameters
    ----------
    scenarios
        The failures after which hops and airtime are checked. After any other, a customer only needs a route.
    within
        A design to whose links the choice is limited.
    """

    def __init__(
        self, problem: LayoutProblem, rules: RulesSpec, scenarios: Iterable[Failure], within: Blueprint | None = None
    ) -> None:
        self._problem = problem
        self.programme = lp = Programme()
        ends = range(len(problem.ends)) if within is None else within.ends.tolist()
        self._built = EquipmentRows(lp, problem, rules.fixed_tdd or 0.0, ends)
        routes = RouteRows(lp, problem, self._built, single_parent=rules.single_parent)
        self._parent = routes.add_scenario(None, self._built.served)
        for customer in self._built.customers if problem.rules.failures else ():
            routes.add_two_routes(customer)
        for failure in sorted(scenarios):
            routes.add_failure(failure)
        self._covered = routes.covered
        self.scores = self._scores()
        if np.isfinite(problem.rules.budget):
            lp.at_most(self.scores[1], [])

    def blueprint(self, values: Floats) -> Blueprint:
        """Return the design that a solution of the programme stands for."""
        problem, built = self._problem, self._built
        is_on = np.append(values > 0.5, False)  # NONE finds the last

        def flags(variables: dict[int, int], count: int) -> Flags:
            return is_on[[variables.get(number, NONE) for number in range(count)]]

        ends = np.flatnonzero(flags(built.link, len(problem.ends)))
        sectors = (sector for of_site in built.sectors for sector in of_site)
        held = {end: sector for sector in sectors for end, var in sector.holds.items() if is_on[var]}
        is_live = flags(self._parent, len(problem.ends)) | problem.ends.is_in_service
        is_served = flags(built.served, len(problem.sites))
        return Blueprint(
            problem=problem,
            is_open=is_on[built.opened],
            has_fibre=flags(built.fibre, len(problem.sites)),
            is_served=is_served,
            polarity=np.where(problem.sites.polarity == NONE, is_on[built.polarity], problem.sites.polarity),
            ends=ends,
            sector=np.array([held[end].number if end in held else NONE for end in ends.tolist()], np.int64),
            channel=np.array([held[end].channel if end in held else NONE for end in ends.tolist()], np.int64),
            is_standby=~(is_live[ends] | is_live[problem.ends.back[ends]]) & bool(problem.rules.failures),
            exposed={
                site: sorted(
                    each for each, covered in self._covered.items() if site in covered and not is_on[covered[site]]
                )
                for site in np.flatnonzero(is_served).tolist()
            },
        )

    def _scores(self) -> list[Terms]:
        sites, built = self._problem.sites, self._built
        new = [(site, each.is_built) for site, its in enumerate(built.sectors) for each in its if each.is_built != ONE]
        unserved = [(var, -sites.subscribers[site]) for site, var in built.served.items()]
        exposure = [(var, -float(sites.least_exposure[site])) for site, var in built.served.items()]
        for covered in self._covered.values():
            exposure += [term for site, var in covered.items() for term in ((built.served[site], 1.0), (var, -1.0))]
        cost = [(var, sites.cost[site]) for site, var in enumerate(built.opened) if var != NONE]
        cost += [(var, sites.fibre_cost[site]) for site, var in built.fibre.items()]
        cost += [(var, sites.sector_cost[site]) for site, var in new]
        return [[(ONE, self._problem.rules.subscribers), *unserved], exposure, cost, sum_of(var for _, var in new)]
