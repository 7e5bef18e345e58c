"""What summaries, reports and maps all say of a comparison of radios, or of a failure."""

from collections.abc import Sequence
from enum import Enum

from backbeam.analysis.comparison import Comparison
from backbeam.analysis.failures.outcome import FailureOutcome, Survival
from backbeam.common.errors import listing
from backbeam.common.text import counted, format_percent
from backbeam.network.network import Network
from backbeam.report.networks.words import network_size
from backbeam.report.page import theme

_NOTABLE_FALL = 0.05


def comparison_setting(comparison: Comparison) -> str:
    plans = comparison.plans
    # Radios that differ in their features are named in full in the table.
    features = {str(plan.radio).removeprefix(name).lstrip(", ") for name, plan in plans.items()}
    if len(features) > 1:
        features = {str(plan.radio) for name, plan in plans.items() if str(plan.radio) != name}
    objective = next(iter(plans.values())).objective
    return "; ".join(filter(None, [network_size(comparison.network), *sorted(features), str(objective)]))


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


def cut_off_words(network: Network, flows: Sequence[str]) -> str:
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
        sentences.append(
            f"The worst is {worst.failure}, which cuts off {cut_off_words(network, worst.others_cut_off)}."
        )
    if any(flow.min_bps for flow in network.flows):
        sentences.append(f"Failures that leave a flow a route, but less than its guarantee: {breaking:,}.")
    return [*sentences, survival.rain.sentence]
