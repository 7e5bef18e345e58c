"""The report of a repeating frame."""

from backbeam.analysis.bottlenecks.find import Bottlenecks
from backbeam.common.text import counted, format_gap, format_rate
from backbeam.planning.schedule import Frame
from backbeam.report.base import assumption_messages
from backbeam.report.networks.words import network_name
from backbeam.report.page.obstacles import sight_section
from backbeam.report.page.page import Bullets, Heading, KeyFigure, Page, Text
from backbeam.report.plans.plan import (
    assumptions,
    links_section,
    load_map,
    opening,
    rates_section,
    sites_section,
    time_section,
)
from backbeam.report.plans.summaries import setting, share_kept
from backbeam.report.plans.timetable import timetable


def frame_page(frame: Frame, found: Bottlenecks) -> Page:
    optimum = f"its {frame.objective.measure} is {format_rate(frame.plan.objective_bps)}"
    kept = KeyFigure(
        "Share of the optimum", share_kept(frame.share_of_optimum), f"{optimum}, gap {format_gap(frame.plan.gap)}"
    )
    blocks = [
        *opening(frame, kept),
        Heading("The frame"),
        *timetable(frame, frame.slots, focus=found.nodes),
        Heading("Load and bottlenecks"),
        load_map(frame, found),
        Text("What limits the optimum, which the frame rounds to whole slots:"),
        Bullets(found.messages),
        *sites_section(frame),
        *rates_section(frame),
        *time_section(frame, found),
        *links_section(frame),
        *sight_section(frame.network, frame.link_load_bps),
        *assumptions(assumption_messages(frame)),
    ]
    return Page(
        f"A frame of {counted(len(frame.slots), 'slot')} for {network_name(frame.network)}", setting(frame), blocks
    )
