"""The links' SNRs as they are now. Searches hold these arrays, so a change of channel reaches them in place."""

from collections.abc import Callable

import numpy as np

from backbeam.common.arrays import Floats


class Signals:
    def __init__(self, snr: Floats, power: Floats) -> None:
        self.snr = np.array(snr, dtype=float)  # per link: linear, at full power
        self.at_fixed_power = power * self.snr
        self._power = power
        self._followers: list[Callable[[], None]] = []

    def follow(self, renew: Callable[[], None]) -> None:
        """Call this now and after each change, for a table that is worked out from the SNRs."""
        self._followers.append(renew)
        renew()

    def change(self, snr: Floats) -> None:
        self.snr[:] = snr
        np.multiply(self._power, self.snr, out=self.at_fixed_power)
        for renew in self._followers:
            renew()
