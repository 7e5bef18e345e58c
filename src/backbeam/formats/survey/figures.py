"""The figures and flags of one site or link, as keys of the network file."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from backbeam.common.errors import InputError
from backbeam.common.validation import validate
from backbeam.formats.parsing import units, values
from backbeam.formats.parsing.faults import BadRowError
from backbeam.formats.parsing.text import plain
from backbeam.formats.survey.attributes import Attributes
from backbeam.formats.survey.draft import Entry
from backbeam.formats.words.media import medium_of
from backbeam.network.spec import LinkSpec, NodeSpec

_SITE_NUMBERS = ("fibre_mbps", "port_mbps", "subscribers", "down_mbps", "up_mbps", "self_interference_db")
_HARDWARE = ("power_dbm", "noise_figure_db")
_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp|chf)\b", re.IGNORECASE)
_POLARITIES = {"0": 0, "1": 1, "2": 0, "even": 0, "odd": 1}  # Terragraph writes odd as 1 and even as 2
_CARRIERS_HZ = (1e8, 1e12)  # as in the network file
_SCALES_TO_HZ = ((300.0, 1e9), (3e5, 1e6), (3e8, 1e3))  # the highest figure that is in GHz, in MHz, in kHz


def of_site(attributes: Attributes, entry: Entry) -> dict[str, Any]:
    row: dict[str, Any] = {key: attributes.number(entry, key) for key in _SITE_NUMBERS if attributes.keys[key]}
    for key in ("fibre_mbps", "port_mbps"):
        row[key] = row.get(key) or None  # a list writes 0 for a site that has none
    for key in ("cost", "fibre_cost"):
        row[key] = attributes.read(entry, key, lambda value: _money(value, attributes.style))
    chains = attributes.number(entry, "rf_chains")
    row["rf_chains"] = int(chains) if chains is not None and chains.is_integer() else chains
    row["full_duplex"] = attributes.flag(entry, "full_duplex")
    row["polarity"] = attributes.read(entry, "polarity", _polarity, is_loose=True)  # it may also mean H or V
    row["hardware"] = _given({key: attributes.number(entry, key) for key in _HARDWARE}) or None
    return _given(row)


def _given(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if value is not None}


def _money(value: object, style: values.NumberStyle) -> float:
    return values.number(_CURRENCY.sub("", value) if isinstance(value, str) else value, style)


def _polarity(value: object) -> int:
    word = plain(values.label(value).removesuffix(".0"))
    if word not in _POLARITIES:
        raise ValueError("is not a polarity")
    return _POLARITIES[word]


def carrier_hz(attributes: Attributes, entry: Entry) -> float | None:
    """From a figure, with or without a unit, or from a band's name. Any other word is named as unread."""
    key = attributes.find(entry, "carrier_hz") if attributes.keys["carrier_hz"] else None
    if key is None:
        return None

    def parse(value: object) -> float:
        named_hz = medium_of(str(value)).carrier_hz if isinstance(value, str | values.ShownWithUnit) else None
        if named_hz is not None:
            figure_hz = named_hz
        elif attributes.header_unit("carrier_hz", key) or not str(value)[-1].isdigit():
            figure_hz = attributes.quantity(value, "carrier_hz", key)
        else:
            figure = values.number(value, attributes.style)
            figure_hz = figure * next((scale for highest, scale in _SCALES_TO_HZ if figure <= highest), 1.0)
        if not _CARRIERS_HZ[0] <= figure_hz <= _CARRIERS_HZ[1]:
            raise ValueError(f"is not a radio's carrier. Give it in {units.FREQUENCY.usual}")
        return figure_hz

    return attributes.read_key(entry, key, parse, is_loose=True)


def require_valid_site(row: Mapping[str, Any], place: str) -> None:
    # Whether it is a donor, and so may have a fibre, is not yet settled.
    _require_valid(NodeSpec, {**row, "id": row["id"] or "unnamed", "role": "donor"}, place)


def require_valid_link(row: Mapping[str, Any], place: str) -> None:
    # A path loss may yet turn out to be written as a gain, or to be the zero between two halves of a site.
    _require_valid(LinkSpec, {key: value for key, value in row.items() if key != "pathloss_db"}, place)


def _require_valid(model: type[BaseModel], row: Mapping[str, Any], place: str) -> None:
    try:
        validate(model, row, "")
    except InputError as error:
        raise BadRowError(place, str(error).removeprefix(": ")) from None
