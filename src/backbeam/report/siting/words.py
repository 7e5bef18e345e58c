"""What the terminal, the page and the map all say of a design or of a failure."""

from collections.abc import Sequence
from enum import Enum

from backbeam.analysis.failures.outcome import FailureOutcome, Survival
from backbeam.common.errors import listing
from backbeam.common.text import counted, format_gap, format_percent
from backbeam.network.network import Network
from backbeam.report.page import theme
from backbeam.siting.result import Design, format_cost

_NOTABLE_FALL = 0.05


class Harm(Enum):
    """Worst first: its words, and its colour."""

    CUTS_OFF = "Its loss cuts others off", theme.RED
    BREAKS = "Its loss breaks a guarantee", theme.PINK
    SLOWS = f"Its loss takes over {_NOTABLE_FALL:.0%} of the fair rate", theme.ORANGE


def harm_of(outcome: FailureOutcome) -> Harm | None:
    """A site that goes dark by its own loss harms no other."""
    if outcome.others_cut_off:
        return Harm.CUTS_OFF
    if outcome.breaks_guarantees:
        return Harm.BREAKS
    return Harm.SLOWS if (outcome.change or 0) < -_NOTABLE_FALL else None


def worst_by_place(survival: Survival) -> dict[frozenset[str], FailureOutcome]:
    """By a link's ends, or by a node: the worst failure there."""
    return {frozenset(outcome.failure.nodes): outcome for outcome in reversed(survival.failures)}


def outcome_words(outcome: FailureOutcome) -> str:
    effects = [f"{counted(outcome.cut_off, 'flow')} cut off"]
    if outcome.change is not None and not (outcome.cut_off and outcome.change > 0):
        effects.append(f"the fair rate of the rest changes by {outcome.change:+.1%}")
    if outcome.breaks_guarantees:
        effects.append(f"{format_percent(outcome.served_guarantee_fraction)} of their guarantees is met")
    return f"Without {outcome.failure}: {', '.join(effects)}."


def dark_places(network: Network, flows: Sequence[str]) -> str:
    """Default flows by their sites, and listed flows by their names."""
    if network.spec.flows:
        return listing(flows, str)
    return listing(dict.fromkeys(flow.rpartition("-")[0] for flow in flows), str)


def survival_sentences(survival: Survival) -> list[str]:
    network = survival.intact.network
    failures = survival.failures
    cutting = [outcome for outcome in failures if outcome.others_cut_off]
    breaking = sum(outcome.breaks_guarantees for outcome in failures)
    sentences = [f"Failures that cut others off: {len(cutting):,} of {len(failures):,}."]
    if cutting:
        worst = cutting[0]
        sentences.append(f"The worst is {worst.failure}, which cuts off {dark_places(network, worst.others_cut_off)}.")
    if any(flow.min_bps for flow in network.flows):
        sentences.append(f"Failures that leave a flow a route, but less than its guarantee: {breaking:,}.")
    return [*sentences, survival.rain.sentence]


def design_setting(design: Design) -> str:
    options = design.options
    nodes = design.candidates.spec.nodes
    sites = sum(node.cost is not None for node in nodes)
    fibres = sum(node.fibre_cost is not None and node.role != "donor" for node in nodes)
    parts = [f"{counted(sites, 'candidate site')} and {counted(fibres, 'possible fibre')}", str(design.plan.radio)]
    if options.survive:
        kept = "" if options.keep == 1 else f", keeping {format_percent(options.keep)} of each guarantee"
        parts.append(f"survives any one {options.survive}'s loss{kept}")
    if options.budget is not None:
        parts.append(f"within a budget of {format_cost(options.budget)}")
    return "; ".join(parts)


def cost_proof(design: Design) -> str:
    scope = " for what it serves" if design.options.budget is not None or design.status == "infeasible" else ""
    if design.gap == 0:
        return f"proved the least{scope}"
    if design.gap is None:
        return "no bound is proved"
    return f"no design costs under {format_cost(design.lower_bound)}{scope}: a gap of {format_gap(design.gap)}"


def bill_total(design: Design) -> str:
    sectors = [item.sectors for item in design.bill if item.sectors is not None and item.site_cost is not None]
    with_sectors = f" with {counted(sum(sectors), 'sector')}" if sectors else ""
    return f"{counted(design.built, 'new site')}{with_sectors}, and {counted(design.fibres, 'new fibre')}"


def subscriber_words(design: Design) -> str:
    if design.options.budget is None:
        return "all that a candidate reaches"
    if design.subscribers >= design.most_subscribers:
        return "proved the most within the budget"
    return f"no design within the budget serves over {format_cost(design.most_subscribers)}"


def spare_words(design: Design) -> str:
    if design.spare is None:
        return "no served flow has a guarantee"
    return f"it carries at least {format_percent(design.spare, 4)} of every guarantee at once"


def site_states(design: Design) -> dict[str, str]:
    """By each node that could have been built, or exists."""
    states = {node.id: "exists" if node.cost is None else "passed over" for node in design.candidates.spec.nodes}
    for state, nodes in (("built", design.built), ("left out", design.left_out), ("unreachable", design.unreachable)):
        states.update(dict.fromkeys(nodes, state))
    return states
