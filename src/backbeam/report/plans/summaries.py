"""The lines and tables that the terminal and the reports share. It loads no plotting library."""

import math
from pathlib import PurePath

import numpy as np

from backbeam.analysis.bottlenecks.airtime import NodeTime
from backbeam.analysis.bottlenecks.find import Bottlenecks
from backbeam.analysis.bottlenecks.words import proved_range
from backbeam.analysis.comparison import Comparison
from backbeam.common.errors import listing
from backbeam.common.tables import TextTable
from backbeam.common.text import counted, format_percent, format_rate
from backbeam.network.network import Network
from backbeam.planning.plan import NO_ROUTE, Allocation, Plan

_STOPS = {"time-limit": "at the time limit", "interrupted": "on Ctrl-C", "stalled": "as it made no more progress"}


def network_name(network: Network) -> str:
    return network.spec.name or PurePath(network.source).name


def network_size(network: Network) -> str:
    pairs = len({frozenset(ends) for ends in network.link_ids})
    return f"{counted(len(network.node_ids), 'node')}, {counted(pairs, 'link')}, {counted(len(network.flows), 'flow')}"


def setting(allocation: Allocation) -> str:
    return f"{network_size(allocation.network)}; {allocation.setting}"


def unserved_lines(allocation: Allocation) -> list[str]:
    return [
        f"Unserved, {'with no route' if cause == NO_ROUTE else cause}: {listing(flows)}"
        for cause, flows in allocation.unserved_by_cause.items()
    ]


def restriction_lines(allocation: Allocation) -> list[str]:
    """How the polarities and parents were chosen, and the free optimum."""
    choice = allocation.restricted
    if choice is None:
        return []
    if choice.choices == 1:
        how = "the file and the links leave one choice"
    elif choice.choices and choice.is_proved_best:
        how = f"proved the best of all {choice.choices:,} choices"
    else:
        how = "proved the best" if choice.is_proved_best else "the best that a search found, not proved"
    free = f"{allocation.objective.measure} is {format_rate(choice.free_objective_bps)}"
    return [f"{choice.restrictions.chosen.capitalize()}: {how}. Without the restrictions, the {free}."]


def proof(plan: Plan) -> str:
    """What the gap means."""
    stop = f"; stopped {_STOPS[plan.status]}" if plan.status in _STOPS else ""
    if plan.status == "heuristic":
        stop = ", even without the restrictions"
    return f"no plan has a {plan.objective.measure} above {format_rate(_rounded_up(plan.upper_bound_bps))}{stop}"


def _rounded_up(bound_bps: float) -> float:
    """To the four digits that are printed, so that the printed bound still holds."""
    if not 0 < bound_bps < math.inf:
        return bound_bps
    step_bps = 10.0 ** (math.floor(math.log10(bound_bps)) - 3)
    return math.ceil(bound_bps / step_bps - 1e-6) * step_bps


def time_rows(allocation: Allocation, time: NodeTime, nodes: list[int]) -> TextTable:
    network = allocation.network
    polarity = allocation.restricted.configuration.polarity if allocation.restricted else None
    columns = {"Sending": time.sending, "Receiving": time.receiving, "Both": time.both, "Idle": time.idle}
    if not time.both.any():
        del columns["Both"]
    cells = {"Node": [network.node_ids[node] for node in nodes]}
    cells |= {header: [f"{shares[node]:.0%}" for node in nodes] for header, shares in columns.items()}
    if polarity is not None:
        cells["Polarity"] = [str(polarity[node]) for node in nodes]
    return TextTable(headers=list(cells), rows=[list(row) for row in zip(*cells.values(), strict=True)])


def busiest_first(time: NodeTime, limiting: tuple[int, ...] = ()) -> list[int]:
    return list(dict.fromkeys([*limiting, *np.argsort(time.idle.round(3), kind="stable").tolist()]))


def gain_rows(found: Bottlenecks) -> TextTable:
    def percent(gain: float | None) -> str:
        return "–" if gain is None else f"{max(gain, 0):.2%}"

    rows = []
    for link in (link for link in found.links if not (link.is_wired or link.is_at_top_rate)):
        trial = link.trial
        proved = " to ".join(proved_range(trial)) if trial else "–"
        solved = percent(trial.gain) if trial and not link.unconfirmed else "unconfirmed"
        rows.append(
            [str(link), format_percent(link.share, 2), link.boost, percent(link.estimated_gain), solved, proved]
        )
    return TextTable(
        headers=["Link", "Share of limit", "With", "Estimated gain", "Solved again", "Proved range"], rows=rows
    )


def comparison_setting(comparison: Comparison) -> str:
    plans = comparison.plans
    # Radios that differ in their features are named in full in the table.
    features = {str(plan.radio).removeprefix(name).lstrip(", ") for name, plan in plans.items()}
    if len(features) > 1:
        features = {str(plan.radio) for name, plan in plans.items() if str(plan.radio) != name}
    objective = next(iter(plans.values())).objective
    return "; ".join(filter(None, [network_size(comparison.network), *sorted(features), str(objective)]))


def share_kept(share: float) -> str:
    """Rounded down: a frame that loses a little must not read as 100%."""
    return format_percent(math.floor(share * 1000 + 1e-3) / 1000)
