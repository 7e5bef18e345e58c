"""What a stored file says only in passing: the topics of its sentences, and in format 1 the rain that it includes."""

import re
from collections.abc import Iterable, Sequence

from backbeam.builder.assumptions import Assumption, Topic
from backbeam.channel.atmosphere import MAX_RAIN_MM_PER_H, oxygen_db_per_km, rain_rate_mm_per_h
from backbeam.network.spec import RainSpec

_CONVERTED_RAIN = re.compile(r"Rain of (\d{1,3}(?:\.\d+)?) mm/h")
_TRACED_RAIN = re.compile(r"Every path loses [\d.]+ dB/km to the air, (\d{1,3}\.\d+) of it to rain")
_TYPED_DECIMALS = 2
_ROUNDING_MM_PER_H = 1e-9

# A network file stores bare sentences. This is the one place that knows how they begin, in every release.
_STORED_OPENINGS = {
    Topic.ONE_WAY: re.compile("One direction only for "),
    Topic.PATH_LOSS: re.compile("Path loss(:|es stay) "),
    Topic.PROFILE: re.compile("Radios: "),
    Topic.RAIN: re.compile("Rain of |Every path loses "),
    Topic.RATES: re.compile("Rates: "),
    Topic.SIGHT: re.compile("(Line of sight|Buildings|Surface|Terrain): |Blocked(, but| by| on) "),
}


def with_topics(stored: Iterable[str]) -> list[str]:
    """The sentences of a network file, each with its topic if it has one."""

    def recognised(sentence: str) -> str:
        topics = [topic for topic, opening in _STORED_OPENINGS.items() if opening.match(sentence)]
        return Assumption.on(topics[0], sentence) if topics else sentence

    return [recognised(sentence) for sentence in stored]


def unrecorded_rain(sentences: Sequence[str], carrier_hz: float, absorption_db_per_km: float) -> RainSpec | None:
    """The rain in a file of release 1.0, which wrote no `rain` key."""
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
    """`generate` only added the rain to the absorption. No other figure is that of a typed rain rate, to 9 digits."""
    mm_per_h = rain_rate_mm_per_h(absorption_db_per_km - oxygen_db_per_km(carrier_hz), carrier_hz)
    typed = round(mm_per_h, _TYPED_DECIMALS)
    return typed if abs(mm_per_h - typed) < _ROUNDING_MM_PER_H else 0.0
