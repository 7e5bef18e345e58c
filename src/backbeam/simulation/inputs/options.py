"""The options of a run, declared once: `simulate`, its command and study files take them by these names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from backbeam.common.errors import InputError, listing, quote, require_choice, require_count, require_number
from backbeam.network.objective import Objective

SchedulerName = Literal["back-pressure", "planned", "pick-and-compare", "message-passing", "greedy", "fixed-tdd"]
SolverName = Literal["auto", "exact", "paper-milp"]
TrafficName = Literal["elastic", "constant", "poisson", "on-off"]
SCHEDULERS: tuple[SchedulerName, ...] = get_args(SchedulerName)
CUSTOM = "custom"  # how results name a user's own scheduler
MAX_FRAMES = 10**12

_USERS_OF = {
    "v": (*(name for name in SCHEDULERS if name != "planned"), CUSTOM),
    "solver": ("back-pressure",),
    "rounds": ("message-passing",),
    "planning_frames": ("planned",),
}


@dataclass(frozen=True, kw_only=True)
class Timing:
    frames: int = 100_000
    """How many frames to run."""
    warmup_frames: int | None = None
    """Frames to leave out of rates and delays. The default is the first half."""
    frame_us: float = 1.0
    """The length of a frame in microseconds."""

    def __post_init__(self) -> None:
        require_count("frames", self.frames, at_most=MAX_FRAMES)
        require_number("frame_us", self.frame_us, at_least=1e-3, at_most=1e6)
        if self.warmup_frames is not None:
            require_count("warmup_frames", self.warmup_frames, at_least=0, at_most=self.frames - 1)

    @property
    def first_measured_frame(self) -> int:
        return int(self.frames // 2 if self.warmup_frames is None else self.warmup_frames)

    @property
    def frame_s(self) -> float:
        return self.frame_us / 1e6


@dataclass(frozen=True, kw_only=True)
class Tuning:
    v: float | None = None
    """V of the congestion control, as a multiple of Rmax² (default 10; 30 for pick-and-compare)."""
    solver: SolverName | None = None
    """How back-pressure finds a pattern. The default, auto, is compiled, and a local search on large networks."""
    rounds: int | None = None
    """Rounds of messages in each frame of message-passing (default 8)."""
    planning_frames: int | None = None
    """Frames that planned keeps its old plan after links change (default 1000)."""
    gap: float | None = None
    """The gap at which a search for the optimum stops (default 0.001)."""
    time_limit_s: float | None = None
    """Seconds after which a search for the optimum stops (default 60)."""

    def __post_init__(self) -> None:
        if self.v is not None:
            require_number("v", self.v, at_least=1e-9, at_most=1e9)
        if self.solver is not None:
            require_choice("solver", self.solver, get_args(SolverName))
        if self.rounds is not None:
            require_count("rounds", self.rounds, at_most=10_000)
        if self.planning_frames is not None:
            require_count("planning_frames", self.planning_frames, at_least=0, at_most=MAX_FRAMES)
        if self.gap is not None:
            require_number("gap", self.gap, above=0, at_most=1)
        if self.time_limit_s is not None:
            require_number("the time limit", self.time_limit_s, above=0)


@dataclass(frozen=True, kw_only=True)
class Traffic:
    traffic: TrafficName = "elastic"
    """How bits arrive. Elastic flows take what the congestion control gives; the others need a load or a rate."""
    load: float | None = None
    """Offer each flow this fraction of its rate at the optimum."""
    rate_mbps: float | None = None
    """Offer each flow this mean rate."""
    flow_mbps: tuple[tuple[str, float], ...] = ()
    """FLOW MBPS: offer one flow its own mean rate. Repeat it for several."""
    packet_bits: float | None = None
    """The size of a Poisson arrival (default 100)."""
    on_frames: float | None = None
    """The mean length of an on-off burst (default 50)."""
    off_frames: float | None = None
    """The mean pause between on-off bursts (default 50)."""
    buffer_bits: float | None = None
    """The most that a node holds of one flow. A full source drops arrivals; a full relay holds its senders back."""

    def __post_init__(self) -> None:
        require_choice("traffic", self.traffic, get_args(TrafficName))
        for name, least, most in (("load", 1e-9, 1e3), ("rate_mbps", 0, 1e9), ("buffer_bits", 1e-3, 1e18)):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), at_least=least, at_most=most)
        for name, owner in (("packet_bits", "poisson"), ("on_frames", "on-off"), ("off_frames", "on-off")):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), at_least=1, at_most=1e12)
                if self.traffic != owner:
                    raise InputError(f"{name} applies to {owner} traffic only. Add --traffic {owner}, or remove it.")
        object.__setattr__(self, "flow_mbps", _rows("flow_mbps", self.flow_mbps, "flow, Mb/s", names=1))
        for flow, mbps in self.flow_mbps:
            require_number(f"the rate of flow {quote(flow)}", mbps, at_least=0, at_most=1e9)
        if len(dict(self.flow_mbps)) < len(self.flow_mbps):
            raise InputError("flow_mbps names a flow twice. Give each flow one rate.")
        if self.load is not None and self.rate_mbps is not None:
            raise InputError("load and rate_mbps both set the offered rate. Keep one.")
        if self.traffic != "elastic" and self.load is None and self.rate_mbps is None and not self.flow_mbps:
            raise InputError(f"{self.traffic} traffic needs a mean rate. Add --load, --rate-mbps or --flow-mbps.")


@dataclass(frozen=True, kw_only=True)
class Blockage:
    block: tuple[tuple[str, str, int, int], ...] = ()
    """FROM TO START END: block a link, both ways, from frame START until frame END. Repeat it for several."""
    blocked_share: float | None = None
    """Block every link at random for this share of the time."""
    blocked_frames: float | None = None
    """The mean length of a random blockage (default 5000)."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", _rows("block", self.block, "from, to, start frame, end frame", names=2))
        for _, _, start, end in self.block:
            require_count("the start of a blockage", start, at_least=0)
            require_count("the end of a blockage", end, at_least=start + 1)
        if self.blocked_share is not None:
            require_number("blocked_share", self.blocked_share, at_least=1e-9, at_most=0.99)
        if self.blocked_frames is not None:
            require_number("blocked_frames", self.blocked_frames, at_least=1, at_most=1e12)
            if self.blocked_share is None:
                raise InputError("blocked_frames applies to random blockage only. Add --blocked-share, or remove it.")
        if self.blocked_share is not None and self.mean_spells_frames[0] < 1:
            raise InputError("links would be clear for less than a frame at a time. Raise --blocked-frames.")

    @property
    def mean_spells_frames(self) -> tuple[float, float]:
        """How long a link stays clear, and how long blocked, under random blockage."""
        blocked_frames = self.blocked_frames or 5000
        return blocked_frames * (1 / (self.blocked_share or 1) - 1), blocked_frames


