"""The constants of the adaptive scheduler. docs/adaptive.md has the method that they belong to."""

from typing import NamedTuple


class AdaptiveTuning(NamedTuple):
    """The step sizes, time constants and thresholds of the adaptive scheduler.

    Prices are per frame of airtime, in units in which the flow of least weight spends 1 a frame.
    """

    epoch_frames: int = 8
    """Routes and admitted rates are chosen once in this many frames. More runs faster, and adds delay."""
    step_size: float = 0.01
    """The step η: the fraction by which a price rises for each frame of airtime demanded and not supplied."""
    step_offset: float = 0.2
    """The offset y0, added to a price in its multiplicative step so that a price of 0 can rise."""
    base_price: float = 0.08
    """This is added to every link's price in a route's cost, so that among free links the fastest are taken."""
    drain_steps: float = 25.0
    """A link demands the airtime to clear its backlog in this many times 1 / η frames."""
    most_airtime: float = 5.0
    """A flow reserves at most this many frames of its route's slowest link in one frame."""
    catch_up: float = 2.0
    """An elastic flow may reserve this many times its rate, to catch up on bits that wait."""
    most_waiting_frames: float = 64.0
    """An elastic flow admits nothing while this many frames' worth of its bits have no route."""
    well_filled: float = 0.9
    """The max-weight pattern is used if waiting bits fill this share of its weight; else a second search runs."""
    patience_frames: float = 32.0
    """The max-weight pattern is also used if one of its links has not been emptied for this long."""
    overdue_frames: float = 250.0
    """A link whose bits have waited this long with none sent demands more airtime; after twice as long, all of it."""

    most_owed_frames: float = 1000.0
    """The bits reserved on a link are rerouted if they need more than this many frames of its airtime."""
    collapse: float = 0.7
    """The bits reserved on a link are rerouted if its expected rate falls at once below this share of what it was."""
    deadlock_check_frames: int = 256
    """This often, a flow that fills the buffers at both ends of a link is routed again. A multiple of the epoch."""

    most_budget: float = 1e6
    """For α > 1, all flows together may spend (rate times route cost) at most this multiple of their weights."""
    least_alpha: float = 0.04
    """The sum rate is followed as this α, since α = 0 leaves rates undecided by prices."""
    guarantee_margin: float = 1.01
    """A guarantee is admitted with this margin, for the bits that are on their way when the run ends."""
    guarantee_budget: float = 100.0
    """A guarantee may spend this many times what all flows do. It bounds the prices if guarantees cannot be met."""

    lasting_frames: float = 4000.0
    """A rate that stays on one side of its mean for longer has changed, and is followed. Else it is fading."""
    unit_swing_frames: float = 1.0
    """Under fading, η is divided by the time between swings of the rate in this unit, so that prices outlast them."""
    slowing_frames: float = 5000.0
    """The divisor of η under fading grows by at most 1 in this many frames, so that prices first find their level."""
    swings_averaged: float = 60.0
    """A fading rate's mean is taken over this many swings, that is, crossings of its mean."""
    least_window_frames: float = 1000.0
    """A link's mean rate is taken over at least this many frames."""
    swing_gain: float = 0.25
    """The latest swing has this weight in the moving average of the time between swings."""
    least_swing: float = 0.02
    """To count as a swing, a rate must pass its mean by this share of it, and by half of the mean deviation."""
    outage_frames: float = 300.0
    """A fading link that carries nothing for this long counts as blocked."""

    kept_route_frames: float = 250.0
    """An elastic flow saturates a fading link that has been its whole route for this long."""
    backlog_frames: float = 3.0
    """A flow that saturates a link keeps this many frames' worth of bits waiting for it."""
    saturated_lasting_frames: float = 16_000.0
    """A saturated link's `lasting_frames`. It is longer, so that one long fade does not undo its price."""
    saturated_slowing_frames: float = 400.0
    """A saturated link's `slowing_frames`. It is shorter, since a wrong price neither idles it nor builds a backlog."""
