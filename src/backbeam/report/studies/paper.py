"""The HTML report of the paper's study, which redraws the paper's figures from backbeam's runs."""

import numpy as np
import plotly.graph_objects as go

from backbeam.network.network import Network
from backbeam.radios.model.pattern import Pattern
from backbeam.report.page import theme
from backbeam.report.page.network_map import network_map
from backbeam.report.page.page import Block, Chart, Grid, Heading, KeyFigure, KeyFigures, Page, Text, Warnings
from backbeam.report.runs.charts import flow_rates_figure, series_figures
from backbeam.studies.paper.examples import ExampleRuns, examples_of
from backbeam.studies.paper.findings import POWER_CONTROL, PUBLISHED_GAINS
from backbeam.studies.paper.result import PaperResult
from backbeam.studies.paper.tables import paper_tables

_MAP_HEIGHT_PX = 360
_DROP_TICKS = 10


def paper_page(result: PaperResult) -> Page:
    """Build the report of the paper's study: the gains, the tables, charts of every drop, and one drop in detail."""
    gains = [
        KeyFigure(
            f"Gain of {radio}",
            result.gain(radio).as_gain(),
            f"The paper: {published:+.0%}. At the optimum: {result.gain(radio, optimum=True).as_gain()}",
        )
        for radio, published in PUBLISHED_GAINS.items()
    ]
    gains += [
        KeyFigure(title, result.regained[radio].as_percent(), "Of mu-mimo's gain, under interference")
        for title, radio in zip(("Power control regains", "With zero-forcing too"), POWER_CONTROL, strict=True)
        if radio in result.regained
    ]
    failures = [f"{run} failed: {error}" for run, error in result.failures]
    blocks: list[Block] = [Warnings([*failures, *(notice.message for notice in result.notices)]), KeyFigures(gains)]
    blocks += [*paper_tables(result), *_every_drop(result), *_one_drop(examples_of(result))]
    return Page(
        "Multi-hop scheduling with MU-MIMO radios",
        f"The study of Gómez-Cuba and Zorzi (arXiv:1912.04096): {result.study.drops:,} drops of "
        f"{result.frames:,} frames, seed {result.study.seed}",
        blocks,
    )


def _every_drop(result: PaperResult) -> list[Block]:
    """Build the report's section that charts the sum rate and the utility of every drop."""
    marks = "Dots are back pressure, rings are adaptive, and dashes are the optimum."
    utility = "Σ ½ ln(rate in b/s)"
    return [
        Heading("Every drop"),
        Chart(_per_drop_figure(result, "sum_rate_bps", "Gb/s", 1e9), "Sum rate", marks),
        Chart(
            _per_drop_figure(result, "admitted_utility", utility),
            "Utility of the admitted rates, as in the paper",
            f"{marks} Admitted bits may still be in a queue, so a dot can lie above the optimum.",
        ),
        Chart(
            _per_drop_figure(result, "utility", utility),
            "Utility of the delivered rates",
            f"{marks} A run in which a flow got nothing has none. Both utilities leave out users with no route.",
        ),
    ]


def _per_drop_figure(result: PaperResult, metric: str, axis_title: str, unit_size: float = 1.0) -> go.Figure:
    """Plot one metric for each drop (random network) and radio model.

    There are three markers for each: the back-pressure scheduler, the adaptive scheduler and the optimum.
    """
    figure = go.Figure()
    drops = np.arange(result.study.drops) + 1
    for radio, colour in zip(result.back_pressure, theme.PALETTE, strict=False):
        optimum = result.optima[radio][metric.removeprefix("admitted_")]  # a plan delivers all that it admits
        for name, values, marker in (
            (f"{radio}, optimum", optimum, {"symbol": "line-ew", "size": 13, "line": {"color": colour, "width": 1.5}}),
            (f"{radio}, adaptive", result.adaptive[radio][metric], {"symbol": "circle-open", "size": 10}),
            (radio, result.back_pressure[radio][metric], {"size": 6}),
        ):
            figure.add_scatter(
                x=drops,
                y=values / unit_size,
                name=name,
                mode="markers",
                marker=marker | {"color": colour},
                legendgroup=radio,
                showlegend=name == radio,
            )
    axis = {"title": "Drop", "tickformat": "d", "dtick": max(1, len(drops) // _DROP_TICKS)}
    return figure.update_layout(xaxis=axis, yaxis_title=axis_title)


def _one_drop(examples: ExampleRuns) -> list[Block]:
    """Build the report's sections on example drops: topologies, active links, time series and rates per user."""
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
    """Draw a network as a small map without axes or legend, with the links of a pattern marked if one is given."""
    figure = network_map(network, pattern=pattern, height_px=_MAP_HEIGHT_PX)
    return figure.update_layout(showlegend=False, xaxis_visible=False, yaxis_visible=False, margin={"t": 8, "b": 8})
