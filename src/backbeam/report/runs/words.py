"""The sentences and text tables of simulation runs, for summaries and reports alike. It loads no Plotly."""

import math
from collections.abc import Iterator, Sequence

from backbeam.common.tables import TextTable
from backbeam.common.text import MOST_ROWS_SHOWN, counted, format_gap, format_percent, format_rate
from backbeam.planning.plan import Plan
from backbeam.simulation.metrics.bound import ChannelBound
from backbeam.simulation.metrics.recovery import RECOVERED_SHARE, WINDOW_FRAMES, Recovery
from backbeam.simulation.metrics.run import Run
from backbeam.simulation.options.simulation import PACED

_MOST_RECOVERIES = 20
_UNWEIGHTED = (*PACED, "fixed-tdd")  # they do not weigh links by pressure, so "exact" says nothing of them
_LATE = "Late is the share of packets, or else of bits, that missed their deadline or were dropped."


def conditions(runs: Sequence[Run]) -> str:
    """Return what was simulated, in one line: the schedulers, radio, objective, traffic, channels and frames."""
    run = runs[0]
    timing = run.options.timing
    parts = (
        ", ".join(run.scheduler for run in runs),
        str(run.radio),
        str(run.objective),
        _traffic(run),
        *_channel_changes(run),
        f"{counted(timing.frames, 'frame')} of {timing.frame_us:g} µs, "
        f"measured from frame {timing.first_measured_frame:,}",
    )
    return "; ".join(parts)


def _traffic(run: Run) -> str:
    traffic = run.options.traffic
    load = "" if traffic.load is None else f" at {traffic.load * 100:.4g}% of capacity"
    packets = f" in whole packets of {traffic.packet_size_bits:,.0f} bits" if traffic.whole_packets else ""
    return f"{traffic.traffic} traffic{load}{packets}"


def _channel_changes(run: Run) -> Iterator[str]:
    """Yield a phrase for each way in which a run's SNRs change: mobility, a trace or fading."""
    changes = run.options.snr_changes
    if (mobility := run.network.spec.mobility) is not None:
        yield f"users moving at {mobility.speed_m_per_s:g} m/s"
    if changes.snr_trace is not None:
        yield "SNRs from a trace"
    if changes.fading is not None:
        yield f"{changes.fading} fading, coherent for {changes.coherence_time_frames:,g} frames"


def optimum_name(run: Run) -> str:
    """Return the label of what a run is measured against: "Bound" if its channels change, and otherwise "Optimum"."""
    return "Bound" if isinstance(run.optimum, ChannelBound) else "Optimum"


def rates_name(run: Run) -> str:
    """Return the label for a run's reference flow rates: "At the bound" if its channels vary, otherwise "Optimum".

    With varying channels the reference is an upper bound on the objective only, so an individual flow may exceed its
    reference rate.
    """
    return "At the bound" if isinstance(run.optimum, ChannelBound) else "Optimum"


def key_figures(runs: Sequence[Run]) -> list[tuple[str, str, str]]:
    """Return the headline figures of one or more simulation runs, as (label, value, remark).

    For several runs, only the optimum and the upper bound are returned, since these are common to all of them.
    """
    run = runs[0]
    figures = list(_own_figures(run)) if len(runs) == 1 else []
    if isinstance(run.optimum, Plan):
        remark = f"{run.objective}, with no link blocked; proved gap {format_gap(run.optimum.gap)}"
        figures.append(("Optimum", format_rate(run.optimum.objective_bps), remark))
    if bounds_bps := [each.bound.objective_bps for each in runs if each.bound]:
        remark = f"{run.objective}; proved for any scheduler on this run's channels"
        figures.append(("Bound", format_rate(max(bounds_bps)), remark))
    return figures


def _own_figures(run: Run) -> Iterator[tuple[str, str, str]]:
    """Yield the headline figures of a single run, as (label, value, remark)."""
    yield "Sum rate", format_rate(run.sum_rate_bps), ""
    yield "Fair rate", format_rate(run.fair_rate_bps), ""
    yield "Mean delay", _frames(run.mean_delay_frames), "in frames"
    yield "Stable", _stable(run), ""
    if run.scheduler not in _UNWEIGHTED:
        yield "Exact", _yes_no(run.exact), f"{'every' if run.exact else 'not every'} pattern proved the heaviest"
    if isinstance(run.optimum, Plan):
        yield "Share of optimum", _percent(run.share_of_optimum), ""
    if run.bound:
        yield "Share of bound", _percent(run.share_of_bound), ""


