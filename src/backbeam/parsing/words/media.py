"""Reading a link's medium (wire or radio, its band, and whether it is a standby) from words such as `fibre`."""

import re
from functools import lru_cache
from typing import NamedTuple

from backbeam.parsing.text import phrase_table, words_of

_KINDS = phrase_table(
    {
        "wire": "wired wire wireline cable copper coax fibre fiber fibra glasfaser lwl optic optical ethernet eth lan "
        "utp cat5 cat5e cat6 sfp pon gpon ftth dsl vdsl adsl leased mpls vpn tunnel wireguard openvpn ipsec gre l2tp "
        "vxlan fastd zerotier",
        "radio": "wireless radio rf air mmwave mmw",
        "wifi": "wifi wlan",
        "other band": "microwave lte 4g cellular satellite starlink fso laser sub6",
        "standby": "backup standby failover",
        "any": "backhaul access backbone mesh ptp p2p ptmp pmp p2mp primary main",
    }
)
_NAMED_BANDS_HZ = phrase_table({60e9: "v_band wigig terragraph 802.11ad 802.11ay", 80e9: "e_band"})
_NAMED_BANDS_HZ |= {"n257": 28e9, "n258": 26e9, "n260": 39e9, "n261": 28e9}  # of 5G NR
_FREQUENCY = re.compile(r"(?<![\d.,])(\d{1,6}(?:[.,]\d{1,4})?)[\s_-]?([gm])hz", re.IGNORECASE)
_LOWEST_CARRIER_HZ = 4e8  # a smaller figure is a channel's width
_MAX_PHRASE_WORDS = 2


class Medium(NamedTuple):
    """What a text says carries a link: a wire or a radio, on which carrier, and whether the link is a standby."""

    is_known: bool = False
    is_wired: bool = False
    is_radio: bool = False
    is_standby: bool = False
    is_wifi: bool = False
    is_other_band: bool = False  # a radio that is surely not millimetre-wave, whatever its frequency
    carrier_hz: float | None = None

    @classmethod
    @lru_cache(maxsize=1024)
    def of_all(cls, own: tuple["Medium", ...], around: tuple["Medium", ...]) -> "Medium":
        """Combine several descriptions of one link's medium (wired or radio, band, standby) into a single `Medium`.

        `own` comes from the link's columns, and `around` from its name and its enclosing folders. `own` decides between
        wired and radio if it mentions either. A link described both as wired and with a carrier frequency is taken to
        be a radio link.
        """
        everything = [*own, *around]
        if not everything:
            return PLAIN_RADIO
        deciding = own if any(medium.is_wired or medium.is_radio for medium in own) else around
        is_standby = any(medium.is_standby for medium in everything)
        carrier_hz = next((medium.carrier_hz for medium in deciding if medium.carrier_hz), None)
        if any(medium.is_wired for medium in deciding) and not carrier_hz:
            return cls(is_wired=True, is_standby=is_standby)
        carrier_hz = next((medium.carrier_hz for medium in everything if medium.carrier_hz), None)
        return cls(
            is_radio=True,
            is_standby=is_standby,
            is_wifi=any(medium.is_wifi for medium in everything),
            is_other_band=any(medium.is_other_band for medium in deciding) and not carrier_hz,
            carrier_hz=carrier_hz,
        )


PLAIN_RADIO = Medium(is_radio=True)


@lru_cache(maxsize=1024)
def medium_of(text: str) -> Medium:
    """Return the medium that a link's type, band or status describes, such as `fibre`, `5 GHz` or `backup`."""
    words = words_of(text)
    phrases = {
        "".join(words[start : start + size]) for size in range(1, _MAX_PHRASE_WORDS + 1) for start in range(len(words))
    }
    kinds = {_KINDS.get(phrase) or _KINDS.get(phrase.removesuffix("s")) for phrase in phrases} - {None}
    named_hz = [hz for name, hz in _NAMED_BANDS_HZ.items() if name in phrases]
    carrier_hz = stated_carrier_hz(text) or next(iter(named_hz), None)
    is_radio = carrier_hz is not None or bool(kinds & {"radio", "wifi", "other band"})
    return Medium(
        is_known=not (is_radio and "wire" in kinds) and (is_radio or bool(kinds)),
        is_wired="wire" in kinds and not is_radio,
        is_radio=is_radio,
        is_standby="standby" in kinds,
        is_wifi="wifi" in kinds,
        is_other_band="other band" in kinds and carrier_hz is None,
        carrier_hz=carrier_hz,
    )


def is_medium_phrase(phrase: str) -> bool:
    """Return whether a phrase, in lower case and without spaces, is exactly a word for a medium or a band."""
    is_band = phrase in _NAMED_BANDS_HZ or _FREQUENCY.fullmatch(phrase) is not None
    return is_band or phrase in _KINDS or phrase.removesuffix("s") in _KINDS


def stated_carrier_hz(text: str) -> float | None:
    """Return the first frequency in the text that is written with MHz or GHz, or None.

    A figure under 400 MHz is taken for a channel's width, and skipped.
    """
    for figure, prefix in _FREQUENCY.findall(text[:200]):
        carrier_hz = float(figure.replace(",", ".")) * (1e9 if prefix in "gG" else 1e6)
        if carrier_hz >= _LOWEST_CARRIER_HZ:
            return carrier_hz
    return None
