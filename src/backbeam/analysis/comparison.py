"""Plans side by side: the result of `compare`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from backbeam.common.notebook import notebook_table
from backbeam.common.text import counted, format_gap, format_percent, format_rate
from backbeam.network.flow_rates import FlowRates
from backbeam.network.network import Network
from backbeam.planning.colgen.power_split import power_split_warnings
from backbeam.planning.plan import Plan
from backbeam.radios.model.radio import Radio, radio_choice

_SUMMARY_KEYS = (
    *("flows", "unserved", "unserved_causes", "sum_rate_bps", "fair_rate_bps", "utility", "objective_bps"),
    *("guarantee_fraction", "gap", "status"),
)
_SAME_FRACTION = 2e-3


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `backbeam.compare`. Each radio is in `plans`, or in `skipped` with the reason.

    `restricted` holds the plans under fixed TDD or a single parent, by the radio's name and the restrictions.
    """

    network: Network
    plans: Mapping[str, Plan]
    skipped: Mapping[str, str]
    interrupted: bool = False
    restricted: Mapping[str, Plan] = field(default_factory=dict)

    @property
    def all_plans(self) -> dict[str, Plan]:
        """Each radio's plan, followed by its restricted ones."""
        return {
            name: plan
            for radio, free in self.plans.items()
            for name, plan in [(radio, free), *self.restricted.items()]
            if plan is free or (plan.restricted and plan.radio == free.radio)
        }

    @property
    def radio_choice(self) -> str:
        """The radio that the other commands would use, and why."""
        return radio_choice(None, self.network).removesuffix(" --radio chooses another.")

    @property
    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(said for plan in self.plans.values() for said in plan.assumptions))

    @property
    def warnings(self) -> list[str]:
        plans = self.all_plans
        names_by_warning: dict[str, list[str]] = {}
        for name, plan in plans.items():
            shown_in_the_table = list(map(str, power_split_warnings(plan))) if "one-to-one" in plans else []
            for warning in plan.warnings:
                if warning not in shown_in_the_table:
                    names_by_warning.setdefault(warning, []).append(name)
        said = [f"{'; '.join(names)}: {warning}" for warning, names in names_by_warning.items()]
        if len({plan.unserved for plan in plans.values()}) > 1:
            said.append(
                "The plans serve different flows, so their fair rates are not over the same flows: "
                "one that cuts flows off can look better than it is."
            )
        return said

    def cost(self, name: str) -> float | None:
        """The share of the free optimum's objective that a restricted plan loses.

        None if the two cannot be compared, because they serve other flows or meet the guarantees unequally.
        """
        plan = self.restricted[name]
        free = next(free for free in self.plans.values() if free.radio == plan.radio)
        meets_as_much = math.isclose(plan.guarantee_fraction, free.guarantee_fraction, rel_tol=_SAME_FRACTION)
        if plan.unserved != free.unserved or not meets_as_much or free.objective_bps <= 0:
            return None
        return max(1 - plan.objective_bps / free.objective_bps, 0.0)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headers and rows in words. Unserved flows and unmet guarantees stand beside the means that leave them out."""
        plans = self.all_plans
        columns = {
            "Radio": list(plans),
            "Worst flow": [worst_flow(plan) or "–" for plan in plans.values()],
            "Its rate": [format_rate(plan.worst_rate_bps) for plan in plans.values()],
            "Fair rate": [format_rate(plan.fair_rate_bps) for plan in plans.values()],
            "Sum rate": [format_rate(plan.sum_rate_bps) for plan in plans.values()],
        }
        if any(plan.unserved for plan in plans.values()):
            columns["Unserved"] = [f"{len(plan.unserved)} of {len(plan.served)}" for plan in plans.values()]
        if any(plan.guarantee_fraction < 1 - 1e-5 for plan in plans.values()):
            columns["Guarantees met"] = [format_percent(plan.guarantee_fraction) for plan in plans.values()]
        if self.restricted:
            columns["Cost"] = [self._cost_words(name) if name in self.restricted else "" for name in plans]
        columns["Gap"] = [format_gap(plan.gap) for plan in plans.values()]
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        return list(columns), rows + [[name, *"–" * (len(columns) - 1)] for name in self.skipped]

    def _cost_words(self, name: str) -> str:
        cost = self.cost(name)
        choice = self.restricted[name].restricted
        if cost is None or choice is None:
            return "–"
        return f"{cost:.1%}" if choice.is_proved_best else f"at most {math.ceil(cost * 1e3) / 10:.1f}%"

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {
            "radios": {name: _summary(plan) for name, plan in self.plans.items()},
            "restricted": {
                name: _summary(plan, "radio", "restrictions") | {"cost": self.cost(name)}
                for name, plan in self.restricted.items()
            },
            "skipped": dict(self.skipped),
            "radio": Radio.of(None, self.network).name,
            "radio_choice": self.radio_choice,
            "warnings": self.warnings,
            "assumptions": self.assumptions,
        }

    def __repr__(self) -> str:
        def described(name: str, plan: Plan) -> str:
            unserved = f", {counted(plan.unserved, 'flow')} unserved" if plan.unserved else ""
            return f"{name} (fair rate {format_rate(plan.fair_rate_bps)}{unserved}, {plan.standing})"

        return f"<Comparison of {'; '.join(described(name, plan) for name, plan in self.all_plans.items())}>"

    def _repr_html_(self) -> str:
        return notebook_table("Comparison", *self.table(), self.warnings)


def worst_flow(plan: FlowRates) -> str | None:
    """The served flow with the lowest rate."""
    rates_bps = np.where(plan.served, plan.flow_rate_bps, np.inf)
    return plan.network.flow_ids[rates_bps.argmin()] if plan.served.any() else None


def _summary(plan: Plan, *more_keys: str) -> dict[str, Any]:
    whole = plan.to_dict()
    return {key: whole[key] for key in (*_SUMMARY_KEYS, *more_keys)} | {
        "worst_flow": worst_flow(plan),
        "worst_rate_bps": plan.worst_rate_bps,
    }
