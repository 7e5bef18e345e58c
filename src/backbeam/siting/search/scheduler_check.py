"""The check that counts: a real schedule for each requirement of a pick.

One schedule vouches for every loss that its routes avoid. So each is sought on the few links of a lean routing that
keeps clear of the losses not yet vouched for, and only if that fails on the whole damaged network.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.network.network import Network
from backbeam.planning.analysis.failures.damage import Failure
from backbeam.planning.optimum.guarantee_share import MET, GuaranteeShare, guarantee_share
from backbeam.planning.problem.plan import Plan
from backbeam.radios.model.rules import rules_of
from backbeam.siting.cuts.highs_model import OutOfTime
from backbeam.siting.cuts.master import Cut
from backbeam.siting.cuts.relaxation import Relaxation
from backbeam.siting.problem.requirements import Requirement
from backbeam.siting.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Refusal:
    requirement: Requirement
    share: GuaranteeShare  # of the requirement

    @property
    def is_proved(self) -> bool:
        return self.share.bound < MET or not self.share.plan.served.all()


class SchedulerCheck:
    def __init__(self, relaxation: Relaxation, *, time_limit_s: float, seed: int) -> None:
        """`time_limit_s` is for each schedule."""
        self._relaxation = relaxation
        self._problem = relaxation.problem
        self._time_limit_s = time_limit_s
        self._seed = seed
        self.usual_s = 0.0  # what a check that passes may be expected to take
        self._is_coupled = rules_of(self._problem.candidates.network, self._problem.radio).is_coupled

    def run(self, pick: Flags, deadline_s: float) -> Plan | Refusal:
        """A plan that meets the intact network's guarantees, if every requirement is met."""
        left = self._problem.requirements_of(pick)
        started_s = clock.now_s()
        plans = []
        while left:
            result = self.meet(pick, left, deadline_s)
            if isinstance(result, Refusal):
                return result
            plans.append(result)
            left = self.not_vouched_for(pick, left, result)
        self.usual_s = TUNING.check_margin * (clock.now_s() - started_s)
        return plans[0]

    def meet(self, pick: Flags, requirements: Sequence[Requirement], deadline_s: float) -> Plan | Refusal:
        """A plan for the first requirement, which also suits as many of the others as is easy."""
        requirement = requirements[0]
        if self._may_vouch(requirement) and (plan := self._on_lean_links(pick, requirements, deadline_s)):
            return plan
        share = self.share_of(requirement, pick, deadline_s)
        return share.plan if share.found >= MET and share.plan.served.all() else Refusal(requirement, share)

    def share_of(
        self, requirement: Requirement, pick: Flags, deadline_s: float, gap: float | None = None
    ) -> GuaranteeShare:
        """Of the requirement, what the pick carries: to within `gap`, or else until it is known whether that is all."""
        network = self._problem.candidates.what_if(pick, requirement.guarantees_bps(pick), requirement.failure)
        return self._solve(network, deadline_s, gap)

    def not_vouched_for(self, pick: Flags, requirements: Sequence[Requirement], plan: Plan) -> list[Requirement]:
        """Of the requirements after the first, for which the plan was made: those that it does not meet."""
        first, *others = requirements
        has_lent_power = first.topology.splits_power and len(plan.network.links) < self._links_built(first, pick)
        if not others or has_lent_power or not self._may_vouch(first):
            return others
        routes = _PlanRoutes(plan)
        return [other for other in others if other.topology is not first.topology or not routes.meet(other, pick)]

    def cut_off(self, pick: Flags, refusal: Refusal, deadline_s: float) -> None:
        """Rule out the pick. If its refusal is proved, rule out with it others that fail for the same reason."""
        requirement = refusal.requirement
        topology = requirement.topology
        is_service = self._problem.candidates.is_service
        if topology.splits_power or not refusal.is_proved:
            self._relaxation.master.add([Cut.changing(pick, np.ones(len(pick), bool))])
            return
        self._relaxation.master.add([Cut.changing(pick, pick == is_service)])  # one more site, or one customer fewer
        plan = refusal.share.plan
        link_prices = np.zeros(len(topology.network.links))
        link_prices[[topology.network.link_index[ends] for ends in plan.network.link_ids]] = plan.link_prices
        fibre_prices = np.zeros((2, len(topology.network.node_ids)))
        fibre_prices[:, [topology.network.node_index[node] for node in plan.network.node_ids]] = plan.fibre_prices
        self._relaxation.learn_prices(topology, link_prices, fibre_prices)
        self._relaxation.routing(requirement, pick, deadline_s)

    def _may_vouch(self, requirement: Requirement) -> bool:
        """Whether a schedule stays good when a link that it does not use is lost, and others get more power."""
        topology = requirement.topology
        if not topology.splits_power:
            return True
        needs_the_power = (topology.works_with_everything != topology.graph.is_usable).any()
        return topology is self._problem.intact.topology and not (self._is_coupled or needs_the_power)

    def _links_built(self, requirement: Requirement, pick: Flags) -> int:
        network = requirement.topology.network
        is_present = pick[self._problem.candidates.presence]
        return int((is_present[network.sender] & is_present[network.receiver]).sum())

    def _on_lean_links(self, pick: Flags, requirements: Sequence[Requirement], deadline_s: float) -> Plan | None:
        requirement = requirements[0]
        topology = requirement.topology
        may_fail = np.any([other.is_link_lost for other in requirements if other.topology is topology], axis=0)
        link_cost = np.where(may_fail, TUNING.doubtful_link_cost, 1.0)
        is_used = self._relaxation.lean_links(requirement, pick, link_cost, deadline_s)
        if is_used is None:
            return None
        # Lost links are switched off, not deleted, so that they lend their power to no other.
        failure = requirement.failure
        if failure is not None and failure.kind != "fibre" and topology is self._problem.intact.topology:
            failure = None
        network = self._problem.candidates.what_if(pick, requirement.guarantees_bps(pick), failure)
        is_on = is_used[[topology.network.link_index[ends] for ends in network.link_ids]]
        share = self._solve(network.with_snr(network.snr * is_on), deadline_s, time_share=TUNING.lean_share)
        is_served = all(served or not flow.min_bps for flow, served in zip(network.flows, share.plan.served, strict=True))
        return share.plan if is_served and share.found >= MET else None

    def _solve(
        self, network: Network, deadline_s: float, gap: float | None = None, time_share: float = 1.0
    ) -> GuaranteeShare:
        time_limit_s = time_share * min(self._time_limit_s, deadline_s - clock.now_s())
        if time_limit_s <= 0:
            raise OutOfTime
        radio = self._problem.radio
        if gap is None:
            return guarantee_share(network, radio, time_limit_s=time_limit_s, seed=self._seed)
        return guarantee_share(network, radio, time_limit_s=time_limit_s, enough=None, gap=gap, seed=self._seed)


