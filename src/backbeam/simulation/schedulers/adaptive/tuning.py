"""The adaptive scheduler's tuning. docs/adaptive.md has the method that these numbers belong to."""

from typing import NamedTuple


class AdaptiveTuning(NamedTuple):
    """Prices are per frame of airtime, in units in which the flow of least weight spends 1 a frame."""

    epoch_frames: int = 8
    """Routes and admitted rates are chosen this often. Longer costs less time, and more delay."""
    step_size: float = 0.01
    """η: the share by which a price moves for each frame of airtime that is asked and not given."""
    step_offset: float = 0.2
    """Added to a price in its step, so that a price of 0 can rise."""
    base_price: float = 0.08
    """Added to every link's price in a route's cost, so that among free links the fastest are taken."""
    drain_steps: float = 25.0
    """A link asks for the airtime to clear its backlog in this many times 1 / η frames."""
    most_airtime: float = 5.0
    """A flow books at most this many frames of its route's slowest link in one frame."""
    catch_up: float = 2.0
    """An elastic flow may book this many times its rate, to catch up on bits that wait."""
    most_waiting_frames: float = 64.0
    """An elastic flow admits nothing while this many frames' worth of its bits have no route."""
    well_filled: float = 0.9
    """The priced pattern is used if waiting bits fill this share of its worth; else a second search finds one."""
    patience_frames: float = 32.0
    """It is used too if one of its links has not been emptied for this long."""
    overdue_frames: float = 250.0
    """A link whose bits have waited this long for any turn asks for more airtime; after twice as long, for all."""

    most_owed_frames: float = 1000.0
    """A link that owes more airtime than this gives its bits back, to be routed again."""
    collapse: float = 0.7
    """So does one whose expected rate falls at once below this share of what it was."""
    deadlock_check_frames: int = 256
    """This often, a flow that fills the buffers at both ends of a link is routed again. A multiple of the epoch."""

    most_budget: float = 1e6
    """For α > 1, the most that all flows may spend, over their weights."""
    least_alpha: float = 0.04
    """The sum rate is followed as this α, since α = 0 leaves rates undecided by prices."""
    guarantee_margin: float = 1.01
    """A guarantee is admitted with this margin, for the bits that are on their way when the run ends."""
    guarantee_budget: float = 100.0
    """A guarantee may spend this many times what all flows do. It bounds the prices if guarantees cannot be met."""

    lasting_frames: float = 4000.0
    """A rate that stays on one side of its mean for longer has changed, and is followed. Else it is fading."""
    unit_swing_frames: float = 1.0
    """Under fading, η is divided by the length of a swing over this, so that prices outlast the swings."""
    slowing_frames: float = 5000.0
    """That divisor grows by at most 1 in this many frames, so that prices first find their level."""
    swings_averaged: float = 60.0
    """A fading rate's mean is taken over this many swings..."""
    least_window_frames: float = 1000.0
    """...and over this many frames at least."""
    swing_gain: float = 0.25
    """The weight of the latest swing in the mean length of swings."""
    least_swing: float = 0.02
    """A swing leaves the mean by this share of it, and by half of the mean deviation."""
    outage_frames: float = 300.0
    """A fading link that carries nothing for this long counts as blocked."""

    kept_route_frames: float = 250.0
    """An elastic flow saturates a fading link that has been its whole route for this long."""
    backlog_frames: float = 3.0
    """It keeps this many frames of bits ready."""
    saturated_lasting_frames: float = 16_000.0
    """In place of `lasting_frames`, so that one long fade does not undo what its price has learnt."""
    saturated_slowing_frames: float = 400.0
    """In place of `slowing_frames`: on a saturated link a wrong price neither idles it nor builds a backlog."""
