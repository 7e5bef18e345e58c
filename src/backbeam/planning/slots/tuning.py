"""The parameters of the search for a frame."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SlotTuning:
    """The parameters of the search for a frame: its time, its coordinate ascent, its swaps and its routing."""

    planning_share: float = 0.7
    """The share of the time limit for the plan."""
    search_share: float = 0.97
    """The share of the time limit for the plan and the search together. The rest is for the last routing."""
    interrupted_step_s: float = 0.15
    """After this long a cancelled search gives up its first frame, and after as long again the best routing."""

    refit_up_to_slots: int = 1_000
    """The most slots for which coordinate ascent is tried. A longer frame loses next to nothing by rounding."""
    penalties: tuple[float, ...] = (1.0, 4.0, 16.0)
    """The weights of a link's shortfall beside its price, each of which is tried in coordinate ascent."""
    sweeps: int = 6
    """The number of passes of coordinate ascent over all slots."""
    main_link_offset: float = 1e-3
    """The share of a main link's load that is added to its capacity, to keep the logarithm of 0 finite."""
    off_below: float = 2e-3
    """The share of its load below which a link's capacity, with that offset, counts as none."""
    turn_on_bonus: float = 10.0
    """The extra worth of turning on a link that has no capacity yet, as a multiple of what its flows pay."""
    airtime_tie_break: float = 1 / 9
    """The most that airtime counts, as a share of a hop, in a route of the fewest hops."""

    most_swaps: int = 150
    """The most swaps that are routed and scored."""
    worth_trying: float = 1 + 1e-4
    """A swap is routed only if its bound beats the best frame by this factor."""

    least_served: float = 1e-6
    """The share of an even rate below which a flow of the plan may get nothing in the frame, if α < 1."""
    least_capacity_share: float = 1e-4
    """The share of its load that a link of the plan keeps as capacity, in a trial that leaves it off."""
    trial_tolerance: float = 1e-6
    final_tolerance: float = 1e-9
    fraction_margin: float = 1 - 1e-5
    """The safety factor on the fraction of the guarantees that a frame is found to fit."""


TUNING = SlotTuning()
