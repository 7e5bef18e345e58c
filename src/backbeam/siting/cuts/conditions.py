"""Cut generation: test a solution for connectivity and airtime, and add the cuts that it violates to the master."""

from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.planning.colgen.guarantee_share import MET
from backbeam.siting.cuts.airtime import AirtimeAnswer, AirtimeProgramme
from backbeam.siting.cuts.master import Cut, Master, OutOfTime, Region
from backbeam.siting.cuts.separators import Separators
from backbeam.siting.problem.candidates import ALWAYS
from backbeam.siting.problem.requirements import DesignProblem, Requirement
from backbeam.siting.problem.topology import Topology
from backbeam.siting.tuning import TUNING


@dataclass(frozen=True, eq=False)
class _FittingRouting:
    """A routing that meets one requirement (a failure scenario and its demand) within the airtime limits.

    It also meets any requirement that asks for no more traffic, if it does not use what fails in that scenario.
    """

    requirement: Requirement
    is_used: Flags  # per arc


class NecessaryConditions:
    """The connectivity and airtime tests of a solution, and the master problem that collects their cuts.

    Every feasible design passes both tests, so each cut is valid for all of them.
    """

    def __init__(self, problem: DesignProblem) -> None:
        self.problem = problem
        self.master = Master(problem.candidates)
        self._separators = Separators()
        # Solves at picks and solves between them have unlike bases, so each kind keeps a programme of its own.
        self._programmes: dict[Topology, tuple[AirtimeProgramme, AirtimeProgramme]] = {}
        self._lost_arcs: dict[Requirement, Ints] = {}
        self._bitten = {problem.intact}

    def cut_off_by_routes(self, point: Floats, deadline_s: float) -> bool:
        """Add connectivity cuts that a fractional solution violates, and return whether it was cut off."""
        return self._separate(self.problem.requirements_of(point > TUNING.least_violation), point, deadline_s)

    def cut_off_by_airtime(self, point: Floats, deadline_s: float) -> bool:
        """Add the airtime cuts that a fractional solution violates, and return whether any was new.

        It tests only the intact network and the failure scenarios in which an earlier solution lacked airtime.
        """
        if self.problem.is_large:
            return False
        requirements = self.problem.requirements_of(point > TUNING.least_violation)
        fewest_links = self.master.whole.least
        cuts = []
        for requirement in filter(self._bitten.__contains__, requirements):
            answer = self._solve(requirement, point, fewest_links, deadline_s)
            if answer.fraction < 1 - TUNING.least_violation:
                cuts.append(Cut.of(answer.coefficients))
        return self.master.add(cuts) > 0

    def admits(self, pick: Flags, region: Region, deadline_s: float) -> bool:
        """Return whether an integer solution passes the connectivity and airtime tests of all its requirements.

        If it does not, cuts are added, so that the master problem no longer allows it. They are
        made as tight as they can be within the region.
        """
        if not self.master.allows(pick):
            return False
        if self.problem.is_over_budget(pick):  # by less than the master's tolerance
            self.master.add([Cut.changing(pick, pick & (self.problem.candidates.cost > 0))])
            return False
        requirements = self.problem.requirements_of(pick)
        if self._separate(requirements, pick.astype(float), deadline_s):
            return False
        if self.problem.is_large:
            return True
        fits: list[_FittingRouting] = []
        failed = 0
        for requirement in sorted(requirements, key=lambda requirement: requirement not in self._bitten):
            if any(self._covers(fit, requirement) for fit in reversed(fits)):
                continue
            if (is_used := self.routing(requirement, pick, region, deadline_s)) is not None:
                fits.append(_FittingRouting(requirement, is_used))
                continue
            failed += 1
            if requirement.failure is None or failed >= TUNING.most_airtime_cuts:
                break
        return not failed

    def first_admitted(
        self, objective: Floats, region: Region, deadline_s: float, most_solves: int | None = None
    ) -> Flags | None:
        """Return a best solution of the master problem in `region` that passes the connectivity and airtime tests.

        It alternates between solving and adding cuts until a solution passes. It returns None if the region has no such
        solution, and raises `OutOfTime` after `most_solves` solves.
        """
        for _ in islice(count(), most_solves):
            answer = self.master.solve(objective, region, deadline_s)
            if answer.is_solved and not answer.picks:
                return None
            for pick in answer.picks[: TUNING.picks_per_solve]:
                if self.admits(pick, region, deadline_s):
                    return pick
        raise OutOfTime

    def routing(self, requirement: Requirement, pick: Flags, region: Region, deadline_s: float) -> Flags | None:
        """Route a requirement's demand within the airtime limits of the solution `pick`, and flag the arcs used.

        If no such routing exists, it adds cuts that exclude the solution from the master problem, and returns None.
        """
        point = pick.astype(float)
        answer = self._solve(requirement, point, pick, deadline_s)
        if answer.fraction >= MET:
            return answer.is_used
        self._bitten.add(requirement)
        coefficients = self._for_any_power(requirement, pick, answer)
        point[region.most & ~pick] = TUNING.interior_step
        if not self._is_whole(point):
            nearby = self._solve(requirement, point, pick, deadline_s)
            tighter = self._for_any_power(requirement, pick, nearby)
            coefficients = tighter if nearby.fraction < MET and tighter @ pick < 0 else coefficients
        # The second cut follows from the first. It rules the pick out however small the shortfall.
        might_help = np.where(pick, coefficients < 0, coefficients > 0)
        self.master.add([Cut.of(coefficients), Cut.changing(pick, might_help)])
        return None

    def lean_loads_bps(self, requirement: Requirement, pick: Flags, link_cost: Floats, deadline_s: float) -> Floats:
        """Return each link's load when a requirement's demand is routed to minimise Σ `link_cost` · airtime.

        As a margin, it routes somewhat more than the demand if the solution `pick` has the airtime for that.
        """
        airtime, _ = self._programmes_of(requirement.topology)
        rate_bps = self._rate_bps(requirement, pick)
        airtime.solve(requirement, pick.astype(float), rate_bps, deadline_s, headroom=TUNING.lean_headroom)
        return airtime.lean_loads_bps(link_cost, deadline_s)

    def learn_prices(self, topology: Topology, link_prices: Floats, fibre_prices: Floats) -> None:
        """Tighten the topology's airtime LPs with dual prices that the scheduler has proved."""
        for airtime in self._programmes_of(topology):
            airtime.add_prices(link_prices, fibre_prices)

    def _separate(self, requirements: list[Requirement], point: Floats, deadline_s: float) -> bool:
        """Add the connectivity cuts that a master solution, `point`, violates, and return whether it was cut off.

        The failure scenarios are checked only if the intact network has no violated cut.
        """
        if cuts := self._separators.violated(self.problem.intact, point, deadline_s):
            return self.master.add(cuts) > 0 or self._is_whole(point)
        losses = requirements[1:]
        topology = self.problem.intact.topology
        if losses and self._is_whole(point) and not topology.splits_power:
            pairs = topology.pairs_spanning(point > 0)
            losses = [loss for loss in losses if not loss.misses(pairs)]
        try:
            for requirement in losses:
                checkpoint()
                if clock.now_s() > deadline_s:
                    raise OutOfTime
                cuts += self._separators.violated(requirement, point, deadline_s)
        finally:
            added = self.master.add(cuts)
        return added > 0 or (bool(cuts) and self._is_whole(point))

    @staticmethod
    def _is_whole(point: Floats) -> bool:
        return bool(np.isin(point, (0, 1)).all())

    def _solve(self, requirement: Requirement, point: Floats, pick: Flags, deadline_s: float) -> AirtimeAnswer:
        """Solve the airtime LP at `point`, with the link rates that the power split of the solution `pick` gives."""
        at_picks, between = self._programmes_of(requirement.topology)
        airtime = at_picks if self._is_whole(point) else between
        return airtime.solve(requirement, point, self._rate_bps(requirement, pick), deadline_s)

    def _programmes_of(self, topology: Topology) -> tuple[AirtimeProgramme, AirtimeProgramme]:
        if topology not in self._programmes:
            candidates = self.problem.candidates
            self._programmes[topology] = AirtimeProgramme(candidates, topology), AirtimeProgramme(candidates, topology)
        return self._programmes[topology]

    def _covers(self, fit: _FittingRouting, requirement: Requirement) -> bool:
        """Return whether a routing that was found for another requirement also meets this one."""
        met = fit.requirement
        if met.topology is not requirement.topology or met.share < requirement.share:
            return False
        if requirement not in self._lost_arcs:
            airtime, _ = self._programmes_of(requirement.topology)
            self._lost_arcs[requirement] = np.flatnonzero(~requirement.spares(airtime.arcs))
        return not fit.is_used[self._lost_arcs[requirement]].any() and bool(
            (met.is_needed >= requirement.is_needed).all()
        )

    def _is_up(self, requirement: Requirement, pick: Flags) -> Flags:
        """Return, for each link, whether the solution builds it and it survives the requirement's failure."""
        return requirement.topology.is_built(pick) & ~requirement.is_link_lost

    def _rate_bps(self, requirement: Requirement, pick: Flags) -> Floats:
        """Return each link's rate for the airtime LP of the solution `pick`.

        If senders split their power, a link that is built and has not failed gets its share of the power in that
        solution. Any other link gets the largest share that it could have in any design.
        """
        topology = requirement.topology
        if not topology.splits_power:
            return topology.graph.rate_bps
        is_up = self._is_up(requirement, pick)
        return topology.rate_bps(np.where(is_up, topology.power_shares(is_up), self._fewest_shares(requirement)))

    def _fewest_shares(self, requirement: Requirement) -> Floats:
        """Return, for each link, the minimum over all designs of the number of links that share its sender's power."""
        topology = requirement.topology
        network = topology.network
        exists = self.problem.candidates.presence[network.receiver] == ALWAYS
        return topology.power_shares(exists & ~requirement.is_link_lost)

    def _for_any_power(self, requirement: Requirement, pick: Flags, answer: AirtimeAnswer) -> Floats:
        """Return the airtime cut's coefficients, relaxed so that the cut is valid however senders split their power.

        This is needed because a design that omits a sender's neighbour leaves more power for that sender's other links.
        """
        topology = requirement.topology
        if not topology.splits_power:
            return answer.coefficients
        is_up = self._is_up(requirement, pick)
        shares = topology.power_shares(is_up)
        fewest = self._fewest_shares(requirement)
        rate_bps = topology.rate_bps(shares)
        gain_bps = np.zeros(len(shares))  # the most for each neighbour that is dropped
        for dropped in range(1, int((shares - fewest).max(initial=0)) + 1):
            faster_bps = topology.rate_bps(np.maximum(shares - dropped, fewest))
            gain_bps = np.maximum(gain_bps, (faster_bps - rate_bps) / dropped)
        sender = topology.graph.tail
        sender_gain = np.bincount(sender, is_up * gain_bps * answer.link_worth)
        neighbour = self.problem.candidates.presence[topology.network.receiver]
        relief = np.bincount(neighbour, is_up * sender_gain[sender], len(pick))
        if topology is not self.problem.intact.topology:  # without the loss, the standbys would take no power
            relief[list(requirement.provided)] += np.abs(answer.coefficients).sum()
        relief[ALWAYS] = 0
        coefficients = answer.coefficients - relief
        coefficients[ALWAYS] += relief.sum()
        return coefficients
