"""A link's yearly availability in rain: the share of the year in which the fade of ITU-R P.530 is within a margin."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backbeam.channel.atmosphere import rain_loss_db
from backbeam.common.arrays import Floats

DEFAULT_RAIN_MM_PER_H = 30.0  # exceeded for 0.01% of the year; terragraph-planner's default, of a temperate climate

# P.530-17, section 2.4.1, holds for fades that are exceeded for 0.001% to 1% of the year, up to 100 GHz and 60 km.
_LOG_OUTAGES = np.linspace(0, -3, 601)
_CARRIERS_HZ = (1e9, 100e9)
_LONGEST_M = 60_000.0
_REFERENCE_PERCENT = 99.99


@dataclass(frozen=True)
class RainClimate:
    """The rain fades of a year at one carrier, from the rain rate that is exceeded for 0.01% of the time."""

    mm_per_h: float
    carrier_hz: float

    def availability(self, margin_db: float | None, length_m: float | None) -> tuple[float | None, str | None]:
        """Return the percentage of the year in which a link's fade is within `margin_db`, rounded down, and a note.

        Above the method's range the figure is its limit, and the note "at least". Below it there is only a note.
        """
        if margin_db is None or length_m is None:
            return None, None
        if margin_db < 0:
            return 0.0, "no margin in clear air"
        if length_m > _LONGEST_M or not _CARRIERS_HZ[0] <= self.carrier_hz <= _CARRIERS_HZ[1]:
            return None, "outside P.530"
        fade_db = rain_loss_db(self.mm_per_h, self.carrier_hz, length_m, _REFERENCE_PERCENT)
        if margin_db >= fade_db * self._relative_fades[-1]:
            return 99.999, "at least"
        if margin_db < fade_db * self._relative_fades[0]:
            return None, "under 99%"
        outage_percent = 10 ** float(np.interp(margin_db / fade_db, self._relative_fades, _LOG_OUTAGES))
        return math.floor((100 - outage_percent) * 1e4) / 1e4, None

    @cached_property
    def _relative_fades(self) -> Floats:
        """The fade at each of `_LOG_OUTAGES` over that at 0.01%, which depends on neither length nor rain rate."""
        percents = [*(100 - 10**_LOG_OUTAGES).tolist(), _REFERENCE_PERCENT]
        fades_db = np.array([rain_loss_db(1.0, self.carrier_hz, 1000.0, percent) for percent in percents])
        return fades_db[:-1] / fades_db[-1]
