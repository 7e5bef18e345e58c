"""The loss that a network's recorded rain causes on a link."""

from typing import NamedTuple

from backbeam.channel.atmosphere import rain_db_per_km, rain_loss_db
from backbeam.network.spec import RainSpec


class Rainfall(NamedTuple):
    """Rain at a carrier: all that a link's loss depends on, but its length."""

    rain: RainSpec
    carrier_hz: float

    @property
    def uniform_db_per_km(self) -> float:
        """The part of the loss that is in proportion to length. A fade at an availability has none."""
        return rain_db_per_km(self.rain.mm_per_h, self.carrier_hz) if self.rain.availability is None else 0.0

    def loss_db(self, length_m: float) -> float:
        return rain_loss_db(self.rain.mm_per_h, self.carrier_hz, length_m, self.rain.availability)

    def __str__(self) -> str:
        if self.rain.availability is None:
            return f"Rain of {self.rain.mm_per_h:g} mm/h"
        return f"Rain of {self.rain.mm_per_h:g} mm/h, at {self.rain.availability:g}% availability (ITU-R P.530),"
