"""The report of a plan, and the sections that a frame's report shares with it."""

from collections.abc import Iterator

import numpy as np

from backbeam.common.errors import listing
from backbeam.common.text import counted, format_gap, format_rate
from backbeam.network.network import Network
from backbeam.planning.analysis.bottlenecks import Bottlenecks
from backbeam.planning.analysis.bottlenecks_time import link_utilisation, node_time
from backbeam.planning.analysis.bottlenecks_words import objective_words
from backbeam.planning.analysis.compare import worst_flow
from backbeam.planning.problem.plan import Allocation, Plan
from backbeam.report.page.network_map import map_caption, network_map
from backbeam.report.page.page import Block, Bullets, Chart, Heading, KeyFigure, KeyFigures, Page, Table, Text, Warnings
from backbeam.report.plans.plan_charts import MOST_NAMED_ROWS, rates_chart, time_chart
from backbeam.report.plans.results import analysed
from backbeam.report.plans.summaries import busiest_first, gain_rows, network_name, proof, setting, time_rows
from backbeam.report.plans.timetable import timetable


def plan_page(result: Plan | Bottlenecks) -> Page:
    _, found = analysed(result)
    plan = found.plan
    order = np.argsort(-plan.shares, kind="stable")
    blocks = [
        *opening(plan, KeyFigure("Proved gap", format_gap(plan.gap), proof(plan)), plan.warnings),
        load_map(plan, found),
        Heading("What limits the network"),
        Bullets(found.sentences),
        *_gains(found),
        *rates_section(plan),
        *time_section(plan, found),
    ]
    if plan.patterns:
        blocks += [
            Heading("Schedule"),
            Text(
                f"The time is shared among {counted(len(order), 'pattern')}: sets of links that are on together. "
                "A link that limits nothing may be on for longer than its traffic needs."
            ),
            *timetable(plan, [plan.patterns[index] for index in order], plan.shares[order], focus=found.nodes),
        ]
    blocks += [*links_section(plan), *assumptions(plan.network)]
    return Page(f"Capacity of {network_name(plan.network)}", setting(plan), blocks)


def assumptions(network: Network) -> list[Block]:
    return [Heading("Assumptions"), Bullets(network.assumptions)] if network.assumptions else []


def opening(allocation: Allocation, quality: KeyFigure, warnings: tuple[str, ...]) -> Iterator[Block]:
    yield KeyFigures(
        [
            KeyFigure("Fair rate", format_rate(allocation.fair_rate_bps), "weighted geometric mean of the flows"),
            KeyFigure("Sum rate", format_rate(allocation.sum_rate_bps), "all flows together"),
            KeyFigure("Worst flow", format_rate(allocation.worst_rate_bps), worst_flow(allocation) or ""),
            quality,
        ]
    )
    unserved = [f"Unserved, with no route: {listing(allocation.unserved)}."] if allocation.unserved else []
    yield Warnings([*warnings, *unserved])


def load_map(allocation: Allocation, found: Bottlenecks) -> Chart:
    network, load_bps = allocation.network, allocation.link_load_bps
    notes = [f"idle {idle:.0%} of the time" for idle in node_time(allocation).idle]
    figure = network_map(
        network, load_bps=load_bps, marked_links=found.marked_links, marked_nodes=found.marked_nodes, node_notes=notes
    )
    return Chart(figure, caption=f"A link's width shows its load, both ways together. {map_caption(network)}")


def _gains(found: Bottlenecks) -> Iterator[Block]:
    if any(link.estimated_gain is not None for link in found.links):
        caption = (
            f"The gain in {objective_words(found.plan.objective)} from 3 dB more on one link, both ways. "
            "The estimate comes from the link prices; the range allows for the gaps of both solves."
        )
        yield Table(*gain_rows(found), caption=caption)


def rates_section(allocation: Allocation) -> Iterator[Block]:
    network = allocation.network
    yield from (Heading("Rates per flow"), rates_chart(allocation))
    main_paths = {path.flow: path for path in sorted(allocation.paths, key=lambda path: path.rate_bps)}
    rows = []
    for flow in np.lexsort((allocation.flow_rate_bps, ~allocation.served)).tolist():
        rate_bps, route = allocation.flow_rate_bps[flow], "–" if allocation.served[flow] else "no route"
        if (path := main_paths.get(flow)) and rate_bps > 0:
            nodes = [network.sender[path.links[0]], *network.receiver[path.links]]
            share = path.rate_bps / rate_bps
            route = " → ".join(network.node_ids[node] for node in nodes) + f" ({share:.0%} of it)" * bool(share < 0.995)
        rows.append([network.flow_ids[flow], route, format_rate(rate_bps)])
    yield Table(["Flow, slowest first", "Main route", "Rate"], rows, text_columns=2)


def time_section(allocation: Allocation, found: Bottlenecks) -> Iterator[Block]:
    time = node_time(allocation)
    nodes = busiest_first(time, found.nodes)
    yield Heading("Each node's time")
    if len(nodes) <= MOST_NAMED_ROWS:
        yield time_chart(allocation.network, time, nodes)
    else:
        yield Table(*time_rows(allocation.network, time, nodes), caption="Limiting nodes first, then the busiest.")


def links_section(allocation: Allocation) -> Iterator[Block]:
    network, load_bps, utilisation = allocation.network, allocation.link_load_bps, link_utilisation(allocation)
    time_on = np.zeros(len(load_bps))
    for pattern, share in zip(allocation.patterns, allocation.shares, strict=True):
        time_on[pattern.links] += share
    rows = [
        [*network.link_ids[link], f"{10 * np.log10(network.snr[link]):.1f} dB", busy, format_rate(load_bps[link])]
        for link in np.argsort(-load_bps, kind="stable")[: np.count_nonzero(load_bps)]
        for busy in [f"{time_on[link] * utilisation[link]:.0%}"]
    ]
    if rows:
        yield from (Heading("Links in use"), Table(["From", "To", "SNR", "Time busy", "Load"], rows, text_columns=2))
