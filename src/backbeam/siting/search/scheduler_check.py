"""The final check of a design: find an actual schedule for the intact network and for each failure scenario.

A schedule also covers every failure that its routes avoid. So the check first tries a routing that uses little airtime
and avoids the failures that are not yet covered. It optimises over the whole damaged network only if that fails.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import sparse

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.network.network import Network
from backbeam.planning.colgen.guarantee_share import MET, GuaranteeShare, guarantee_share, listed_share
from backbeam.planning.plan import Plan
from backbeam.siting.cuts.conditions import NecessaryConditions
from backbeam.siting.cuts.master import Cut, OutOfTime
from backbeam.siting.problem.candidates import Candidates
from backbeam.siting.problem.requirements import Requirement
from backbeam.siting.problem.topology import Topology
from backbeam.siting.search.quick_plan import quick_share
from backbeam.siting.tuning import TUNING

_OFF_THE_FOREST = 1e15  # a link cost that no congestion outweighs


class Effort(Enum):
    """How hard a check looks for a schedule."""

    QUICK = auto()  # shortest paths and a list schedule
    HASTY = auto()  # also the airtime LP's routes, and a moment of column generation
    FULL = auto()


@dataclass(frozen=True, eq=False)
class Refusal:
    """A failed scheduling check of a design: the requirement that was not met, and the fraction of it that was."""

    requirement: Requirement
    share: GuaranteeShare  # of the requirement

    @property
    def is_proved(self) -> bool:
        """Whether it is proved that no schedule exists, and not only that none was found in time."""
        return self.share.bound < MET or not self.share.plan.served.all()


class SchedulerCheck:
    """The test of whether a design has a schedule for each requirement, by list scheduling or column generation."""

    def __init__(self, conditions: NecessaryConditions, *, time_limit_s: float, seed: int) -> None:
        """Prepare the check. `time_limit_s` is the most that the search for one schedule may take."""
        self._conditions = conditions
        self._problem = conditions.problem
        self._time_limit_s = time_limit_s
        self._seed = seed
        self.usual_s = 0.0  # what a check that passes may be expected to take
        self._is_coupled = self._problem.intact.topology.with_everything.is_coupled

    def run(
        self, pick: Flags, deadline_s: float, effort: Effort = Effort.FULL, forest: Flags | None = None
    ) -> Plan | Refusal:
        """Check every requirement of a solution, and return the intact network's plan or the first refusal."""
        left = self._problem.requirements_of(pick)
        started_s = clock.now_s()
        plans: list[Plan] = []
        while left:
            if plans and clock.now_s() > deadline_s:
                raise OutOfTime
            result = self.meet(pick, left, deadline_s, effort, None if plans else forest)
            if isinstance(result, Refusal):
                return result
            plans.append(result)
            left = self.not_vouched_for(pick, left, result)
        self.usual_s = TUNING.check_margin * (clock.now_s() - started_s)
        return plans[0]

    def meet(
        self,
        pick: Flags,
        requirements: Sequence[Requirement],
        deadline_s: float,
        effort: Effort = Effort.FULL,
        forest: Flags | None = None,
    ) -> Plan | Refusal:
        """Return a plan with which the solution meets `requirements[0]`, or a `Refusal` if none is found.

        Where possible, the plan's routes avoid the links that fail in the other requirements, so that it may meet those
        too. `forest` flags the candidate links of routes to fall back on.
        """
        checkpoint()
        requirement = requirements[0]
        topology = requirement.topology
        network = self._network_for(requirement, pick)
        places = _places(network, topology)
        link_cost = np.ones(len(topology.network.links))
        if failing := {_name_of(each.failure) for each in requirements if each.failure and each.topology is topology}:
            may_fail = [not failing.isdisjoint(_failures_of(ends)) for ends in network.link_ids]
            link_cost[places] = np.where(may_fail, TUNING.doubtful_link_cost, 1.0)
        share = None
        if effort == Effort.QUICK or not self._problem.is_small:
            costs = [link_cost[places], *([] if forest is None else [np.where(forest[places], 1.0, _OFF_THE_FOREST)])]
            share = quick_share(network, self._problem.radio, *costs, seed=self._seed)
        if share is None or (share.found < MET and effort != Effort.QUICK and self._suits_colgen(network)):
            share = self._searched(requirement, pick, network, link_cost, deadline_s, effort)
        return share.plan if share.found >= MET and share.plan.served.all() else Refusal(requirement, share)

    def _searched(
        self, requirement: Requirement, pick: Flags, network: Network, link_cost: Floats, until_s: float, effort: Effort
    ) -> GuaranteeShare:
        """Look for a plan by list schedules of the airtime LP's routes, and then by column generation."""
        radio = self._problem.radio
        places = _places(network, requirement.topology)
        found = 0.0
        for _ in range(0 if self._problem.is_large else TUNING.reroutings):
            load_bps = self._conditions.lean_loads_bps(requirement, pick, link_cost, until_s)
            share, is_late = listed_share(network, radio, load_bps[places], seed=self._seed)
            if (found := share.found) >= MET:
                return share
            link_cost[places[is_late]] *= TUNING.late_link_cost
        time_limit_s = min(self._left_s(until_s), np.inf if effort == Effort.FULL else TUNING.hasty_check_s)
        searched = guarantee_share(network, radio, time_limit_s=time_limit_s, seed=self._seed)
        return replace(searched, found=max(searched.found, found))

    def share_of(self, requirement: Requirement, pick: Flags, gap: float, deadline_s: float) -> GuaranteeShare:
        """Find the largest multiple of the requirement that the solution's network can carry, to within `gap`.

        For a network that is too large for that, it is the multiple that a quick plan carries.
        """
        network = self._network_for(requirement, pick)
        radio = self._problem.radio
        if not self._suits_colgen(network):
            return quick_share(network, radio, np.ones(len(network.links)), seed=self._seed)
        time_limit_s = self._left_s(deadline_s)
        return guarantee_share(network, radio, time_limit_s=time_limit_s, enough=None, gap=gap, seed=self._seed)

    def _suits_colgen(self, network: Network) -> bool:
        return len(network.links) <= TUNING.most_colgen_links

    def not_vouched_for(self, pick: Flags, requirements: Sequence[Requirement], plan: Plan) -> list[Requirement]:
        """Return the requirements that still need a schedule, given a `plan` that was made for `requirements[0]`.

        They are those in `requirements[1:]` that the plan is not shown to meet as well.
        """
        first, *others = requirements
        if not others or not self._may_vouch(first.topology):
            return others
        routes = _PlanRoutes(plan, self._problem.candidates, pick, self._slowdown(first, pick, plan))
        return [other for other in others if other.topology is not first.topology or not routes.meet(other)]

    def cut_off(self, pick: Flags, refusal: Refusal, deadline_s: float) -> None:
        """Add cuts to the master problem that rule out a refused solution.

        If the refusal is proved, they also rule out other solutions that fail for the same reason.
        """
        requirement = refusal.requirement
        topology = requirement.topology
        is_service = self._problem.candidates.is_service
        if topology.splits_power or not refusal.is_proved:
            self._conditions.master.add([Cut.changing(pick, np.ones(len(pick), bool))])
            return
        self._conditions.master.add([Cut.changing(pick, pick == is_service)])  # one more site, or one customer fewer
        if self._problem.is_large:
            return
        plan = refusal.share.plan
        link_prices = np.zeros(len(topology.network.links))
        link_prices[_places(plan.network, topology)] = plan.link_prices
        fibre_prices = np.zeros((2, len(topology.network.node_ids)))
        fibre_prices[:, [topology.network.node_index[node] for node in plan.network.node_ids]] = plan.fibre_prices
        self._conditions.learn_prices(topology, link_prices, fibre_prices)
        self._conditions.routing(requirement, pick, self._conditions.master.whole, deadline_s)

    def _may_vouch(self, topology: Topology) -> bool:
        """Return whether a schedule may be reused for failures of links that it does not use.

        That can be unsafe if senders split their power, since losing a link gives the sender's other links more power.
        """
        needs_the_power = (topology.works_with_everything != topology.graph.is_usable).any()
        return not (topology.splits_power and (self._is_coupled or needs_the_power))

    def _slowdown(self, requirement: Requirement, pick: Flags, plan: Plan) -> float:
        """Return the factor, at most 1, by which to scale a plan's rates before reusing it for other failures.

        If senders split their power, the plan's links benefit from the power of the links that fail in `requirement`.
        The factor removes that benefit.
        """
        topology = requirement.topology
        if not topology.splits_power:
            return 1.0
        is_built = topology.is_built(pick)
        before_bps = topology.rate_bps(topology.power_shares(is_built))
        after_bps = topology.rate_bps(topology.power_shares(is_built & ~requirement.is_link_lost))
        used = _places(plan.network, topology)[plan.link_load_bps > 0]
        return float((before_bps[used] / after_bps[used]).min(initial=1.0))

    def _network_for(self, requirement: Requirement, pick: Flags) -> Network:
        return self._problem.candidates.what_if(pick, requirement.guarantees_bps(pick), requirement.failure)

    def _left_s(self, deadline_s: float) -> float:
        left_s = deadline_s - clock.now_s()
        if left_s <= 0:
            raise OutOfTime
        return min(self._time_limit_s, left_s)


