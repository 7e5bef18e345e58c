"""The result of `design`."""

from dataclasses import asdict, dataclass
from typing import Any

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common.notebook import notebook_table
from backbeam.common.text import counted
from backbeam.network.network import Network
from backbeam.planning.plan import Plan
from backbeam.siting.problem.options import DesignOptions


def format_cost(cost: float) -> str:
    """Costs have no unit, and may be counts or money."""
    return f"{cost:,.10g}" if cost < 1e10 else f"{cost:,.0f}"


@dataclass(frozen=True)
class BillItem:
    """A site of the built network that is new, gets a fibre, or is a donor or a relay already."""

    site: str
    site_cost: float | None  # None if it exists
    fibre_cost: float | None  # None if it gets no new fibre
    links: int  # its radio links in the built network
    sectors: int | None  # that hold them; None if the radio has no sectors


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The result of `backbeam.design`: a network that the scheduler has checked, and a proof of how cheap it is."""

    candidates: Network  # all that could have been built
    plan: Plan  # of `network`
    options: DesignOptions
    cost: float
    lower_bound: float  # no design that serves as much costs less
    status: str  # "optimal", "infeasible", "time-limit", "interrupted" or "stalled"
    built: tuple[str, ...]
    fibres: tuple[str, ...]
    bill: tuple[BillItem, ...]
    unreachable: tuple[str, ...]  # users to whom no candidate gives a route
    unprotected: dict[str, tuple[SingleFailure, ...]]  # by user: the losses that cut it off whatever is built
    left_out: tuple[str, ...]  # users whom the budget does not cover
    subscribers: float  # that it serves
    most_subscribers: float  # that any design serves
    demand_share: float  # of each guarantee, that it is designed for; below 1 only if everything cannot carry them
    spare: float | None  # it was found to carry this multiple of every guarantee at once
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0

    @property
    def network(self) -> Network:
        """What is built. `save` writes it."""
        return self.plan.network

    @property
    def gap(self) -> float | None:
        """The cost over the lower bound, minus 1. None while that bound is 0."""
        if self.cost <= self.lower_bound:
            return 0.0
        return self.cost / self.lower_bound - 1 if self.lower_bound > 0 else None

    def bill_rows(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        """The headers and rows of the bill, in words."""
        headers = ("Site", "Site cost", "Fibre cost", "Links", "Sectors")
        rows = [
            (
                item.site,
                "exists" if item.site_cost is None else format_cost(item.site_cost),
                "" if item.fibre_cost is None else format_cost(item.fibre_cost),
                str(item.links),
                str(item.sectors),
            )
            for item in self.bill
        ]
        shown = len(headers) - all(item.sectors is None for item in self.bill)
        return headers[:shown], [row[:shown] for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it: the design, and beside it its plan as `capacity` gives one."""
        plan = self.plan.to_dict()
        design = {
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "status": self.status,
            "built": list(self.built),
            "fibres": list(self.fibres),
            "bill": [asdict(item) for item in self.bill],
            "unreachable": list(self.unreachable),
            "unprotected": [
                {"user": user, "failures": [failure.to_dict() for failure in failures]}
                for user, failures in self.unprotected.items()
            ],
            "left_out": list(self.left_out),
            "subscribers": self.subscribers,
            "most_subscribers": self.most_subscribers,
            "demand_share": self.demand_share,
            "spare": self.spare,
            "guarantee_fraction": self.plan.served_guarantee_fraction,
            "plan_gap": plan["gap"],
            "plan_status": plan["status"],
            "warnings": list(self.warnings),
        }
        return design | {key: value for key, value in plan.items() if key not in design}

    def __repr__(self) -> str:
        return (
            f"<Design: {counted(self.built, 'site')} and {counted(self.fibres, 'fibre')} for {format_cost(self.cost)}, "
            f"of at least {format_cost(self.lower_bound)}; {self.status}>"
        )

    def _repr_html_(self) -> str:
        return notebook_table(repr(self)[1:-1], *self.bill_rows(), self.warnings)
