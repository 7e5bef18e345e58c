"""From a link's SINR to its rate: Shannon's formula, or a table of modulation and coding schemes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.network.spec import LinkSpec, NetworkSpec


class RateModel(NamedTuple):
    """The rate of each link as a function of its SINR.

    It is α1 · W · log2(1 + α2 · sinr), or with a table of schemes the fastest step whose threshold the SINR reaches.
    """

    bps_per_nat: float  # α1 · W / ln 2
    snr_penalty: float  # α2, linear
    step_sinr: Floats  # ascending, from 0; a step's threshold includes its back-off
    step_bps: Floats  # never falling, from 0
    uses_steps: Flags  # per link; one that is given as a capacity always follows the formula
    wire_bps: Floats  # per link: a wire's rate at any SINR above 0; 0 for a radio link

    def rate_bps(self, sinr: Floats) -> Floats:
        """Return each link's rate at its own linear SINR."""
        stepped = self.step_bps[np.searchsorted(self.step_sinr, sinr, side="right") - 1]
        by_radio = np.where(self.uses_steps, stepped, self.bps_per_nat * np.log1p(self.snr_penalty * sinr))
        return np.where(self.wire_bps > 0, self.wire_bps * (sinr > 0), by_radio)

    def of_links(self, links: Ints) -> "RateModel":
        """Return the rate model restricted to the links with these indices, in the given order."""
        return self._replace(uses_steps=self.uses_steps[links], wire_bps=self.wire_bps[links])


def rate_model_of(spec: NetworkSpec, links: Sequence[LinkSpec], unlimited_bps: float) -> RateModel:
    """Return the SINR-to-rate model for these links, from the spec's bandwidth, α1, α2 and MCS table.

    A wire with no rate limit gets the rate `unlimited_bps`.
    """
    is_wired = np.array([link.wired for link in links], dtype=bool)
    stated_bps = np.array([link.capacity_mbps or 0.0 for link in links], dtype=float) * 1e6
    # The small allowance keeps an SNR that equals a threshold in dB from rounding to just below it.
    steps = sorted((10 ** ((row.snr_db + row.tx_backoff_db - 1e-9) / 10), row.mbps * 1e6) for row in spec.mcs)
    return RateModel(
        bps_per_nat=float(spec.alpha1 * spec.bandwidth_hz / np.log(2)),
        snr_penalty=10 ** (spec.alpha2_db / 10),
        step_sinr=np.array([0.0, *(sinr for sinr, _ in steps)]),
        step_bps=np.maximum.accumulate([0.0, *(rate_bps for _, rate_bps in steps)]),
        uses_steps=(stated_bps == 0) & ~is_wired & bool(steps),
        wire_bps=np.where(is_wired, np.where(stated_bps > 0, stated_bps, unlimited_bps), 0.0),
    )
