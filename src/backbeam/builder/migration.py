"""The rain that a file of release 1.0 includes, which it has no key for and tells only in passing."""

import re
from collections.abc import Sequence

from backbeam.channel.atmosphere import MAX_RAIN_MM_PER_H, oxygen_db_per_km, rain_rate_mm_per_h
from backbeam.network.spec import RainSpec

_CONVERTED_RAIN = re.compile(r"Rain of (\d{1,3}(?:\.\d+)?) mm/h")
_TRACED_RAIN = re.compile(r"Every path loses [\d.]+ dB/km to the air, (\d{1,3}\.\d+) of it to rain")
_TYPED_DECIMALS = 2
_ROUNDING_MM_PER_H = 1e-9


def unrecorded_rain(sentences: Sequence[str], carrier_hz: float, absorption_db_per_km: float) -> RainSpec | None:
    """Return the rain that the figures of a file without a `rain` key include, or None if it shows none."""
    mm_per_h = _stated_rain(sentences, carrier_hz) or _generated_rain(carrier_hz, absorption_db_per_km)
    return RainSpec(mm_per_h=mm_per_h) if 0 < mm_per_h <= MAX_RAIN_MM_PER_H else None


def _stated_rain(sentences: Sequence[str], carrier_hz: float) -> float:
    for sentence in reversed(sentences):
        if match := _CONVERTED_RAIN.match(sentence):
            return float(match[1])
        if match := _TRACED_RAIN.match(sentence):
            return round(rain_rate_mm_per_h(float(match[1]), carrier_hz), 1)
    return 0.0


def _generated_rain(carrier_hz: float, absorption_db_per_km: float) -> float:
    """Return the rain rate that `generate` added to a file's absorption, or 0.

    No other absorption exceeds oxygen's by the loss of a typed rain rate, to nine digits.
    """
    mm_per_h = rain_rate_mm_per_h(absorption_db_per_km - oxygen_db_per_km(carrier_hz), carrier_hz)
    typed = round(mm_per_h, _TYPED_DECIMALS)
    return typed if abs(mm_per_h - typed) < _ROUNDING_MM_PER_H else 0.0
