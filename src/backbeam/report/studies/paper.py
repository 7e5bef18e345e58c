"""The report of the paper's study: its figures, from our runs."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from backbeam.network.network import Network
from backbeam.radios.model.pattern import Pattern
from backbeam.report.page import theme
from backbeam.report.page.network_map import network_map
from backbeam.report.page.page import Block, Chart, Grid, Heading, KeyFigure, KeyFigures, Page, Table, Text, Warnings
from backbeam.report.runs.run_figures import flow_rates_figure, series_figures
from backbeam.studies.paper.examples import Examples, examples_of
from backbeam.studies.paper.result import PUBLISHED_GAINS, Drops, PaperResult

_MAP_HEIGHT_PX = 360


def paper_page(result: PaperResult) -> Page:
    gains = [
        KeyFigure(
            f"Gain of {radio}",
            result.gain(radio).as_gain(),
            f"The paper: {published:+.0%}. At the optimum: {result.gain(radio, optimum=True).as_gain()}",
        )
        for radio, published in PUBLISHED_GAINS.items()
    ]
    failures = [f"{run} failed: {error}" for run, error in result.failures]
    blocks: list[Block] = [Warnings([*failures, *result.warnings]), KeyFigures(gains)]
    for table in result.tables():
        blocks += [Heading(table.title), Table(table.headers, table.rows, caption=table.caption)]
    blocks += [*_every_drop(result), *_one_drop(examples_of(result))]
    return Page(
        "Multi-hop scheduling with MU-MIMO radios",
        f"The study of Gómez-Cuba and Zorzi (arXiv:1912.04096): {result.study.drops:,} drops of "
        f"{result.frames:,} frames, seed {result.study.seed}",
        blocks,
    )


def _every_drop(result: PaperResult) -> list[Block]:
    def per_drop(metric: str, axis_title: str, unit_size: float) -> go.Figure:
        figure = _per_drop_figure(result.reached, result.optima, metric, unit_size)
        return figure.update_layout(yaxis_title=axis_title)

    marks = "Dots are back pressure; dashes are the optimum."
    return [
        Heading("Every drop"),
        Chart(per_drop("sum_rate_bps", "Gb/s", 1e9), "Sum rate", marks),
        Chart(
            per_drop("utility", "Σ ½ ln(rate in b/s)", 1),
            "Utility",
            f"{marks} A run in which a flow got nothing has no utility. Users with no route are left out.",
        ),
    ]


def _per_drop_figure(
    reached: Mapping[str, Drops], optima: Mapping[str, Drops], metric: str, unit_size: float
) -> go.Figure:
    figure = go.Figure()
    for (radio, drops), colour in zip(reached.items(), theme.PALETTE, strict=False):
        shared = {"x": np.arange(len(drops[metric])) + 1, "mode": "markers", "legendgroup": radio}
        dash = {"symbol": "line-ew", "size": 11, "line": {"color": colour, "width": 1.5}}
        figure.add_scatter(
            y=optima[radio][metric] / unit_size, name=f"{radio}, optimum", marker=dash, showlegend=False, **shared
        )
        figure.add_scatter(y=drops[metric] / unit_size, name=radio, marker={"color": colour, "size": 7}, **shared)
    return figure.update_layout(xaxis={"title": "Drop", "tickformat": "d", "dtick": max(1, len(drops[metric]) // 10)})


def _one_drop(examples: Examples) -> list[Block]:
    runs = examples.back_pressure
    topologies = [Chart(_small_map(network), f"Drop {drop}") for drop, network in enumerate(examples.networks, 1)]
    patterns = [Chart(_small_map(run.network, run.pattern), radio) for radio, run in runs.items()]
    over_time = series_figures({radio: run.series for radio, run in runs.items()})
    return [
        Heading("Topologies"),
        Text("The square is the donor, the diamonds are relays 115 m from it, and the circles are users."),
        Grid(topologies),
        Heading("A pattern of each radio"),
        Text("The links that back pressure switched on in one late frame of drop 1."),
        Grid(patterns),
        Heading("Drop 1 over time"),
        Grid([Chart(figure, title) for title, figure in over_time.items()]),
        Heading("Rates per user in drop 1"),
        Chart(flow_rates_figure(runs), "Back pressure"),
        Chart(
            flow_rates_figure(examples.pick_and_compare), "One-to-one pick-and-compare, without and with interference"
        ),
    ]


def _small_map(network: Network, pattern: Pattern | None = None) -> go.Figure:
    figure = network_map(network, pattern=pattern, height_px=_MAP_HEIGHT_PX)
    return figure.update_layout(showlegend=False, xaxis_visible=False, yaxis_visible=False, margin={"t": 8, "b": 8})
