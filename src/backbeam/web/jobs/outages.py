"""`Outages`: the plan while some sites, links and fibres are down, and in rain. The network itself stays as it is."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

import backbeam
from backbeam import Network, Plan, Survival
from backbeam.common.notices import warnings_among
from backbeam.common.validation import Record
from backbeam.web.jobs.board import Board
from backbeam.web.jobs.planner import PASSES, Planner
from backbeam.web.jobs.worker import Problem, Task, Worker
from backbeam.web.views.network import notice_views
from backbeam.web.views.results import change_view, plan_view
from backbeam.web.work.flags import flags_of, radio_flags
from backbeam.web.work.sources import Source


class Outage(Record):
    """What fails together, by the keywords of `survive`, and the rain, by that of `load`."""

    fail: tuple[str, ...] = ()
    fail_links: tuple[tuple[str, str], ...] = ()
    fail_fibres: tuple[str, ...] = ()
    rain_mm_per_h: Annotated[float, Field(gt=0, le=300)] | None = None

    @property
    def has_failure(self) -> bool:
        return bool(self.fail or self.fail_links or self.fail_fibres)

    def within(self, network: Network) -> "Outage":
        """Return the outage without what the network lacks, as after an edit, or after rain has taken a link."""
        roles = {node.id: node.role for node in network.spec.nodes}
        rows = network.spec.links if self.fail_links else ()
        linked = {ends for link in rows for ends in ((link.sender, link.receiver), (link.receiver, link.sender))}
        return Outage(
            fail=tuple(site for site in self.fail if site in roles),
            fail_links=tuple(ends for ends in self.fail_links if ends in linked),
            fail_fibres=tuple(site for site in self.fail_fibres if roles.get(site) == "donor"),
            rain_mm_per_h=self.rain_mm_per_h,
        )


class Endured(NamedTuple):
    """The result of an outage: the network in its rain, the plan that is left, and what to write reports of."""

    version: str
    network: Network
    plan: Plan
    result: Plan | Survival


class Outages:
    """The job that solves the present outage, and solves it again after each edit."""

    def __init__(self, board: Board, planner: Planner, source: Source) -> None:
        self.worker = Worker(board, "outage")
        self.outage = Outage()
        self.latest: Endured | None = None
        self._planner = planner
        self._source = source

    def follow(self, problem: Problem, outage: Outage | None = None) -> None:
        """Solve another outage, or the present one on an edited network."""
        self.outage = outage = (outage or self.outage).within(problem.network)
        self.latest = None
        if outage == Outage():
            self.worker.clear()
        else:
            self.worker.start(problem.version, lambda task: self._solve(task, problem, outage), asked=outage)

    def _solve(self, task: Task, problem: Problem, asked: Outage) -> None:
        network, radio = problem.network, problem.radio
        if asked.rain_mm_per_h:
            with self._source.confined():
                network = network.edit(rain_mm_per_h=asked.rain_mm_per_h).build()
        outage = asked.within(network)
        named = outage.model_dump(exclude={"rain_mm_per_h"})
        flags = [*radio_flags(radio), *flags_of(outage.model_dump())]
        intact = None
        for gap, limit_s in PASSES:
            limits: dict[str, Any] = {"gap": gap, "time_limit_s": limit_s, "control": task.control}
            intact = self._planner.plan_of(problem.version) or intact
            if intact is None or intact.gap > gap:
                intact = backbeam.capacity(problem.network, radio, start=intact, **limits)
            result: Plan | Survival
            if outage.has_failure:
                result = backbeam.survive(network, radio, **named, start=intact, **limits)
                plan = result.failures[0].plan if result.failures else None
            else:
                result = plan = backbeam.capacity(network, radio, start=intact, **limits)
            if task.control.is_cancelled:
                return
            if plan is not None:
                self.latest = Endured(problem.version, network, plan, result)
                view = plan_view(plan) | {"asked": asked, "change": change_view(intact, plan, is_outage=True)}
                view["dark"] = _gone_dark(intact, plan)
                view["notices"] = notice_views(warnings_among(result.notices))
                task.show(view, "survive" if outage.has_failure else "capacity", flags)
                if max(plan.gap, intact.gap) <= PASSES[-1].gap:
                    return
        if self.latest is None:
            raise backbeam.InputError("the time ran out before this failure was solved. Run `backbeam survive` on it.")


def _gone_dark(intact: Plan, after: Plan) -> list[str]:
    """Return the sites that had a route and have none. With the last fibre gone, `after` does not even list them."""
    served = {site.id for site in after.sites if site.served}
    return [site.id for site in intact.sites if site.served and site.id not in served]
