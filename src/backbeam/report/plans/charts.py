"""The charts of a plan or a frame: each flow's rate, and how each node spends its time."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from backbeam.analysis.bottlenecks.airtime import NodeTime
from backbeam.common.text import format_rate, shortened
from backbeam.network.flow_rates import FlowRates
from backbeam.network.network import Network
from backbeam.report.page import theme
from backbeam.report.page.page import Chart

MOST_NAMED_ROWS = 40
_LIMIT_MARKS = (("triangle-right", "white"), ("triangle-left", theme.ORANGE))
STATE_COLOURS = {"Idle": theme.GRID, "Sending": theme.BLUE, "Receiving": theme.ORANGE, "Both": theme.INK}


def rates_chart(result: FlowRates) -> Chart:
    """Return a bar for each flow's rate, with its guarantee and cap marked. Many flows are drawn as a ranked curve."""
    flows = result.network.flows
    rates_bps = result.flow_rate_bps
    if len(flows) > MOST_NAMED_ROWS:
        return Chart(ranked_rates({"Flows": result}), caption="Each dot is a flow with a rate; hover for its name.")
    unit, size_bps = theme.rate_unit(rates_bps.max())
    labels = [
        format_rate(rate) if served else "unserved" for rate, served in zip(rates_bps, result.served, strict=True)
    ]
    notes = [f"{flow.id}: {label}" for flow, label in zip(flows, labels, strict=True)]
    figure = go.Figure(layout=rows_layout(result.network.flow_ids))
    figure.add_bar(x=rates_bps / size_bps, orientation="h", hovertext=notes, hoverinfo="text", showlegend=False)
    limits = {"Guarantee": [flow.min_bps for flow in flows], "Cap": [flow.max_bps for flow in flows]}
    for (name, limit_bps), (symbol, colour) in zip(limits.items(), _LIMIT_MARKS, strict=True):
        rows = [row for row, value in enumerate(limit_bps) if 0 < value <= 2 * rates_bps.max()]
        marker = {"symbol": symbol, "size": 11, "color": colour, "line": {"color": theme.INK, "width": 1}}
        x = np.array(limit_bps)[rows] / size_bps
        figure.add_scatter(x=x, y=rows, mode="markers", marker=marker, name=name, hoverinfo="x+name", showlegend=True)
    return Chart(figure.update_xaxes(title=f"Rate, {unit}", rangemode="tozero"))


def ranked_rates(results: dict[str, FlowRates]) -> go.Figure:
    """Return a curve for each result, of its flows' rates from the slowest to the fastest. Rates of 0 are not drawn."""
    figure = go.Figure(layout={"showlegend": len(results) > 1})
    symbols = ("circle", "square", "diamond", "triangle-up", "x")
    for number, (name, result) in enumerate(results.items()):
        order = np.argsort(result.flow_rate_bps, kind="stable")
        order = order[result.flow_rate_bps[order] > 0]
        figure.add_scatter(
            x=np.arange(len(order)) + 1 + (result.flow_rate_bps <= 0).sum(),
            y=result.flow_rate_bps[order] / 1e6,
            name=name,
            mode="lines+markers",
            line={"width": 1.2},
            marker={"size": 7 if len(order) <= MOST_NAMED_ROWS else 3.5, "symbol": symbols[number % len(symbols)]},
            hovertext=[f"{result.network.flow_ids[flow]}: {format_rate(result.flow_rate_bps[flow])}" for flow in order],
            hoverinfo="text+name" if len(results) > 1 else "text",
        )
    figure.update_xaxes(title="Flows, from the slowest to the fastest", tickformat=",", showgrid=False)
    rates_mbps = np.concatenate([trace.y for trace in figure.data])
    return figure.update_yaxes(title="Rate, Mb/s", exponentformat="none", **theme.scale_for(rates_mbps))


def time_chart(network: Network, time: NodeTime, nodes: Sequence[int]) -> Chart:
    """Return a stacked bar for each of these nodes, of the shares of time in which it sends, receives and is idle."""
    figure = go.Figure(layout=rows_layout([network.node_ids[node] for node in nodes]) | {"barmode": "stack"})
    for field, shares in time._asdict().items():
        if shares.any() or field != "both":
            name = field.capitalize()
            notes = [f"{network.node_ids[node]}: {field} {shares[node]:.0%}" for node in nodes]
            look = {"name": name, "marker": {"color": STATE_COLOURS[name]}, "orientation": "h"}
            figure.add_bar(x=shares[list(nodes)], hovertext=notes, hoverinfo="text", **look)
    has_others = (network.is_wired | network.has_own_radios).any()
    apart = " Wires and links with their own radios take none of it." if has_others else ""
    figure.update_xaxes(tickformat=".0%", range=(0, 1)).update_layout(legend_traceorder="normal")
    return Chart(figure, caption="A link that is on with nothing to send counts as idle." + apart)


def rows_layout(names: Sequence[str]) -> dict[str, object]:
    """Return the Plotly layout of a chart that has a labelled row for each name, from the top down."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(shortened, names)), "ticklabelstandoff": 6}
    return {
        "height": 100 + 24 * len(names),
        "yaxis": ticks | {"range": (len(names) - 0.5, -0.5), "showgrid": False, "ticks": ""},
        "bargap": 0.3,
    }
