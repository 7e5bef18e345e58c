"""The numbers that tune the bound from leakage. None of them bears on whether it is true."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LeakageTuning:
    most_sets: int = 2048
    """Of one side. The lightest links, which would make more, disturb nothing there."""
    most_levels: int = 48
    """Of leakage, at one end of a link."""
    odds_of_on: float = 0.3
    """Levels are placed as if each further link made a set this many times as likely."""
    least_level_gain: float = 7e-5
    """Of the mean weight: what one more level must be expected to take off the bound."""

    temperatures: tuple[float, ...] = (0.1, 0.05, 0.025, 0.012, 0.006, 0.003, 0.0015, 0.0007)
    """In turn, as a share of a link's weight."""
    vertex_temperature: float = 0.3
    """A vertex's own weight is this times the norm of its links' weights."""
    least_link_temperature: float = 0.02
    """Of the lesser norm at its two ends, added to a link's weight."""
    sweeps: int = 24
    """At each temperature."""
    sweeps_per_renewal: int = 8
    """After that many, the sets' chances are worked out afresh."""
    over_relaxation: float = 1.4


TUNING = LeakageTuning()