def tables(runs: Sequence[Run]) -> list[TextTable]:
    """Return the text tables of simulation runs: per-flow figures for a single run, or totals for each of several.

    Tables follow on missed deadlines (for several runs) and on recovery from link blockages, where these apply.
    """
    found = [_flows(runs[0])] if len(runs) == 1 else [_schedulers(runs)]
    if len(runs) > 1 and runs[0].options.traffic.has_deadlines:
        found.append(_late(runs))
    if any(run.recoveries for run in runs):
        found.append(_recoveries(runs))
    return found


def _flows(run: Run) -> TextTable:
    """Return a text table of each flow's rates and delays in a run."""
    traffic = run.options.traffic
    rates = {"Rate": run.flow_rate_bps}
    if not traffic.is_elastic:
        rates["Offered"] = run.offered_bps
    if traffic.buffer_bits is not None:
        rates["Dropped"] = run.dropped_bps
    if run.optimum:
        rates[rates_name(run)] = run.optimum.flow_rate_bps
    columns = {"Flow": list(run.network.flow_ids)}
    columns |= {name: list(map(format_rate, rates_bps)) for name, rates_bps in rates.items()}
    for name, frames in zip(("Mean delay", "Median", "99th pct"), run.delays, strict=True):
        columns[name] = list(map(_frames, frames))
    timed = "packets" if traffic.whole_packets else "bits"
    caption = f"Delays are in frames, of the {timed} that were delivered."
    if traffic.has_deadlines:
        columns["Late"] = list(map(_percent, run.late_share))
        caption += f" {_LATE}"
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > MOST_ROWS_SHOWN:  # the terminal cuts the table, so the worst flows come first
        rows = [rows[flow] for flow in run.flow_rate_bps.argsort(kind="stable")]
    return TextTable(title="Flows", headers=list(columns), rows=rows, caption=caption)


def _late(runs: Sequence[Run]) -> TextTable:
    """Return a text table of the share of each flow's packets that were late under each scheduler."""
    rows = [
        (flow, *(_percent(run.late_share[column]) for run in runs))
        for column, flow in enumerate(runs[0].network.flow_ids)
    ]
    return TextTable(title="Late packets", headers=("Late", *(run.scheduler for run in runs)), rows=rows, caption=_LATE)


def _schedulers(runs: Sequence[Run]) -> TextTable:
    """Return a text table with a row of totals for each run."""
    headers = (
        "Scheduler",
        "Sum rate",
        "Fair rate",
        f"Of {optimum_name(runs[0]).lower()}",
        "Mean delay",
        "Stable",
        "Exact",
    )
    rows = [
        (
            *(run.scheduler, format_rate(run.sum_rate_bps), format_rate(run.fair_rate_bps)),
            *(_percent(run.share_of_optimum), _frames(run.mean_delay_frames), _stable(run)),
            "–" if run.scheduler in _UNWEIGHTED else _yes_no(run.exact),
        )
        for run in runs
    ]
    caption = "Delays are in frames. Exact means that every pattern was proved the heaviest."
    return TextTable(title="Schedulers", headers=headers, rows=rows, caption=caption)


def _recoveries(runs: Sequence[Run]) -> TextTable:
    """Return a text table of how many frames each scheduler took to recover from each change of the links."""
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
    return TextTable(title="Recovery", headers=headers, rows=rows[:_MOST_RECOVERIES], caption=caption)


def _change(recovery: Recovery) -> str:
    """Describe an event that blocked or restored links, such as "A – B blocked and 2 more"."""
    changes = [f"{a} – {b} {what}" for what in ("blocked", "restored") for a, b in getattr(recovery, what)]
    return changes[0] + (f" and {len(changes) - 1} more" if len(changes) > 1 else "")


def _frames(frames: float | None) -> str:
    if frames is None or math.isnan(frames):
        return "–"
    return f"{frames:,.0f}" if frames >= 100 else f"{frames:.1f}"


def _percent(share: float | None) -> str:
    return "–" if share is None or math.isnan(share) else format_percent(share)


def _stable(run: Run) -> str:
    return "in the long run" if run.stable and not run.settled else _yes_no(run.stable)


def _yes_no(flag: bool) -> str:
    return "yes" if flag else "no"
