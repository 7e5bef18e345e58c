"""The numbers that tune the search for a frame."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SlotTuning:
    planning_share: float = 0.7
    """Of the time limit, for the plan."""
    search_share: float = 0.97
    """Of the time limit, for the plan and the search together. The rest is for the last routing."""
    interrupted_step_s: float = 0.15
    """After this long a cancelled search gives up its first frame, and after as long again the best routing."""

    refit_up_to_slots: int = 1_000
    """A longer frame loses next to nothing by rounding."""
    penalties: tuple[float, ...] = (1.0, 4.0, 16.0)
    """Each is tried in a refit: how much a link's shortfall counts beside its price."""
    sweeps: int = 6
    """Over all slots, in a refit."""
    main_link_offset: float = 1e-3
    """Of a main link's load, added to what it gets, to keep the logarithm of nothing finite."""
    off_below: float = 2e-3
    """Of its load: a link that gets less, with that offset, counts as off."""
    turn_on_bonus: float = 10.0
    """Times what its flows pay: the extra worth of turning such a link on."""
    airtime_tie_break: float = 1 / 9
    """Of a hop: the most that airtime counts, in a route of the fewest hops."""

    most_swaps: int = 150
    """That are routed."""
    worth_trying: float = 1 + 1e-4
    """A swap is routed only if its bound beats the best frame by this factor."""

    least_served: float = 1e-6
    """Of an even share: below α = 1, a flow with less in the plan may get nothing in the frame."""
    least_capacity_share: float = 1e-4
    """Of its load: the capacity that a link of the plan keeps in a trial that leaves it off."""
    trial_tolerance: float = 1e-6
    final_tolerance: float = 1e-9
    fraction_margin: float = 1 - 1e-5
    """On the fraction of the guarantees that a frame fits."""


TUNING = SlotTuning()
