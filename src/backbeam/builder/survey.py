"""A network on its way to our format: its rows are in our words, and each still knows its place in the user's file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from backbeam.common.errors import quote
from backbeam.parsing.faults import Faults

QUALITIES = ("capacity_mbps", "snr_db", "pathloss_db")


@dataclass(slots=True)
class Site:
    place: str
    row: dict[str, Any]  # a node of the network file
    other_names: tuple[str, ...] = ()  # what --donor may also call it
    antenna_gain_dbi: float | None = None  # of the whole antenna, toward its peer
    carrier_hz: float | None = None
    profile: str | None = None  # a built-in profile's name, or the path of a TOML file
    is_unbuilt: bool = False  # a candidate beside a network that runs: only `design` may use it


@dataclass(slots=True)
class Link:
    place: str
    row: dict[str, Any]  # a link of the network file
    los: bool | None = None
    listed_length_m: float | None = None
    carrier_hz: float | None = None
    is_unbuilt: bool = False  # by its own status; see `Survey.is_built`
    is_stated_live: bool = False  # the file says in so many words that it is no standby
    up_mbps: float | None = None  # its rate toward the donors, where `capacity_mbps` is only that away from them

    @property
    def is_wired(self) -> bool:
        return bool(self.row.get("wired"))

    def row_back(self) -> dict[str, Any]:
        """Return the row of the link's other direction, whose beams are the conjugates."""
        opposite = {"from": "to", "from_sector": "to_sector", "from_beam": "to_beam"}
        opposite |= {there: here for here, there in opposite.items()}
        back = {opposite.get(key, key): value for key, value in self.row.items()}
        for key in {"from_beam", "to_beam"} & back.keys():
            back[key] = [(real, -imaginary) for real, imaginary in back[key]]
        return back

    @property
    def ends(self) -> tuple[str, str]:
        return self.row["from"], self.row["to"]

    @property
    def quality(self) -> str | None:
        """The key that says how good the link is."""
        return next((key for key in QUALITIES if key in self.row), None)

    def __str__(self) -> str:
        return f"the link from {quote(self.row['from'])} to {quote(self.row['to'])}"


@dataclass
class Survey:
    source: str
    sites: dict[str, Site]
    links: list[Link] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)  # the other top-level keys of the network file
    notices: list[Any] = field(default_factory=list)
    lists_links: bool = True  # false if the links have to be derived from positions
    may_overrule_lengths: bool = False  # positions outrank listed lengths that contradict them, with a warning
    heights_are_altitudes: bool = False
    altitudes_are_ellipsoidal: bool = False  # by the format's own rule; otherwise they are above sea level
    profile: str | None = None  # the radios that this kind of file implies
    carrier_hz: float | None = None  # of the links that share the sites' radios, if the file names it
    skips_bad_rows: bool | None = None  # None for a kind of file that --skip-bad-rows does not apply to
    position_advice: str = "give both sites a position"

    def settle(self, faults: Faults, *, can_skip: bool = True) -> None:
        """Refuse the file for its bad rows, or say that they are left out."""
        if not (self.skips_bad_rows and can_skip):
            faults.refuse(can_skip=can_skip and self.skips_bad_rows is not None)
        elif faults.counts:
            self.notices.append(faults.notice())

    def require_of_links(self, links: Sequence[Link], check: Callable[[Link], None]) -> None:
        """The links for which `check` raises are bad rows."""
        faults = Faults()
        bad = set(map(id, links))
        for link in links:
            with faults:
                check(link)
                bad.remove(id(link))
        self.settle(faults, can_skip=len(bad) < len(self.links))
        if bad:
            self.links = [link for link in self.links if id(link) not in bad]

    def is_built(self, link: Link) -> bool:
        return not (link.is_unbuilt or self.sites[link.row["from"]].is_unbuilt or self.sites[link.row["to"]].is_unbuilt)

    def span_m(self, link: Link) -> float | None:
        """The distance on the map between a link's ends."""
        a, b = self.sites[link.row["from"]].row, self.sites[link.row["to"]].row
        return math.hypot(a["x_m"] - b["x_m"], a["y_m"] - b["y_m"]) if "x_m" in a and "x_m" in b else None

    def length_m(self, link: Link) -> float | None:
        """The distance between a link's antennas, from their positions or else as listed."""
        span_m = self.span_m(link)
        if span_m is None:
            return link.listed_length_m
        a, b = self.sites[link.row["from"]].row, self.sites[link.row["to"]].row
        if "height_m" not in a or "height_m" not in b:
            return span_m
        return math.hypot(span_m, a["height_m"] + a.get("ground_m", 0.0) - b["height_m"] - b.get("ground_m", 0.0))
