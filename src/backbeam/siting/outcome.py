"""`Outcome`: what a design's search has chosen and proved, before the built network is planned and reported."""

from dataclasses import dataclass, field

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common.arrays import Flags, Ints
from backbeam.common.control import Status
from backbeam.common.notices import Notice
from backbeam.network.network import Network
from backbeam.planning.plan import Plan
from backbeam.siting.search.shortfalls import Shortfall


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The end of a search for a design, with or without rules. Sites are numbered as in the candidates' network."""

    pick: Flags
    network: Network  # as built
    stopped: Status
    is_checked: bool  # False if a cancel came before any design was found; nothing is then built
    lower_bound: float
    most_subscribers: float
    unreachable: Ints
    causes: dict[int, str]  # for each customer that is not served
    unprotected: dict[int, tuple[SingleFailure, ...]]
    is_protection_proved: bool = True  # no design that serves as many leaves fewer failures that cut a customer off
    new_sectors: Ints | None = None  # per site, if sectors were chosen
    checked_plan: Plan | None = None  # one that meets the guarantees, if the search made any
    demand_share: float = 1.0
    spare: float | None = None  # the multiple of the guarantees that it was found to carry
    shortfalls: list[Shortfall] = field(default_factory=list)  # requirements that everything built does not meet
    may_be_meetable: bool = False  # whether it is not proved that every other design fails those too
    remarks: tuple[Notice, ...] = ()