def _places(network: Network, topology: Topology) -> Ints:
    """Return, for each link of a built network, its index among the candidate links in `topology`."""
    return np.array([topology.network.link_index[ends] for ends in network.link_ids], np.int64)


def _name_of(failure: SingleFailure) -> tuple[str, ...]:
    """Return a failure's kind and nodes, in one order whichever way a link is named."""
    return (failure.kind, *sorted(failure.nodes))


def _failures_of(ends: tuple[str, str]) -> list[tuple[str, ...]]:
    """Return the names of the failures that take down the link between two nodes."""
    return [("link", *sorted(ends)), ("site", ends[0]), ("site", ends[1])]


class _PlanRoutes:
    """An index of a plan's paths, for computing the rate that each flow keeps when a failure breaks some of them."""

    def __init__(self, plan: Plan, candidates: Candidates, pick: Flags, slowdown: float) -> None:
        self._network = network = plan.network
        self._pick = pick
        paths = plan.paths
        self._flow = np.array([path.flow for path in paths], np.int64)
        self._rate_bps = slowdown * np.array([path.rate_bps for path in paths])
        ends = [(network.sender[path.links[0]], network.receiver[path.links[-1]]) for path in paths]
        self._ends = np.array(ends, np.int64).reshape(-1, 2)
        start = np.cumsum([0, *(len(path.links) for path in paths)])
        links = np.concatenate([np.zeros(0, np.int64), *(path.links for path in paths)])
        self._crosses = sparse.csr_array((np.ones(len(links)), links, start), shape=(len(paths), len(network.links)))
        self._hits = {name for link in np.unique(links).tolist() for name in _failures_of(network.link_ids[link])}
        self._covered_shares: set[float] = set()  # of the guarantees: those that the paths carry while none is lost
        self._numbers = np.array([candidates.flow_index[flow] for flow in network.flow_ids], np.int64)

    def meet(self, requirement: Requirement) -> bool:
        """Return whether the paths that survive the requirement's failure carry all that it asks for."""
        failure = requirement.failure
        assert failure is not None
        is_spare = failure.kind == "link" and _name_of(failure) not in self._hits
        if is_spare and requirement.share in self._covered_shares:
            return True
        candidates = requirement.problem.candidates
        has_fibre = candidates.has_fibre(self._pick)
        if failure.kind != "link":
            has_fibre[candidates.network.node_index[failure.nodes[0]]] = False
        left_bps = np.where(has_fibre[candidates.owner] & candidates.is_to_donors, np.inf, 0.0)
        left_bps[self._numbers] = self._left_bps(failure)
        # Which flows the loss excuses takes a search of all the candidates, and matters only if some fall short.
        wanted = requirement.problem.intact.wanted(self._pick.astype(float))
        asked_bps = wanted * candidates.guarantee_bps * requirement.share
        if (left_bps >= MET * asked_bps).all():
            self._covered_shares.add(requirement.share)
            return True
        return bool((left_bps >= MET * requirement.asked_bps(self._pick)).all())

    def _left_bps(self, failure: SingleFailure) -> Floats:
        network = self._network
        is_lost = self._crosses @ failure.lost_links(network).astype(float) > 0
        if failure.kind == "fibre":
            is_lost = (self._ends == network.node_index[failure.nodes[0]]).any(axis=1)
        return np.bincount(self._flow, self._rate_bps * ~is_lost, len(network.flows)).astype(float)
