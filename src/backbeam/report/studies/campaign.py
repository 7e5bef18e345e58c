"""The HTML report of a campaign: its table of means, and charts for each swept option."""

from collections.abc import Iterator

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.common.tables import TextTable
from backbeam.report.page.page import Block, Bullets, Chart, Grid, Heading, Page, Text, Warnings
from backbeam.report.page.theme import PALETTE, rate_unit
from backbeam.report.studies.campaign_figures import distribution_figure, estimates_figure
from backbeam.studies.definition.study import Study, label
from backbeam.studies.results.campaign_result import CampaignResult
from backbeam.studies.results.estimates import gain_of, mean_of
from backbeam.studies.results.summary import CampaignSummary

_TITLES = {
    "sum_rate_bps": "Sum rate",
    "fair_rate_bps": "Fair rate",
    "unserved_flows": "Unserved flows",
    "share_of_optimum": "Share of the optimum",
    "mean_delay_frames": "Mean delay",
}
_UNITS = {"unserved_flows": ("flows", 1.0), "share_of_optimum": ("%", 0.01), "mean_delay_frames": ("frames", 1.0)}


def campaign_page(result: CampaignResult) -> Page:
    """Build the report of a campaign: its warnings, its table of means, and charts for each swept option."""
    summary = result._summary
    study = summary.study
    caption = "Means over drops, with 95% confidence intervals. Gains are paired by drop, over the first row."
    blocks: list[Block] = [
        Warnings([notice.message for notice in result.notices]),
        summary.table()._replace(caption=caption),
    ]
    swept = [option for option, values in study.sweep.items() if len(values) > 1]
    for option in swept:
        blocks += _option_blocks(summary, option, [other for other in swept if other != option])
    if not swept:
        blocks.append(Chart(distribution_figure({"all": summary.rate_histograms[0]}), "Rates of all flows"))
    if summary.failures:
        blocks += [Heading("The first failures"), TextTable(("Run", "Error"), summary.failures, text_columns=2)]
    blocks += [Heading("The study"), Bullets(list(_settings(study)))]
    return Page(study.name or "Campaign", f"{study.runs:,} runs of {study.task}, on {study.drops:,} drops", blocks)


def _option_blocks(summary: CampaignSummary, option: str, others: list[str]) -> list[Block]:
    """Build the report's section on one swept option: charts of each metric and gain against the option's values.

    `others` are the remaining swept options. The first of them with few enough values gets one series per value in each
    chart, and the results are averaged over the rest.
    """
    study, values = summary.study, summary.study.sweep[option]
    split = next((other for other in others if len(study.sweep[other]) <= len(PALETTE)), None)
    names = [f"{split} = {label(value)}" for value in study.sweep[split]] if split else ["mean"]
    means: list[Chart] = []
    gains: list[Chart] = []
    has_unserved = bool((summary.metrics["unserved_flows"] > 0).any())
    of_served = "Of the served flows only: see the unserved ones." if has_unserved else ""
    for metric, title in _TITLES.items():
        checkpoint()
        if not (summary.has(metric) or metric.endswith("_bps")) or (metric == "unserved_flows" and not has_unserved):
            continue
        by_series = dict(zip(names, _by_option(study, summary.metrics[metric], split, option), strict=True))
        series = {name: [mean_of(drops) for drops in rows] for name, rows in by_series.items()}
        largest = max(each.value or 0 for estimates in series.values() for each in estimates)
        unit, size = _UNITS.get(metric) or rate_unit(largest)
        means.append(
            Chart(estimates_figure(option, values, series, unit, size), title, "" if metric in _UNITS else of_served)
        )
        if metric.endswith("_bps"):
            series = {name: [gain_of(drops, rows[0]) for drops in rows] for name, rows in by_series.items()}
            if any(each.value is not None for estimates in series.values() for each in estimates):
                figure = estimates_figure(option, values, series, "%", 0.01)
                over = f"{option} = {label(values[0])}"
                gains.append(Chart(figure, f"Gain in {title.lower()}", f"Over {over}, paired by drop. {of_served}"))
    pooled = _by_option(study, summary.rate_histograms.astype(float), None, option)[0]
    curves = {f"{option} = {label(value)}": flows for value, flows in zip(values, pooled, strict=True)}
    caption = f"Pooled over the drops{''.join(f' and {other}' for other in others)}."
    rates_end = 3 if has_unserved else 2
    averaged = [other for other in others if other != split]
    return [
        Heading(f"By {option}"),
        *([Text(f"Each point is the mean over {' and '.join(averaged)}.")] if averaged else []),
        Grid(means[:rates_end]),
        Grid(gains),
        Grid([*means[rates_end:], Chart(distribution_figure(curves), "Rates of all flows", caption)]),
    ]


def _by_option(study: Study, values: Floats, split: str | None, option: str) -> Floats:
    """Regroup values of shape (combinations, n) into shape (values of `split`, values of `option`, n).

    The other swept options are averaged out. Without `split`, the first axis has length 1.
    """
    cube = values.reshape(1, *study.shape, -1)
    axes = [1 + list(study.sweep).index(name) if name else 0 for name in (split, option)]
    cube = np.moveaxis(cube, axes, [0, 1])
    return cube.reshape(*cube.shape[:2], -1, cube.shape[-1]).mean(axis=2)


def _settings(study: Study) -> Iterator[str]:
    """Yield a line of text for each setting of the study, such as "[sweep] name = value", like its TOML file."""
    yield f"task = {study.task}, drops = {study.drops}, seed = {study.seed}"
    for table in ("scenario", "options", "sweep"):
        for name, value in getattr(study, table).items():
            yield f"[{table}] {name} = {label(value)}"
