"""Each flow's delays, read from the ledger's milestones."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.simulation.core.ledger import ADMITTED, DELIVERED, Ledger

_ENOUGH_SAMPLES = 100


class Delays(NamedTuple):
    """Per flow, over the bits delivered after the warm-up; NaN if there were none. One hop takes one frame."""

    mean_frames: Floats
    median_frames: Floats
    p99_frames: Floats


def delays_of(ledger: Ledger, first_frame: int) -> Delays:
    statistics = np.full((3, ledger.totals.shape[1]), np.nan)
    for flow in range(ledger.totals.shape[1]):
        if len(sample := _sample(ledger, flow, first_frame)):
            statistics[:, flow] = sample.mean(), *np.quantile(sample, [0.5, 0.99], method="inverted_cdf")
    return Delays(mean_frames=statistics[0], median_frames=statistics[1], p99_frames=statistics[2])


def _sample(ledger: Ledger, flow: int, first_frame: int) -> Floats:
    """The delays of evenly spaced bits among those delivered from `first_frame` on."""
    admitted_in, delivered_in = (
        ledger.passed_in_frame[side, flow, : ledger.passed[side, flow]] for side in (ADMITTED, DELIVERED)
    )
    # Each delivered milestone's place among the admitted ones, whose spacing is the same or a multiple.
    place = np.arange(1, len(delivered_in) + 1) * (ledger.spacing[DELIVERED, flow] / ledger.spacing[ADMITTED, flow])
    measured = delivered_in >= first_frame
    shared = measured & (place % 1 == 0)
    # A flow that delivers little of what it admits shares few milestones: interpolate its admissions.
    chosen = shared if shared.sum() >= _ENOUGH_SAMPLES else measured
    entered_in = np.interp(place[chosen], np.arange(len(admitted_in) + 1), np.r_[0, admitted_in])
    return np.maximum(delivered_in[chosen] - entered_in, 1.0)