_GROUPS = (Timing, Tuning, Traffic, Blockage)
OPTION_NAMES = tuple(field.name for group in _GROUPS for field in fields(group))


@dataclass(frozen=True)
class RunOptions:
    timing: Timing
    tuning: Tuning
    traffic: Traffic
    blockage: Blockage

    @classmethod
    def of(
        cls, options: Mapping[str, Any], schedulers: Sequence[str], objective: str | Objective = "proportional-fair"
    ) -> "RunOptions":
        """Check everything that can be checked without the network."""
        for name in options:
            require_choice("option", name, OPTION_NAMES)
        for scheduler in schedulers:
            if scheduler != CUSTOM:
                require_choice("scheduler", scheduler, SCHEDULERS)
        groups: list[Any] = [
            group(**{field.name: options[field.name] for field in fields(group) if field.name in options})
            for group in _GROUPS
        ]
        checked = cls(*groups)
        checked._require_used(schedulers, Objective.of(objective))
        return checked

    @staticmethod
    def used_by(scheduler: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options without those that tune other schedulers."""
        return {name: value for name, value in options.items() if scheduler in _USERS_OF.get(name, (scheduler,))}

    def reports_optimum(self, schedulers: Sequence[str], asked: bool) -> bool:
        return asked or "planned" in schedulers or bool(self.blockage.block)

    def solves_optimum(self, schedulers: Sequence[str], objective: Objective, asked: bool) -> bool:
        """To report it, to offer a share of it, or to scale an α-fair congestion control."""
        scales_control = objective.fairness != 1 and self.traffic.traffic == "elastic"
        return self.reports_optimum(schedulers, asked) or self.traffic.load is not None or scales_control

    def require_optimum_used(self, schedulers: Sequence[str], objective: Objective, asked: bool) -> None:
        if not isinstance(asked, bool):
            raise InputError(f"optimum must be true or false, not {quote(asked)}.")
        if self.solves_optimum(schedulers, objective, asked):
            return
        if (self.tuning.gap, self.tuning.time_limit_s) != (None, None):
            raise InputError(
                "gap and the time limit apply to the optimum, which this run does not need. Add --optimum."
            )
        if objective.fairness != 1:
            raise InputError(
                f"the objective has no effect on {self.traffic.traffic} traffic at given rates. "
                "Remove it, or add --optimum to score the run by it."
            )

    def _require_used(self, schedulers: Sequence[str], objective: Objective) -> None:
        for name, users in _USERS_OF.items():
            if getattr(self.tuning, name) is not None and not set(users) & set(schedulers):
                raise InputError(
                    f"{name} has no effect on {listing(schedulers)}: it tunes {listing(users)}. Remove it."
                )
        controlled = [name for name in schedulers if name != "planned" and self.traffic.traffic == "elastic"]
        if self.tuning.v is not None and not controlled:
            raise InputError("v tunes the congestion control, which only elastic traffic has. Remove it.")
        if objective.name == "max-min" and controlled:
            raise InputError(
                f"the congestion control of {listing(controlled)} cannot follow the objective 'max-min'. "
                "Use --scheduler planned, or come close with --alpha 4."
            )
        frames = self.timing.frames
        for sender, receiver, start, _ in self.blockage.block:
            if start >= frames:
                raise InputError(
                    f"the blockage of {quote(sender)} to {quote(receiver)} starts at frame {start}, "
                    f"after the last of {frames} frames. Start it sooner, or run longer."
                )


def _rows(what: str, value: Any, columns: str, *, names: int) -> tuple[tuple[Any, ...], ...]:
    """A list of rows as nested tuples. The first `names` columns are ids."""
    rows = list(value.items()) if isinstance(value, Mapping) else value
    width = columns.count(",") + 1
    if not isinstance(rows, list | tuple) or not all(
        isinstance(row, list | tuple) and len(row) == width and all(isinstance(name, str) for name in row[:names])
        for row in rows
    ):
        raise InputError(f"{what} must be a list of ({columns}), not {quote(value)}.")
    return tuple(tuple(row) for row in rows)
