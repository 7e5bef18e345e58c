"""A run's delay statistics: each flow's mean, percentiles and share of late bits, and the mean over all flows."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.simulation.core.counters import DELIVERED, DROPPED, DUE, LATE, WAITED
from backbeam.simulation.core.tracers import DEADLINE, DELAYED, FORKS, JUDGED, MISSED, TIMED, Tracers, delays_of_bins

_QUANTILES = np.array([0.5, 0.99])


class Delays(NamedTuple):
    """Each flow's mean, median and 99th percentile of delay, over the bits delivered after the warm-up.

    A figure is NaN if none of the flow's bits was timed. One hop takes at least one frame.
    """

    mean_frames: Floats
    median_frames: Floats
    p99_frames: Floats


def delays_of(tracers: Tracers, frames: int) -> Delays:
    """Return each flow's delay statistics from the sampled bits that were timed in a run of this many frames."""
    statistics = np.full((3, len(tracers.flows)), np.nan)
    for flow in np.flatnonzero(tracers.flows[:, TIMED]):
        below_bits = tracers.histogram[flow].cumsum()
        quantiles = delays_of_bins(np.searchsorted(below_bits, _QUANTILES * below_bits[-1]))
        mean_frames = round(tracers.flows[flow, DELAYED] / tracers.flows[flow, TIMED], 9)
        statistics[:, flow] = mean_frames, *np.minimum(quantiles, frames - 1)
    return Delays(mean_frames=statistics[0], median_frames=statistics[1], p99_frames=statistics[2])


def untraced_delays(measured: Floats, *, is_settled: bool) -> Delays:
    """Return delays for frames in which no sampled bit was timed: means by Little's law, and NaN for percentiles.

    `measured` are the flows' totals over those frames. The means too are NaN unless the queues have settled.
    """
    unknown = np.full(measured.shape[1], np.nan)
    is_known = (measured[DELIVERED] > 0) & is_settled
    mean_frames = np.divide(measured[WAITED], measured[DELIVERED], out=unknown.copy(), where=is_known)
    return Delays(mean_frames=mean_frames, median_frames=unknown, p99_frames=unknown.copy())


def mean_delay_frames(measured: Floats, delays: Delays, frames: int, *, is_settled: bool) -> float | None:
    """Return the mean delay of the bits delivered after the warm-up. `measured` are the totals of those frames.

    Little's law gives it without sampling, but holds only while the queues neither grow nor shrink.
    """
    delivered_bits = measured[DELIVERED]
    if delivered_bits.sum() <= 0:
        return None
    by_little = float(measured[WAITED].sum() / delivered_bits.sum())
    if is_settled and by_little < frames:
        return by_little
    is_timed = ~np.isnan(delays.mean_frames) & (delivered_bits > 0)
    return float(np.average(delays.mean_frames[is_timed], weights=delivered_bits[is_timed])) if is_timed.any() else None


def late_shares(tracers: Tracers, measured: Floats, *, is_cut_short: bool = False) -> Floats:
    """Return the fraction of each flow's bits that missed their deadline or were dropped.

    The fraction is taken over the bits whose deadline passed, or that were dropped, after the warm-up. A flow with one
    route delivers in order, so its late bits are counted exactly. For other flows they are estimated from the sampled
    bits. It is NaN for a flow without a deadline.
    """
    overdue_bits = tracers.overdue_bits()
    sampled_bits = tracers.flows[:, JUDGED] + overdue_bits
    is_sampled = (tracers.flows[:, FORKS] > 0) & (sampled_bits > 0)
    sampled_late_bits = tracers.flows[:, MISSED] + overdue_bits
    if not is_cut_short:  # else the judged tracers include some that would have fallen due only after the cut
        sampled_late_bits = sampled_late_bits / np.where(is_sampled, sampled_bits, 1.0) * measured[DUE]
    late_bits = np.where(is_sampled, sampled_late_bits, measured[LATE])
    judged_bits = measured[DUE] + measured[DROPPED]
    is_judged = np.isfinite(tracers.flows[:, DEADLINE]) & (judged_bits > 0)
    missed_bits = late_bits + measured[DROPPED]
    return np.divide(missed_bits, judged_bits, out=np.full(len(judged_bits), np.nan), where=is_judged).clip(0, 1)
