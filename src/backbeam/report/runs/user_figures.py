"""A user's rate and serving node over time, for runs whose channels change."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from backbeam.common.arrays import Floats, Ints
from backbeam.common.text import shortened
from backbeam.report.page import theme
from backbeam.simulation.metrics.run import Run
from backbeam.simulation.metrics.serving import NOBODY, Serving

MOST_USERS = 4
_ROW_SPREAD = 0.5  # of a serving node's row, over which the runs' marks are set apart


def user_figures(runs: Mapping[str, Run]) -> dict[str, go.Figure]:
    """By the user's id, for those whose serving node changes most often in the first run, and then the busiest."""
    servings = {label: run.serving for label, run in runs.items() if run.serving is not None}
    if not servings:
        return {}
    run = next(iter(runs.values()))
    first = next(iter(servings.values()))
    users = [user for user in np.unique(first.user_of_flow).tolist() if user != NOBODY]
    users.sort(key=lambda user: (-_handovers(first.node[:, user]), -_rate_bps(run, first, user).sum()))
    return {run.network.node_ids[user]: _figure(runs, servings, user) for user in users[:MOST_USERS]}


def _handovers(nodes: Ints) -> int:
    return int(np.count_nonzero(np.diff(nodes[nodes != NOBODY])))


def _rate_bps(run: Run, serving: Serving, user: int) -> Floats:
    return run.series.delivered_bps[:, serving.user_of_flow == user].sum(axis=1)


def _figure(runs: Mapping[str, Run], servings: Mapping[str, Serving], user: int) -> go.Figure:
    node_ids = next(iter(runs.values())).network.node_ids
    rates_bps = {label: _rate_bps(runs[label], serving, user) for label, serving in servings.items()}
    unit, size = theme.rate_unit(max(each.max() for each in rates_bps.values()))
    peers = np.setdiff1d(np.concatenate([serving.node[:, user] for serving in servings.values()]), [NOBODY])
    shifts = _ROW_SPREAD * (np.arange(len(servings)) - (len(servings) - 1) / 2) / len(servings)
    traces = []
    for (label, serving), colour, shift in zip(servings.items(), cycle(theme.PALETTE), shifts):
        frames = runs[label].series.frame
        is_served = serving.node[:, user] != NOBODY
        nodes = serving.node[is_served, user]
        shared = {"name": label, "legendgroup": label}
        line = {"color": colour, "width": 1.6}
        traces.append(go.Scatter(x=frames, y=rates_bps[label] / size, mode="lines", line=line, yaxis="y2", **shared))
        traces.append(
            go.Scatter(
                x=frames[is_served],
                y=np.searchsorted(peers, nodes) + shift,
                text=[node_ids[node] for node in nodes],
                hovertemplate="%{text}, frame %{x:,}",
                mode="markers",
                marker={"color": colour, "size": 4, "symbol": "square"},
                showlegend=False,
                **shared,
            )
        )
    serving_axis = {
        "title": {"text": "Served by"},
        "domain": [0, 0.36],
        "range": [-0.6, max(len(peers), 1) - 0.4],
        "tickvals": list(range(len(peers))),
        "ticktext": [shortened(node_ids[peer], 16) for peer in peers],
    }
    layout = {
        "height": 400,
        "xaxis": {"title": {"text": "Frame"}},
        "yaxis": serving_axis,
        "yaxis2": {"title": {"text": unit}, "domain": [0.43, 1], "rangemode": "tozero", "anchor": "x"},
        "showlegend": len(servings) > 1,
    }
    return go.Figure(traces, layout)
