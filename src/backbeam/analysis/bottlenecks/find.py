"""What limits a plan, and what better top links would gain."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from backbeam.analysis.bottlenecks.airtime import NodeTime, node_time
from backbeam.analysis.bottlenecks.limits import (
    SERVES_MORE,
    BoostTrial,
    LimitingLink,
    PlanLimits,
    is_telling,
    limiting_fibres,
    limiting_links,
    limiting_nodes,
    own_bound_bps,
    own_gap,
)
from backbeam.analysis.bottlenecks.prices import BOOST_DB, limit_shares, snr_boosts
from backbeam.analysis.bottlenecks.words import sentences
from backbeam.common.clock import Clock, now_s
from backbeam.common.errors import InputError, quote, require_count, require_number
from backbeam.common.job import ProgressCallback
from backbeam.common.notebook import notebook_table
from backbeam.common.text import counted
from backbeam.planning.colgen.power_split import water_filling_hints
from backbeam.planning.colgen.solve import solve
from backbeam.planning.plan import Plan
from backbeam.planning.problem.options import SolverOptions
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.radios.solver import PatternSolver

_LEAST_SHARE_OF_FIRST_SOLVE = 0.05  # with less time than this, a solve would only overrun the limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bottlenecks(PlanLimits):
    """The result of `backbeam.bottlenecks`. Public: `plan`, `sentences`, `interrupted` and `to_dict()`."""

    interrupted: bool = False

    @property
    def sentences(self) -> list[str]:
        """The findings in plain words."""
        return sentences(self)

    def of_plan(self, better: Plan) -> "Bottlenecks":
        """The same findings beside a better plan for the same problem. The gains are the optimum's, so they hold."""
        return replace(self, plan=better, time=node_time(better))

    @property
    def marked_nodes(self) -> list[int]:
        """The nodes that a map marks: those short of time, and those whose fibre is full."""
        return sorted({*self.nodes, *(self.plan.network.node_index[fibre.node] for fibre in self.fibres)})

    @property
    def marked_links(self) -> list[int]:
        return [link for limit in self.links for link in limit.links]

    def to_dict(self) -> dict[str, Any]:
        """What `capacity --json` prints under "bottlenecks"."""
        ids = self.plan.network.node_ids
        return {
            "sentences": self.sentences,
            "nodes": [ids[node] for node in self.nodes],
            "fibres": [fibre._asdict() for fibre in self.fibres],
            "boost_db": BOOST_DB,
            "links": [link.to_dict() for link in self.links],
            "node_time": [
                {"id": node, **dict(zip(NodeTime._fields, shares, strict=True))}
                for node, shares in zip(ids, np.transpose(self.time).tolist(), strict=True)
            ],
        }

    def __repr__(self) -> str:
        found = counted(self.nodes, "node"), counted(self.links, "link"), counted(self.fibres, "fibre")
        return f"<Bottlenecks: {self.plan.setting}; {', '.join(found)}; {self.plan.standing}>"

    def _repr_html_(self) -> str:
        rows = [[sentence] for sentence in self.sentences]
        return notebook_table(repr(self)[1:-1], ["What limits the network"], rows, self.plan.warnings)