class _PlanRoutes:
    """What a plan still delivers when the paths through a failure are lost."""

    def __init__(self, plan: Plan) -> None:
        self._network = network = plan.network
        paths = plan.paths
        self._flow = np.array([path.flow for path in paths], np.int64)
        self._rate_bps = np.array([path.rate_bps for path in paths])
        ends = [(network.sender[path.links[0]], network.receiver[path.links[-1]]) for path in paths]
        self._ends = np.array(ends, np.int64).reshape(-1, 2)
        start = np.cumsum([0, *(len(path.links) for path in paths)])
        links = np.concatenate([np.zeros(0, np.int64), *(path.links for path in paths)])
        self._crosses = sparse.csr_array((np.ones(len(links)), links, start), shape=(len(paths), len(network.links)))

    def meet(self, requirement: Requirement, pick: Flags) -> bool:
        candidates = requirement.problem.candidates
        failure = requirement.failure
        assert failure is not None
        left_bps = dict(zip(self._network.flow_ids, self._left_bps(failure).tolist(), strict=True))
        needs_no_link = candidates.has_fibre(pick)
        if failure.kind != "link":
            needs_no_link[candidates.network.node_index[failure.nodes[0]]] = False
        for flow, guarantee_bps in requirement.guarantees_bps(pick).items():
            otherwise_bps = np.inf if needs_no_link[candidates.owner[flow]] and candidates.is_to_donors(flow) else 0.0
            if left_bps.get(candidates.flows[flow].id, otherwise_bps) < MET * guarantee_bps:
                return False
        return True

    def _left_bps(self, failure: Failure) -> Floats:
        network = self._network
        is_lost = self._crosses @ failure.takes_links(network).astype(float) > 0
        if failure.kind == "fibre":
            is_lost = (self._ends == network.node_index[failure.nodes[0]]).any(axis=1)
        return np.bincount(self._flow, self._rate_bps * ~is_lost, len(network.flows)).astype(float)
