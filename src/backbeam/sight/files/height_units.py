"""Heights in a file that names no unit."""

from backbeam.common.notices import Notice, caution
from backbeam.parsing.units import FOOT_M


def metres_per_unit(height_unit: str | None) -> float:
    return FOOT_M if height_unit == "ft" else 1.0


def warn_of_feet(notices: list[Notice], topic: str, source: str, sign: str) -> None:
    """Say that heights look like feet: now, and again with every result."""
    notices.append(
        caution(
            "sight.may-be-feet",
            f"{topic}: the heights in {source} are read as metres, but may be feet: {sign}. "
            "Add --height-unit ft, or --height-unit m if they are right.",
        )
    )