def bottlenecks(
    plan: Plan,
    *,
    top_links: int = 3,
    time_limit_s: float | None = None,
    seed: int = SolverOptions.seed,
    progress: ProgressCallback | None = None,
) -> Bottlenecks:
    """Find what limits a plan, and solve it again with 3 dB more on each of its top links, one at a time.

    The 3 dB go to the link's signal in both directions. A link that is given as a rate gets 25% more rate instead.
    Couplings, polarities and parents stay as they are. On Ctrl-C it returns what it has, with `interrupted` set.

    Parameters
    ----------
    plan
        The result of `capacity`.
    top_links
        The most links to name.
    time_limit_s
        For all the solves together; the default is 60 s. With 0, gains are only estimated from the prices.
    seed
        Seeds the searches.
    progress
        Called with the work done, the whole and a remark.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"bottlenecks() takes the result of capacity(), not a {quote(type(plan).__name__)}.")
    require_count("the number of top links", top_links, at_least=0)
    require_count("the seed", seed, at_least=0)
    limit_s = SolverOptions.time_limit_s if time_limit_s is None else time_limit_s
    require_number("the time limit", limit_s, at_least=0)
    clock = Clock(limit_s)
    shares = limit_shares(plan)
    time = node_time(plan)
    if not is_telling(plan):
        return Bottlenecks(plan=plan, links=(), nodes=(), fibres=(), time=time)
    links = _with_top_rates(plan, limiting_links(plan, shares, top_links))
    hints = []
    interrupted = False
    try:
        for done, link in enumerate(links if limit_s else ()):
            if link.is_wired or link.is_at_top_rate:
                continue
            if progress:
                progress(done, len(links), f"{link.boost} on {link}")
            links[done] = _tried(plan, link, clock, seed)
        if links and not clock.is_up:
            hints = [hint.message for hint in water_filling_hints(plan, now_s() + clock.share_s())]
    except KeyboardInterrupt:
        interrupted = True
    return Bottlenecks(
        plan=plan,
        links=tuple(links),
        nodes=tuple(limiting_nodes(plan, shares, time)),
        fibres=tuple(limiting_fibres(plan, shares)),
        time=time,
        hints=tuple(hints),
        interrupted=interrupted,
    )


def _with_top_rates(plan: Plan, links: list[LimitingLink]) -> list[LimitingLink]:
    """A link that always has the table's top rate gains exactly nothing, so it needs no second solve."""
    model = plan.network.rate_model
    if not model.uses_steps.any():
        return links
    solver = PatternSolver(plan.network, plan.radio)
    is_at_top = model.uses_steps & (solver.link_rate_bps >= model.step_bps[-1]) & solver.fixed_rates
    no_gain = BoostTrial(
        gain=0.0, gain_at_least=0.0, gain_at_most=0.0, guarantee_fraction=plan.served_guarantee_fraction
    )
    return [
        replace(link, is_at_top_rate=True, trial=no_gain, unconfirmed=None)
        if is_at_top[list(link.links)].all()
        else link
        for link in links
    ]


def _tried(plan: Plan, link: LimitingLink, clock: Clock, seed: int) -> LimitingLink:
    if link.estimated_gain is not None and own_gap(plan) > _tolerance(link.estimated_gain):
        return replace(link, unconfirmed="the plan's gap is too wide to show it")
    first_solve_s = 0.0 if plan.restricted else plan.seconds  # a search of many configurations says nothing of one
    if clock.is_up or clock.share_s() < first_solve_s * _LEAST_SHARE_OF_FIRST_SOLVE:
        return replace(link, unconfirmed="no time was left to solve again")
    snr = plan.network.snr.copy()
    snr[list(link.links)] *= snr_boosts(plan.network)[list(link.links)]
    solver = PatternSolver(plan.network.with_snr(snr), plan.radio, seed=seed)
    oracle = PatternOracle(solver, plan.restricted.configuration if plan.restricted else None)
    gap = max(SolverOptions.gap, own_gap(plan))
    again = solve(oracle, plan.objective, gap=gap, deadline_s=now_s() + clock.share_s(), start=plan)
    if again.status == "interrupted":
        raise KeyboardInterrupt
    if not np.array_equal(again.served, plan.served):
        return replace(link, unconfirmed=SERVES_MORE)
    if plan.objective_bps <= 0:
        return replace(link, unconfirmed="the plan carries nothing to compare with")
    trial = BoostTrial(
        gain=again.objective_bps / plan.objective_bps - 1,
        gain_at_least=again.objective_bps / own_bound_bps(plan) - 1,
        gain_at_most=again.upper_bound_bps / plan.objective_bps - 1,
        guarantee_fraction=again.served_guarantee_fraction,
    )
    if link.estimated_gain is None:
        return replace(link, trial=trial, unconfirmed="the time ran out" if again.status == "time-limit" else None)
    is_sharp = trial.gain_at_most - trial.gain_at_least <= 2 * _tolerance(trial.gain)
    return replace(link, trial=trial, unconfirmed=None if is_sharp else "the gaps of the two solves are too wide")


def _tolerance(gain: float) -> float:
    """A gain counts as confirmed once it is known to within a tenth of itself, or to 0.05 percentage points."""
    return max(abs(gain) / 10, 5e-4)
