"""From a link's SINR to its rate: Shannon's formula, or a table of modulation and coding schemes."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.network.spec import NetworkSpec


class RateModel(NamedTuple):
    """rate = α1 · W · log2(1 + α2 · sinr), or the fastest step whose threshold the SINR reaches."""

    bps_per_nat: float  # α1 · W / ln 2
    snr_penalty: float  # α2, linear
    step_sinr: Floats  # ascending, from 0; a step's threshold includes its back-off
    step_bps: Floats  # never falling, from 0
    uses_steps: Flags  # per link; one that is given as a capacity always follows the formula

    def rate_bps(self, sinr: Floats) -> Floats:
        """Each link's rate at its own linear SINR."""
        stepped = self.step_bps[np.searchsorted(self.step_sinr, sinr, side="right") - 1]
        return np.where(self.uses_steps, stepped, self.bps_per_nat * np.log1p(self.snr_penalty * sinr))


def rate_model_of(spec: NetworkSpec, given_as_capacity: Flags) -> RateModel:
    # The small allowance keeps an SNR that equals a threshold in dB from rounding to just below it.
    steps = sorted((10 ** ((row.snr_db + row.tx_backoff_db - 1e-9) / 10), row.mbps * 1e6) for row in spec.mcs)
    return RateModel(
        bps_per_nat=float(spec.alpha1 * spec.bandwidth_hz / np.log(2)),
        snr_penalty=10 ** (spec.alpha2_db / 10),
        step_sinr=np.array([0.0, *(sinr for sinr, _ in steps)]),
        step_bps=np.maximum.accumulate([0.0, *(rate_bps for _, rate_bps in steps)]),
        uses_steps=~given_as_capacity & bool(steps),
    )
