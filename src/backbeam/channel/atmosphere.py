"""Attenuation by oxygen and by rain. Water vapour is left out."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backbeam.common.errors import InputError, require_number
from backbeam.network.spec import RainSpec

MAX_RAIN_MM_PER_H = 300
_MAX_DISTANCE_FACTOR = 2.5  # ITU-R P.530

# 3GPP TR 38.901, Table 7.6.1-1: from 52 to 68 GHz in steps of 1 GHz.
_OXYGEN_DB_PER_KM = (0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0)


class _Fit(NamedTuple):
    """A curve of ITU-R P.838-3, which gives a coefficient of rain attenuation as a function of frequency.

    It is Σ a · exp(−((x − b) / c)²) + slope · x + offset, with x = log10 of the frequency in GHz.
    """

    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    slope: float
    offset: float

    def at(self, carrier_hz: float) -> float:
        x = math.log10(carrier_hz / 1e9)
        bells = (a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in zip(self.a, self.b, self.c, strict=True))
        return sum(bells) + self.slope * x + self.offset


# ITU-R P.838-3, Tables 1 and 3.
_RAIN_LOG_K = _Fit(
    a=(-5.33980, -0.35351, -0.23789, -0.94158),
    b=(-0.10008, 1.26970, 0.86036, 0.64552),
    c=(1.13098, 0.45400, 0.15354, 0.16817),
    slope=-0.18961,
    offset=0.71147,
)
_RAIN_EXPONENT = _Fit(
    a=(-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    b=(1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    c=(-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    slope=0.67849,
    offset=-1.95537,
)


def oxygen_db_per_km(carrier_hz: float) -> float:
    """Return the absorption by oxygen at this carrier, interpolated from the table of 3GPP TR 38.901.

    It is 0 outside 52–68 GHz: the line at 119 GHz is left out.
    """
    return float(np.interp(carrier_hz / 1e9, np.arange(52, 69), _OXYGEN_DB_PER_KM))


@lru_cache(maxsize=16, typed=True)  # asked for each link
def rain_db_per_km(rain_mm_per_h: float, carrier_hz: float) -> float:
    """Return the specific attenuation of rain, k · R^α of ITU-R P.838-3.

    It is for horizontal polarisation, which at millimetre waves is the worse one.
    """
    require_number("the rain rate in mm/h", rain_mm_per_h, at_least=0, at_most=MAX_RAIN_MM_PER_H)
    if rain_mm_per_h == 0:
        return 0.0
    if carrier_hz < 1e9:
        raise InputError("the rain model starts at 1 GHz. Leave the rain out, or give carrier_hz in Hz.")
    return float(10 ** _RAIN_LOG_K.at(carrier_hz) * rain_mm_per_h ** _RAIN_EXPONENT.at(carrier_hz))


def rain_rate_mm_per_h(db_per_km: float, carrier_hz: float) -> float:
    """Return the rain rate that causes this specific attenuation at this carrier: the inverse of `rain_db_per_km`."""
    if db_per_km <= 0 or carrier_hz < 1e9:
        return 0.0
    return float((db_per_km / 10 ** _RAIN_LOG_K.at(carrier_hz)) ** (1 / _RAIN_EXPONENT.at(carrier_hz)))


def rain_loss_db(rain_mm_per_h: float, carrier_hz: float, length_m: float, availability: float | None = None) -> float:
    """Return a link's rain attenuation in dB, either in uniform rain or at a given availability.

    Without `availability`, rain falls at `rain_mm_per_h` along the whole link. With `availability`, in percent,
    `rain_mm_per_h` is the rain rate exceeded 0.01% of the time, and the result is the attenuation exceeded (100 −
    `availability`)% of the time. This follows ITU-R P.530-17, section 2.4.1, which is valid from 99% to 99.999%, up to
    100 GHz and 60 km.
    """
    whole_link_db = rain_db_per_km(rain_mm_per_h, carrier_hz) * length_m / 1000
    if availability is None or not whole_link_db:
        return whole_link_db
    distance_factor = _distance_factor(rain_mm_per_h, carrier_hz, length_m / 1000)
    return whole_link_db * distance_factor * _time_factor(carrier_hz, 100 - availability)


def _distance_factor(rain_mm_per_h: float, carrier_hz: float, length_km: float) -> float:
    """Return the distance factor r of ITU-R P.530, equation 32: a link's effective length in rain over its true one.

    Heavy rain falls in cells, which are smaller than a long link.
    """
    rain_term = rain_mm_per_h ** (0.073 * _RAIN_EXPONENT.at(carrier_hz))
    inverse = 0.477 * length_km**0.633 * rain_term * (carrier_hz / 1e9) ** 0.123
    inverse -= 10.579 * (1 - math.exp(-0.024 * length_km))
    return 1 / max(inverse, 1 / _MAX_DISTANCE_FACTOR)


def _time_factor(carrier_hz: float, percent: float) -> float:
    """Return the factor that scales the rain loss exceeded 0.01% of the time to another percentage of time.

    These are equations 34 to 36 of ITU-R P.530.
    """
    c0 = 0.12 + 0.4 * max(math.log10(carrier_hz / 10e9), 0) ** 0.8
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2 = 0.855 * c0 + 0.546 * (1 - c0)
    c3 = 0.139 * c0 + 0.043 * (1 - c0)
    return c1 * percent ** -(c2 + c3 * math.log10(percent))


class Rainfall(NamedTuple):
    """A network's rain settings and a carrier frequency, which give the rain loss of a link of any length."""

    rain: RainSpec
    carrier_hz: float

    @property
    def uniform_db_per_km(self) -> float:
        """The specific attenuation of uniform rain, in dB/km.

        It is 0 if the rain is specified with an availability, because that loss is not proportional to length.
        """
        return rain_db_per_km(self.rain.mm_per_h, self.carrier_hz) if self.rain.availability is None else 0.0

    def loss_db(self, length_m: float) -> float:
        """Return the loss that this rain causes on a link of this length."""
        return rain_loss_db(self.rain.mm_per_h, self.carrier_hz, length_m, self.rain.availability)

    def __str__(self) -> str:
        if self.rain.availability is None:
            return f"Rain of {self.rain.mm_per_h:g} mm/h"
        return f"Rain of {self.rain.mm_per_h:g} mm/h, at {self.rain.availability:g}% availability (ITU-R P.530),"
