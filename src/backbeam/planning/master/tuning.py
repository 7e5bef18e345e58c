"""The parameters of the master problem and its pool of columns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MasterTuning:
    """The parameters of the master problem: Clarabel's settings, the utility's linearisation, and the column pool."""

    tolerance: float = 1e-8
    """Clarabel's tolerance on the duality gap and on feasibility, unless the caller gives one."""
    refined_below: float = 1e-7
    """The tolerance below which Clarabel uses iterative refinement."""
    step_fractions: tuple[float, ...] = (0.99, 0.8)
    """Clarabel's step lengths, tried in turn: shorter steps get through where long ones stall at a cone's edge."""
    supernodal_above_entries: int = 50_000
    """From this size of matrix, the supernodal factorisation is the faster."""
    child_process_above_entries: int = 400_000
    """From this size of matrix, Clarabel's set-up nears a second, so it runs in a process that a cancel can kill."""
    limit_margin: float = 1 + 1e-6
    """Guarantees and caps are aimed at from a little above, so that they still hold after the repair."""
    largest_cap: float = 1e12
    """The highest cap, in a flow's own unit, that still gets a row."""
    tangents_each_side: int = 13
    """The number of tangents to an α-fair utility on each side of a flow's last rate."""
    tangent_steps: tuple[float, float] = (2e-3, 12.0)
    """The distances of the nearest and the farthest tangent, in the logarithm of the slope."""
    tangent_log_rates: tuple[float, float] = (-16.0, 7.0)
    """The range in which tangents may touch, in the logarithm of the rate over its unit."""
    tangent_least_alpha: float = 0.5
    """The α below which the tangents are spread no further."""
    idle_share: float = 1e-3
    """The share of the mean time share below which a pattern counts as unused in a round."""
    fallback_below: float = 100.0
    """A link of the quickest routes gets a pattern of its own if no other gives it 1/this of its rate."""


TUNING = MasterTuning()
