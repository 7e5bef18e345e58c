"""Rain attenuation on links.

A network records the rain rate that its SNRs and path losses include, so that a new rate replaces the old one instead
of adding to it.
"""

import re
from collections.abc import Sequence

import numpy as np

from backbeam.builder.link_budget import MAX_STORED_PATHLOSS_DB, budgeted_links, held_to_range, setting
from backbeam.builder.survey import Link, Survey
from backbeam.channel.atmosphere import MAX_RAIN_MM_PER_H, Rainfall, oxygen_db_per_km, rain_rate_mm_per_h
from backbeam.common.errors import InputError, quote
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.equipment.options import EquipmentOptions
from backbeam.network.links import distance_m
from backbeam.network.network import Network
from backbeam.network.spec import NetworkSpec, RainSpec

_ROUNDING_DB_PER_KM = 1e-3
# Release 1.0 wrote no `rain` key, and told the rain only in these sentences or in the absorption.
_CONVERTED_RAIN = re.compile(r"Rain of (\d{1,3}(?:\.\d+)?) mm/h")
_TRACED_RAIN = re.compile(r"Every path loses [\d.]+ dB/km to the air, (\d{1,3}\.\d+) of it to rain")
_TYPED_DECIMALS = 2
_ROUNDING_MM_PER_H = 1e-9


def with_rain(network: Network, mm_per_h: float) -> Network:
    """Return a copy of the network with its SNRs adjusted to a rain rate of `mm_per_h`.

    This replaces any rain that the SNRs already include. The availability target stays the same.
    """
    spec = network.spec
    before = Rainfall(included_rain(spec) or RainSpec(mm_per_h=0.0), spec.carrier_hz)
    after = Rainfall(before.rain.model_copy(update={"mm_per_h": mm_per_h}), spec.carrier_hz)
    lost_db = np.zeros(len(network.links))
    for place, link in enumerate(network.links):
        if link.spec.wired or link.spec.capacity_mbps is not None:
            continue
        length_m = distance_m(spec.nodes[link.sender], spec.nodes[link.receiver])
        if length_m is None:
            raise InputError(
                f"{network.source}: rain needs the length of the link from {quote(link.spec.sender)} to "
                f"{quote(link.spec.receiver)}. Give both sites a position."
            )
        lost_db[place] = after.loss_db(length_m) - before.loss_db(length_m)
    return network.with_snr(network.snr * 10 ** (-lost_db / 10))


def included_rain(spec: NetworkSpec) -> RainSpec | None:
    """Return the rain that a network's SNRs and path losses include, or None."""
    return spec.rain or _unrecorded_rain(spec.assumptions, spec.carrier_hz, spec.absorption_db_per_km)


def recognise_rain(survey: Survey) -> None:
    """Infer the rain rate included in a file of format 1, which has no `rain` key, and record it under that key."""
    air = setting(survey, "carrier_hz"), setting(survey, "absorption_db_per_km")
    if "rain" not in survey.keys and (rain := _unrecorded_rain([notice.message for notice in survey.notices], *air)):
        record_rain(survey, rain)


def recorded_rain(survey: Survey) -> RainSpec | None:
    """Return the rain that the links' SNRs and path losses already include, or None."""
    return RainSpec(**survey.keys["rain"]) if "rain" in survey.keys else None


def lacks_fades(survey: Survey) -> bool:
    """Return whether the network includes a fade at an availability, which a new or moved link has yet to get."""
    is_faded = "availability" in survey.keys.get("rain", ())
    return is_faded and any(link.quality is None and "fade_db" not in link.row for link in budgeted_links(survey))


def wanted_rain(survey: Survey, options: EquipmentOptions) -> RainSpec | None:
    """Return the rain that the options ask for, or else the rain that the file includes."""
    recorded = recorded_rain(survey)
    if options.rain_mm_per_h is not None:
        mm_per_h = float(options.rain_mm_per_h)
    elif options.availability is None:
        return recorded
    elif recorded:
        mm_per_h = recorded.mm_per_h
    else:
        raise InputError("--availability needs the region's rain. Add --rain-mm-per-h, the rate at 0.01% of the time.")
    availability = None if options.availability is None else float(options.availability)
    return RainSpec(mm_per_h=mm_per_h, availability=availability)


