"""Parsing a cell that gives one value for each of a site's sectors, and the angles among those values.

Each parser raises a ValueError whose text completes a sentence about the value.
"""

import math
import re

from backbeam.parsing import values

_COMPASS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")
_DEGREE_MARK = re.compile(r"\s*(?:[°º˚]|deg(?:rees?)?\b\.?)", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*[;/|]\s*|,?\s+")
_ONE_COMMA = re.compile(r"[+-]?(\d+),(\d+)")
_HALF_RANGE = re.compile(r"(?:±|\+/?-)\s*")
_USUAL_STEP_DEG = 30  # sectors tend to be a multiple of this apart
_NOT_KNOWN_DEG = -1


def items(cell: object, style: values.NumberStyle) -> list[object]:
    """Return the values in a cell such as `0; 120; 240`, `0/120/240` or `[0, 180]`, without their degree marks."""
    if isinstance(cell, list | tuple):
        return list(cell)
    if not isinstance(cell, str | values.ShownWithUnit):
        return [cell]
    text = _HALF_RANGE.sub("±", _DEGREE_MARK.sub("", str(cell))).strip().strip("[](){}").strip(" ;")
    parts = _SEPARATOR.split(text)
    return list(_split_at_commas(text, style) if len(parts) == 1 else parts)


def _split_at_commas(text: str, style: values.NumberStyle) -> list[str]:
    """Split a text at its commas, unless its one comma is a decimal mark."""
    pair = _ONE_COMMA.fullmatch(text)
    if pair is None:
        return text.split(",")
    whole, rest = pair.groups()
    if len(rest) not in (2, 3) or rest.startswith("0") or int(rest) > 360:
        return [text]
    if style.decimal == "." or (style.decimal is None and len(rest) == 3):
        return text.split(",")
    if style.decimal is None or (int(rest) - int(whole)) % _USUAL_STEP_DEG == 0:
        raise ValueError(f"may be one figure or two. Write {whole}.{rest} or {whole}/{rest}")
    return [text]


def angle_deg(value: object, *, in_radians: bool, least_deg: float, most_deg: float) -> float:
    """Parse an angle that must lie within these limits, and return it in degrees."""
    figure = values.number(value, values.NumberStyle(), small=True)
    figure = round(math.degrees(figure), 3) if in_radians else figure
    if not least_deg <= figure <= most_deg:
        raise ValueError(f"must lie between {least_deg:g}° and {most_deg:g}°. Correct it")
    return figure


def azimuth_deg(value: object, *, in_radians: bool) -> float:
    """Parse a direction, as an angle clockwise from north or a point of the compass, and return it from 0 to 360."""
    word = str(value).lower().replace("-", "")
    for long in ("north", "east", "south", "west"):
        word = word.replace(long, long[0])
    if word in _COMPASS:
        return _COMPASS.index(word) * 360 / len(_COMPASS)
    figure = angle_deg(value, in_radians=in_radians, least_deg=-180, most_deg=360)
    if figure == _NOT_KNOWN_DEG:
        raise ValueError('may stand for "unknown". If it does not, write 359')
    return round(figure % 360, 9)


def width_deg(value: object, *, in_radians: bool) -> float:
    """Parse the full width of a beam or a scan range. `±45` is 90 degrees."""
    is_half = isinstance(value, str) and value.startswith("±")
    sides = 2 if is_half else 1
    figure = str(value)[1:] if is_half else value
    return sides * angle_deg(figure, in_radians=in_radians, least_deg=0.1, most_deg=360 / sides)
