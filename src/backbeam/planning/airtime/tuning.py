"""The parameters of planning by airtime."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AirtimeTuning:
    """The parameters of the solves within the airtime limits, and of the schedule that is made from their loads."""

    most_arcs: int = 300_000
    """The largest flow graph whose routes are chosen in one conic programme."""
    most_unhurried_arcs: int = 30_000
    """The largest flow graph on which the guarantees are decided even after the time limit."""
    routing_rounds: int = 8
    """The most such programmes. One is enough, except for an α-fair utility, which each fits more closely."""
    least_unit: float = 1e-4
    """The least unit in which they measure a flow, as a share of its round-robin rate."""
    routing_tolerance: float = 1e-9
    """The conic solver's tolerance in them."""

    usable: float = 1 - 1e-10
    """The share of each limit that traffic may take. The rest is room for rounding."""
    grace_s: float = 0.5
    """The least time for the rates on given routes. Half-way there, their prices prove next to nothing."""
    most_dense_entries: int = 30_000
    """The most entries at which a dense matrix is the quicker."""
    most_steps: int = 80
    """The most Newton steps of the interior-point method."""
    solved_gap: float = 1e-8
    """Its relative duality gap at the end, which is small enough to settle each single rate too."""
    to_boundary: float = 0.99
    """The share of the way to the nearest bound that a step may go."""
    most_fall: float = 2.0
    """The most by which a step may lower a rate, as a share of that rate times α."""
    least_centring: float = 0.05
    """The least factor by which a step aims to shrink the duality gap."""
    bisections: int = 60
    """The halvings that find a max-min level."""
    tight: float = 1 - 1e-9
    """The share of a limit above which it holds a max-min level down."""
    at_cap: float = 1 - 1e-6
    """The share of its cap above which a flow counts as being at it."""

    exact_links: int = 200
    """The most loaded links at which a schedule gives up no rate in order to have fewer patterns."""
    slack_per_gap: float = 0.5
    """The share of the allowed gap that a larger schedule may give up for that, and at most the next."""
    most_slack: float = 1e-3

    slot_share: float = 0.03
    """The length of a slot under interference, as a share of the airtime that the busiest sector still needs."""
    late_slot_share: float = 0.3
    """The same after the deadline."""
    listing_grace_s: float = 0.5
    """The least time for its routes, and again for short slots. In haste, a town seems to carry half of its share."""
    least_slot_per_elapsed: float = 0.1
    """That airtime counts as at least this share of the schedule so far, so that the last slots are not tiny."""
    urgency_power: float = 4.0
    """The exponent that turns the airtime which a link's sector still needs into the link's weight."""
    listing_share: float = 0.7
    """The share of the time left for such a schedule."""
    least_rounds: float = 30.0
    """Column generation goes on from it only if the time left is this many times what it took."""
    least_going_on_s: float = 5.0
    """It also needs this much time, since it starts slowly."""
    few_links: int = 64
    """On a network of no more links, it always goes on."""


TUNING = AirtimeTuning()
