"""The charts of a campaign's report: means with confidence intervals, and distributions of flow rates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from backbeam.common.arrays import Floats, Ints
from backbeam.report.page import theme
from backbeam.studies.definition.study import label
from backbeam.studies.results.estimates import Estimate
from backbeam.studies.results.summary import RATE_EDGES_BPS

_HEIGHT_PX = 340
_LOG_AXIS_SPAN = 100  # swept values that span this ratio get a log axis
_MOST_TICKS = 12  # up to this many swept values each get a tick
_HIDDEN_TAIL = 0.005  # the share of the slowest flows that may lie left of a distribution's axis
_MARGIN_BINS = 5


def estimates_figure(
    option: str, values: Sequence[Any], series: Mapping[str, Sequence[Estimate]], title: str, unit_size: float
) -> go.Figure:
    """Plot estimates with their confidence intervals against the values of a swept option.

    Each of `series` is a line if the option is numeric, and a set of bars otherwise. The estimates are divided by
    `unit_size`, and `title` labels the y axis.
    """
    is_numeric = all(type(value) in (int, float) for value in values)
    order = np.argsort(values).tolist() if is_numeric else range(len(values))
    figure = go.Figure()
    for name, estimates in series.items():
        known = [i for i in order if estimates[i].value is not None]
        means, margins, least = (np.array([estimates[i] for i in known], dtype=float).reshape(-1, 3) / unit_size).T
        above = np.nan_to_num(margins)
        errors = {"array": above, "arrayminus": np.minimum(above, means - least), "thickness": 1.2, "width": 4}
        points = {"x": [values[i] if is_numeric else label(values[i]) for i in known], "y": means, "error_y": errors}
        figure.add_trace(
            go.Scatter(name=name, mode="lines+markers", **points) if is_numeric else go.Bar(name=name, **points)
        )
    axis: dict[str, Any] = {"title": option}
    if is_numeric:
        spans_decades = min(values) > 0 and max(values) >= _LOG_AXIS_SPAN * min(values)
        axis |= {
            "type": "log" if spans_decades else "linear",
            "tickvals": list(values) if len(values) <= _MOST_TICKS else None,
        }
    layout = {"xaxis": axis, "yaxis": {"title": title, "rangemode": "tozero"}, "showlegend": len(series) > 1}
    return figure.update_layout(height=_HEIGHT_PX, **layout)


def distribution_figure(histograms: Mapping[str, Floats | Ints]) -> go.Figure:
    """Plot the cumulative distribution of flow rates for each named histogram over `RATE_EDGES_BPS`.

    Flows with a rate of 0 lift a curve's left end.
    """
    figure = go.Figure()
    lowest = len(RATE_EDGES_BPS) - 1
    for name, flows in histograms.items():
        if flows[1:].any():
            share = np.cumsum(flows) / flows.sum()
            shown = slice(0, np.flatnonzero(flows)[-1] + 1)
            lowest = min(lowest, int(np.searchsorted(share, share[0] + _HIDDEN_TAIL * (1 - share[0]))))
            figure.add_scatter(x=RATE_EDGES_BPS[shown] / 1e6, y=100 * share[shown], name=name, mode="lines")
    first = max(lowest - _MARGIN_BINS, 0)
    figure.for_each_trace(lambda trace: trace.update(x=trace.x[first:], y=trace.y[first:]))
    rates_mbps = [rate for trace in figure.data for rate in trace.x]
    return figure.update_layout(
        height=_HEIGHT_PX,
        xaxis={"title": "Rate of a flow, Mb/s", "exponentformat": "none"} | theme.scale_for(rates_mbps),
        yaxis={"title": "Flows at or below, %", "range": [0, 101]},
        showlegend=len(histograms) > 1,
    )
