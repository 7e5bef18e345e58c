"""The lines and tables that the terminal and the reports share. It loads no plotting library."""

import math
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from backbeam.common.text import counted, format_gap, format_percent, format_rate
from backbeam.network.network import Network
from backbeam.planning.analysis.bottlenecks import Bottlenecks
from backbeam.planning.analysis.bottlenecks_time import NodeTime
from backbeam.planning.analysis.bottlenecks_words import objective_words, proved_range
from backbeam.planning.analysis.compare import Comparison, worst_flow
from backbeam.planning.problem.plan import Allocation, Plan

_STOPS = {"time-limit": "at the time limit", "interrupted": "on Ctrl-C", "stalled": "as it made no more progress"}


class Rows(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def network_name(network: Network) -> str:
    return network.spec.name or PurePath(network.source).name


def network_size(network: Network) -> str:
    pairs = len({frozenset(ends) for ends in network.link_ids})
    return f"{counted(len(network.node_ids), 'node')}, {counted(pairs, 'link')}, {counted(len(network.flows), 'flow')}"


def setting(allocation: Allocation) -> str:
    return f"{network_size(allocation.network)}; {allocation.radio}; {allocation.objective}"


def proof(plan: Plan) -> str:
    """What the gap means."""
    stop = f"; stopped {_STOPS[plan.status]}" if plan.status in _STOPS else ""
    return (
        f"no plan has a {objective_words(plan.objective)} above {format_rate(_rounded_up(plan.upper_bound_bps))}{stop}"
    )


def _rounded_up(bound_bps: float) -> float:
    """To the four digits that are printed, so that the printed bound still holds."""
    if not 0 < bound_bps < math.inf:
        return bound_bps
    step_bps = 10.0 ** (math.floor(math.log10(bound_bps)) - 3)
    return math.ceil(bound_bps / step_bps - 1e-6) * step_bps


def time_rows(network: Network, time: NodeTime, nodes: list[int]) -> Rows:
    columns = {"Sending": time.sending, "Receiving": time.receiving, "Both": time.both, "Idle": time.idle}
    if not time.both.any():
        del columns["Both"]
    rows = [[network.node_ids[node], *(f"{shares[node]:.0%}" for shares in columns.values())] for node in nodes]
    return Rows(["Node", *columns], rows)


def busiest_first(time: NodeTime, limiting: tuple[int, ...] = ()) -> list[int]:
    return list(dict.fromkeys([*limiting, *np.argsort(time.idle.round(3), kind="stable").tolist()]))


def gain_rows(found: Bottlenecks) -> Rows:
    def percent(gain: float | None) -> str:
        return "–" if gain is None else f"{max(gain, 0):.2%}"

    rows = []
    for link in found.links:
        trial = link.trial
        proved = " to ".join(proved_range(trial)) if trial else "–"
        solved = percent(trial.gain) if trial and not link.unconfirmed else "unconfirmed"
        rows.append([str(link), format_percent(link.share, 2), percent(link.estimated_gain), solved, proved])
    return Rows(["Link", "Share of limit", "Estimated gain", "Solved again", "Proved range"], rows)


def comparison_rows(comparison: Comparison) -> Rows:
    rows = [
        [
            name,
            worst_flow(plan) or "–",
            *map(format_rate, (plan.worst_rate_bps, plan.fair_rate_bps, plan.sum_rate_bps)),
            format_gap(plan.gap),
        ]
        for name, plan in comparison.plans.items()
    ]
    rows += [[name, *"–" * 5] for name in comparison.skipped]
    return Rows(["Radio", "Worst flow", "Its rate", "Fair rate", "Sum rate", "Gap"], rows)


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
