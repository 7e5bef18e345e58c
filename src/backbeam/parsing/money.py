"""Parsing amounts of money with a currency and perhaps a multiplier, as in `k€` or `$9k`."""

import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

_SYMBOLS = {"€": "eur", "euro": "eur", "euros": "eur", "$": "usd", "us$": "usd", "£": "gbp", "¥": "jpy", "₹": "inr"}
_CODES = "eur usd gbp chf jpy inr cad aud nzd sek nok dkk kr pln czk huf brl mxn zar cny krw try kes ngn php idr myr"
_SCALES = dict.fromkeys(("k", "t", "tsd", "thousand", "thousands", "000", "000s", "x1000", "1000", "1000s"), 1e3)
_SCALES |= dict.fromkeys(("m", "mn", "mio", "million", "millions"), 1e6)
_CURRENCY = "|".join(map(re.escape, [*_SYMBOLS, *_CODES.split()]))
_SCALE = "|".join(_SCALES)
_UNIT = re.compile(f"(?:in)?({_SCALE})?(?:of)?({_CURRENCY})?({_SCALE})?")
_PUNCTUATION = re.compile(r"[\s_()\[\].,'’-]")
_AROUND_THE_FIGURE = re.compile(r"([^\d.+-]*+)(.*\d\.?)(\D*)", re.DOTALL)
_MAX_CHARS = 64


class MoneyUnit(NamedTuple):
    """The currency and the multiplier of an amount of money. Either is None if the text does not state it."""

    currency: str | None = None  # its ISO 4217 code
    scale: float | None = None  # 1000 for thousands


@lru_cache(maxsize=256)
def money_unit(text: str) -> MoneyUnit | None:
    """Parse text such as `k€` or `USD millions` as a unit of money, or return None if it is not one.

    An empty text gives a unit with neither a currency nor a multiplier.
    """
    parts = _UNIT.fullmatch(_PUNCTUATION.sub("", normalize("NFKC", text[:_MAX_CHARS]).casefold()))
    if parts is None or (parts[1] and parts[3]):
        return None
    currency = parts[2] and _SYMBOLS.get(parts[2], parts[2]).upper()
    return MoneyUnit(currency=currency, scale=_SCALES.get(parts[1] or parts[3]))


def split_amount(text: str) -> tuple[str, MoneyUnit]:
    """Split a cell such as `$9k` into its figure and its unit of money. Raise ValueError if it holds anything else."""
    parts = _AROUND_THE_FIGURE.fullmatch(text) if len(text) <= _MAX_CHARS else None
    if parts is None or (unit := money_unit(parts[1] + parts[3])) is None:
        raise ValueError("is not an amount. Write one figure")
    return parts[2], unit


def unit_after(name: str, header: str) -> MoneyUnit | None:
    """Return the currency and multiplier that follow `name` in a column header such as `Fibre cost (k€)`.

    The header must consist of `name`, ignoring case and separators, and an optional unit. Otherwise return None.
    """
    parts = re.fullmatch(r"[\W_]*" + r"[\s_-]*".join(name) + "(.*)", header[:200], re.IGNORECASE | re.DOTALL)
    if parts is None:
        return None
    is_short_remark = re.fullmatch(r"\s*[(\[].{0,3}[)\]]\W*|\W*", parts[1]) is not None
    return money_unit(parts[1]) or (MoneyUnit() if is_short_remark else None)
