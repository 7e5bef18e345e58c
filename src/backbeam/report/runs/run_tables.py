"""Runs in words and tables, for the terminal and the report alike. Nothing here loads Plotly."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from backbeam.common.text import counted, format_gap, format_percent, format_rate
from backbeam.simulation.measures.recovery import RECOVERED_SHARE, WINDOW_FRAMES, Recovery
from backbeam.simulation.measures.run import Run

_MOST_RECOVERIES = 20
_UNWEIGHTED = ("planned", "fixed-tdd")  # they seek no heaviest pattern, so "exact" says nothing of them


class Rows(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""


def conditions(runs: Sequence[Run]) -> str:
    run = runs[0]
    timing, traffic = run.options.timing, run.options.traffic
    load = "" if traffic.load is None else f" at {traffic.load * 100:.4g}% of capacity"
    return (
        f"{', '.join(run.scheduler for run in runs)}; {run.radio}; {run.objective}; {traffic.traffic} traffic{load}; "
        f"{counted(timing.frames, 'frame')} of {timing.frame_us:g} µs, "
        f"measured from frame {timing.first_measured_frame:,}"
    )


def key_figures(runs: Sequence[Run]) -> list[tuple[str, str, str]]:
    """(label, value, remark). For several runs, only what they share."""
    run, optimum, figures = runs[0], runs[0].optimum, []
    if len(runs) == 1:
        figures += [
            ("Sum rate", format_rate(run.sum_rate_bps), ""),
            ("Fair rate", format_rate(run.fair_rate_bps), ""),
            ("Mean delay", _frames(run.mean_delay_frames), "in frames, by Little's law"),
            ("Stable", _stable(run), ""),
        ]
        if run.scheduler not in _UNWEIGHTED:
            remark = f"{'every' if run.exact else 'not every'} pattern proved the heaviest"
            figures.append(("Exact", _yes_no(run.exact), remark))
        if optimum:
            figures.append(("Share of optimum", _percent(run.share_of_optimum), ""))
    if optimum:
        remark = f"{run.objective}, with no link blocked; proved gap {format_gap(optimum.gap)}"
        figures.append(("Optimum", format_rate(optimum.objective_bps), remark))
    return figures


def tables(runs: Sequence[Run]) -> list[Rows]:
    main = [_flows(runs[0])] if len(runs) == 1 else [_schedulers(runs)]
    return main + ([_recoveries(runs)] if any(run.recoveries for run in runs) else [])


def _flows(run: Run) -> Rows:
    rates = {"Rate": run.flow_rate_bps}
    if run.options.traffic.traffic != "elastic":
        rates["Offered"] = run.offered_bps
    if run.options.traffic.buffer_bits is not None:
        rates["Dropped"] = run.dropped_bps
    if run.optimum:
        rates["Optimum"] = run.optimum.flow_rate_bps
    rows = [
        (flow, *(format_rate(bps[column]) for bps in rates.values()), *(_frames(each[column]) for each in run.delays))
        for column, flow in enumerate(run.network.flow_ids)
    ]
    caption = "Delays are in frames, of the bits that were delivered, first in first out."
    return Rows("Flows", ("Flow", *rates, "Mean delay", "Median", "99th pct"), rows, caption=caption)


def _schedulers(runs: Sequence[Run]) -> Rows:
    headers = ("Scheduler", "Sum rate", "Fair rate", "Of optimum", "Mean delay", "Stable", "Exact")
    rows = [
        (
            *(run.scheduler, format_rate(run.sum_rate_bps), format_rate(run.fair_rate_bps)),
            *(_percent(run.share_of_optimum), _frames(run.mean_delay_frames), _stable(run)),
            "–" if run.scheduler in _UNWEIGHTED else _yes_no(run.exact),
        )
        for run in runs
    ]
    caption = "Delays are in frames, by Little's law. Exact means that every pattern was proved the heaviest."
    return Rows("Schedulers", headers, rows, caption=caption)


def _recoveries(runs: Sequence[Run]) -> Rows:
    headers = ("Change", "Frame", "New fair rate", "Planning", *(run.scheduler for run in runs))
    rows = [
        (
            *(_change(first), f"{first.frame:,}", format_rate(first.optimum_fair_rate_bps)),
            f"{max(each.planning_seconds for each in (first, *rest)):.2f} s",
            *(
                "not reached" if each.recovery_frames is None else f"{each.recovery_frames:,}"
                for each in (first, *rest)
            ),
        )
        for first, *rest in zip(*(run.recoveries for run in runs), strict=False)
    ]
    caption = (
        f"Under each scheduler: the frames until a window of {WINDOW_FRAMES} reached {RECOVERED_SHARE:.0%} of the new "
        "optimum. Its fair rate leaves out flows that are cut off, so a blockage can raise it."
    )
    for run in runs:
        if run.planning_frames is not None:
            caption += f" Under {run.scheduler}, a new plan took effect {run.planning_frames:,} frames after a change."
    if len(rows) > _MOST_RECOVERIES:
        caption += f" These are the first {_MOST_RECOVERIES} of {len(rows)} changes; --json has them all."
    return Rows("Recovery", headers, rows[:_MOST_RECOVERIES], caption=caption)


def _change(recovery: Recovery) -> str:
    changes = [f"{a} – {b} {what}" for what in ("blocked", "restored") for a, b in getattr(recovery, what)]
    return changes[0] + (f" and {len(changes) - 1} more" if len(changes) > 1 else "")


def _frames(frames: float | None) -> str:
    if frames is None or math.isnan(frames):
        return "–"
    return f"{frames:,.0f}" if frames >= 100 else f"{frames:.1f}"


def _percent(share: float | None) -> str:
    return "–" if share is None else format_percent(share)


def _stable(run: Run) -> str:
    return "in the long run" if run.stable and not run.settled else _yes_no(run.stable)


def _yes_no(flag: bool) -> str:
    return "yes" if flag else "no"
