"""The unit of heights in an obstacle file that names none: what --height-unit means, and the caution about feet."""

from backbeam.common.notices import Notice, caution
from backbeam.parsing.units import FOOT_M


def metres_per_unit(height_unit: str | None) -> float:
    """Return the metres in one unit of --height-unit. With no unit given, heights are in metres."""
    return FOOT_M if height_unit == "ft" else 1.0


def warn_of_feet(notices: list[Notice], topic: str, source: str, sign: str) -> None:
    """Add a caution that a file's heights were read as metres but may be feet. `sign` is the evidence for feet."""
    notices.append(
        caution(
            "sight.may-be-feet",
            f"{topic}: the heights in {source} are read as metres, but may be feet: {sign}. "
            "Add --height-unit ft, or --height-unit m if they are right.",
        )
    )
