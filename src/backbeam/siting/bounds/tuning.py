"""The numbers that tune the bounds of a design under rules."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VolumeTuning:
    """The step sizes of the volume algorithm, and how it adds and drops cuts."""

    steps_per_round: int = 40
    """The steps between two searches for violated separators."""
    first_step: float = 0.1
    """A step is this share of Polyak's, which would reach the best design's cost if the bound were linear."""
    largest_step: float = 2.0
    least_step: float = 1e-4
    least_opening_step: float = 0.001
    """A round starts with at least this, since its new cuts have no multipliers yet."""
    step_growth: float = 1.1
    step_shrinkage: float = 0.66
    failures_per_shrink: int = 15
    least_distance: float = 0.01
    """The least share of that cost by which a step aims above the bound."""
    newest_share: float = 0.03
    """The weight of the latest solution in the running average."""

    customers_per_round: int = 1500
    least_violation: float = 0.01
    least_share: float = 1e-3
    """A site that the average builds less of than this is taken as not built."""
    oldest_idle_cut: int = 8
    """The rounds for which a separator is kept without a multiplier."""

    patience: int = 12
    """The bound has stalled once so many rounds together have raised it by less than the next share."""
    least_gain: float = 2e-4


VOLUME = VolumeTuning()
