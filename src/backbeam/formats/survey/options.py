"""What a file may lack, and a user can add. Light enough for `--help`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, quote, require_count, require_number, suggest
from backbeam.formats.survey.equipment_options import EquipmentOptions

MAX_LINK_M = 50_000.0
DEFAULT_RANGE_M = 1000.0
DEFAULT_NEIGHBOURS = 8


@dataclass(frozen=True, kw_only=True)
class ReadOptions(EquipmentOptions):
    links: Path | None = None
    """The link list, in CSV or xlsx, for a file that holds only sites."""
    donor: tuple[str, ...] = ()
    """Make this node a donor. Repeat it for several."""
    attribute: tuple[str, ...] = ()
    """OURS=THEIRS reads one of our attributes from a column or attribute of another name; OURS= reads it from none."""
    two_way: bool = False
    """Let every link serve both directions, even an edge of a directed graph."""
    range_m: float | None = None
    """Without a link list: the longest link. The default is 1000."""
    neighbours: int | None = None
    """Without a link list: how many nearby donors and relays each site links to. The default is 8."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.range_m is not None:
            require_number("--range-m", self.range_m, above=0, at_least=1e-9, at_most=MAX_LINK_M)
        if self.neighbours is not None:
            require_count("--neighbours", self.neighbours, at_most=1000)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        """From Python's keywords, where `donor` may be a single id and `attribute` a mapping."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                raise InputError(f"unknown option {quote(name)}. {suggest(name, names)}")
        attribute = keywords.get("attribute")
        if isinstance(attribute, Mapping):
            attribute = [f"{ours}={'' if theirs is None else theirs}" for ours, theirs in attribute.items()]
        return cls(**{**keywords, "donor": _texts(keywords.get("donor")), "attribute": _texts(attribute)})


def _texts(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else (str(value),)
