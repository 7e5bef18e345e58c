"""What a file may lack, and a user can add. Light enough for `--help`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from backbeam.channel.names import PROPAGATION_MODELS, PropagationName
from backbeam.common.errors import InputError, quote, require_choice, require_count, require_number, suggest

MAX_LINK_M = 50_000.0
DEFAULT_RANGE_M = 1000.0
DEFAULT_NEIGHBOURS = 8


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    links: Path | None = None
    """The link list, in CSV or xlsx, for a file that holds only sites."""
    donor: tuple[str, ...] = ()
    """Make this node a donor. Repeat it for several."""
    link_mbps: float | None = None
    """The rate of each link that has no SNR, path loss or rate in the file."""
    attribute: tuple[str, ...] = ()
    """OURS=THEIRS reads one of our attributes from a column or attribute of another name; OURS= reads it from none."""
    two_way: bool = False
    """Let every link serve both directions, even an edge of a directed graph."""
    propagation: PropagationName | None = None
    """Model path losses from length and line of sight, in place of those in the file."""
    range_m: float | None = None
    """Without a link list: the longest link. The default is 1000."""
    neighbours: int | None = None
    """Without a link list: how many nearby donors and relays each site links to. The default is 8."""
    profile: str | None = None
    """The radios: paper (28 GHz), terragraph (60 GHz), or a TOML file."""
    mcs: Path | None = None
    """A table of modulation and coding schemes, in place of Shannon's formula."""
    rain_mm_per_h: float | None = None
    """Take the loss in this much rain off every link."""
    fibre_mbps: float | None = None
    """The wired rate of each donor that has none in the file."""
    users_forward: bool = False
    """Let users relay other flows."""

    def __post_init__(self) -> None:
        for name, at_most in (("link_mbps", 1e9), ("fibre_mbps", 1e9), ("range_m", MAX_LINK_M)):
            if getattr(self, name) is not None:
                require_number(flag(name), getattr(self, name), above=0, at_least=1e-9, at_most=at_most)
        if self.rain_mm_per_h is not None:
            require_number("--rain-mm-per-h", self.rain_mm_per_h, at_least=0, at_most=300)
        if self.neighbours is not None:
            require_count("--neighbours", self.neighbours, at_most=1000)
        if self.propagation is not None:
            require_choice("propagation model", self.propagation, PROPAGATION_MODELS)
        for name in ("two_way", "users_forward"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {quote(getattr(self, name))}.")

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

    def given(self) -> list[str]:
        """The names of the options that are not at their defaults."""
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]

    def refuse(self, names: Iterable[str], source: str, reason: str) -> None:
        """An option that can have no effect is an error."""
        for name in names:
            if name in self.given():
                raise InputError(f"{source}: {flag(name)} does not apply, because {reason}. Leave it out.")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _texts(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else (str(value),)