def remove_rain(survey: Survey) -> Rainfall | None:
    """Remove the recorded rain attenuation from the links, and return that rain, or None if there is none.

    Interference couplings, and the SNRs and path losses of links of unknown length, are not changed.
    """
    rain = recorded_rain(survey)
    if rain is None:
        return None
    removed = Rainfall(rain, setting(survey, "carrier_hz"))
    for link in budgeted_links(survey):
        if link.quality is None:
            link.row.pop("fade_db", None)
        else:
            _weaken(link, -removed.loss_db(survey.length_m(link) or 0.0))
    dry_db_per_km = setting(survey, "absorption_db_per_km") - removed.uniform_db_per_km
    if dry_db_per_km > -_ROUNDING_DB_PER_KM:
        survey.keys["absorption_db_per_km"] = max(round(dry_db_per_km, 9), 0.0)
    del survey.keys["rain"]
    survey.withdraw("rain")
    return removed


def add_rain(survey: Survey, rain: RainSpec | None, removed: Rainfall | None = None) -> None:
    """Add rain attenuation to each radio link that has no fixed rate.

    `removed` is the rain that the links included before, as returned by `remove_rain`.
    """
    wet = budgeted_links(survey)
    # With no link for now, the rain is still recorded for those that a later edit derives.
    awaits_links = not survey.links and "link_rule" in survey.keys
    if rain is None or not (wet or awaits_links):
        return
    rainfall = Rainfall(rain, setting(survey, "carrier_hz"))
    if rainfall != removed:
        _require_changeable(survey, removed)
    losses_db = [rainfall.loss_db(survey.length_m(link) or 0.0) for link in wet]
    for link, loss_db in zip(wet, losses_db, strict=True):
        if link.quality is not None:
            _weaken(link, loss_db)
        elif rain.availability is not None:
            link.row["fade_db"] = min(loss_db, MAX_STORED_PATHLOSS_DB)
    survey.keys["absorption_db_per_km"] = setting(survey, "absorption_db_per_km") + rainfall.uniform_db_per_km
    record_rain(survey, rain)
    taken = (
        f"{rainfall.uniform_db_per_km:.2f} dB/km"
        if rain.availability is None
        else f"up to {max(losses_db, default=0):.2f} dB"
    )
    spared = {
        "links given as a rate": any(link.quality == "capacity_mbps" and not link.is_wired for link in survey.links),
        "couplings": survey.keys.get("interference") and not removed,
    }
    remarks = [f"; {what} stay as they are" for what, applies in spared.items() if applies]
    if removed and removed.rain != rain:
        remarks.append(f"; it replaces the file's {removed.rain.mm_per_h:g} mm/h")
    survey.assume(
        info("rain", f"{rainfall} takes {taken} off {counted(len(wet) + survey.settled, 'link')}{''.join(remarks)}.")
    )


def record_rain(survey: Survey, rain: RainSpec) -> None:
    """Record, under the `rain` key, that the links' SNRs and path losses include this rain."""
    if rain.mm_per_h:
        survey.keys["rain"] = rain.model_dump(exclude_none=True)


def _require_changeable(survey: Survey, removed: Rainfall | None) -> None:
    """Raise `InputError` if the network cannot be adjusted to a different rain rate.

    That is so if its users move, its interference couplings were computed in rain, or a link's length is unknown.
    """
    if "mobility" in survey.keys:
        raise InputError(f"{survey.source}: its users move, and so its rain cannot be changed. Generate it with rain.")
    if removed and survey.keys.get("interference"):
        raise InputError(
            f"{survey.source}: this file's couplings were made in rain of {removed.rain.mm_per_h:g} mm/h, and cannot "
            "follow other rain. Generate or convert the network again, with the rain that you want."
        )
    for link in budgeted_links(survey):
        if survey.length_m(link) is None:
            raise InputError(
                f"{link.place}: --rain-mm-per-h needs the length of {link}. Leave it out, or {survey.position_advice}."
            )


def _weaken(link: Link, loss_db: float) -> None:
    if link.quality == "snr_db":
        link.row["snr_db"] = held_to_range(link.row["snr_db"] - loss_db)
    else:
        link.row["pathloss_db"] = min(link.row["pathloss_db"] + loss_db, MAX_STORED_PATHLOSS_DB)


def _unrecorded_rain(sentences: Sequence[str], carrier_hz: float, absorption_db_per_km: float) -> RainSpec | None:
    """Infer the rain included in a file that has no `rain` key, from its notices or its absorption.

    `sentences` are the texts of the notices. Return None if there is no sign of rain.
    """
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
    """Return the rain rate that `generate` included in a file's `absorption_db_per_km`, or 0 if there is none.

    The absorption in excess of oxygen's is converted to a rain rate. That counts only if it is within 1e-9 of a number
    with two decimals, as a user would type, which is very unlikely to happen by chance.
    """
    mm_per_h = rain_rate_mm_per_h(absorption_db_per_km - oxygen_db_per_km(carrier_hz), carrier_hz)
    typed = round(mm_per_h, _TYPED_DECIMALS)
    return typed if abs(mm_per_h - typed) < _ROUNDING_MM_PER_H else 0.0
