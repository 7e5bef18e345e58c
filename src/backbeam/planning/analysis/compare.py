"""The optimum of each radio on one network."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from backbeam.common.clock import Clock
from backbeam.common.errors import InputError
from backbeam.network.flow_rates import FlowRates
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.optimum.capacity import capacity
from backbeam.planning.problem.options import Progress, SolverOptions
from backbeam.planning.problem.plan import Plan
from backbeam.radios.model.radio import RADIOS, Radio

_SUMMARY_KEYS = ("flows", "unserved", "sum_rate_bps", "fair_rate_bps", "utility", "objective_bps", "guarantee_fraction")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `backbeam.compare`. Each radio is in `plans`, or in `skipped` with the reason."""

    network: Network
    plans: Mapping[str, Plan]
    skipped: Mapping[str, str]
    interrupted: bool = False

    @property
    def warnings(self) -> list[str]:
        radios_by_warning: dict[str, list[str]] = {}
        for name, plan in self.plans.items():
            for warning in plan.warnings:
                radios_by_warning.setdefault(warning, []).append(name)
        said = [f"{'; '.join(names)}: {warning}" for warning, names in radios_by_warning.items()]
        if len({plan.unserved for plan in self.plans.values()}) > 1:
            said.append("The radios serve different flows, so their fair rates are not over the same flows.")
        return said

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {
            "radios": {name: _summary(plan) for name, plan in self.plans.items()},
            "skipped": dict(self.skipped),
            "warnings": self.warnings,
            "assumptions": list(self.network.assumptions),
        }

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.plans)}>"


def compare(
    network: Network,
    radios: Iterable[str | Radio] = RADIOS,
    *,
    objective: str | Objective = "proportional-fair",
    gap: float = SolverOptions.gap,
    time_limit_s: float | None = None,
    seed: int = SolverOptions.seed,
    progress: Progress | None = None,
) -> Comparison:
    """Run `capacity` for each radio. On Ctrl-C it returns the plans so far, with `interrupted` set.

    Parameters
    ----------
    network
        The network to plan.
    radios
        Names or `Radio`s; all by default. One that cannot apply to this network is skipped, with the reason.
    objective, gap, seed, progress
        As for `capacity`.
    time_limit_s
        For all the radios together; the default is 60 s. Time that one does not need goes to the others.
    """
    named = _named([radios] if isinstance(radios, str | Radio) else list(radios))
    clock = Clock(SolverOptions.of(gap, time_limit_s, seed).time_limit_s)
    solve = partial(capacity, network, objective=objective, gap=gap, seed=seed)
    plans: dict[str, Plan] = {}
    skipped: dict[str, str] = {}

    def take_turns(names: Sequence[str]) -> None:
        for done, name in enumerate(names):
            if clock.is_up and name in plans:
                return
            turn_s, tell = clock.share_s(len(names) - done), progress and partial(_tell, progress, clock, name)
            try:
                plan = solve(named[name], time_limit_s=turn_s, start=plans.get(name), progress=tell)
            except InputError as refusal:
                skipped[name] = str(refusal)
                continue
            plans[name] = min(plan, plans.get(name, plan), key=lambda candidate: candidate.gap)
            if plan.status == "interrupted":
                raise KeyboardInterrupt

    try:
        take_turns(list(named))
        take_turns([name for name, plan in plans.items() if plan.status == "time-limit"])
    except KeyboardInterrupt:
        if not plans:
            raise
        unreached = {name: "interrupted before it had a plan." for name in named if name not in plans}
        return Comparison(network, plans, unreached | skipped, interrupted=True)
    if not plans:
        # What no radio accepts, such as a wrong option, is the caller's error.
        raise InputError(next(iter(skipped.values())))
    return Comparison(network, plans, skipped)


def worst_flow(plan: FlowRates) -> str | None:
    """The served flow with the lowest rate."""
    rates_bps = np.where(plan.served, plan.flow_rate_bps, np.inf)
    return plan.network.flow_ids[rates_bps.argmin()] if plan.served.any() else None


def _named(choices: Sequence[str | Radio]) -> dict[str, Radio]:
    radios = dict.fromkeys(map(Radio.of, choices))
    if not radios:
        raise InputError("there is no radio to compare. Name at least one.")
    names_suffice = len({radio.name for radio in radios}) == len(radios)
    return {radio.name if names_suffice else str(radio): radio for radio in radios}


def _tell(progress: Progress, clock: Clock, name: str, _done: float, _total: float, detail: str) -> None:
    progress(min(clock.spent_s, clock.limit_s), clock.limit_s, f"{name}, {detail}")


def _summary(plan: Plan) -> dict[str, Any]:
    whole = plan.to_dict()
    return {key: whole[key] for key in _SUMMARY_KEYS} | {
        "worst_flow": worst_flow(plan),
        "worst_rate_bps": plan.worst_rate_bps,
        "gap": plan.gap,
        "status": plan.status,
    }
