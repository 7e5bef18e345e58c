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


@dataclass(frozen=True)
class RelaxationTuning:
    """The parameters of a solve of the airtime relaxation. Several are multiples of a pass's accuracy, and say so."""

    guess_steps: int = 60
    """The steps of multiplicative weights. The guess is the mean of the second half."""
    guess_step_sizes: tuple[float, float] = (2.0, 0.12)
    """The rise in the logarithm of the busiest row's price, in the first step and in the last."""
    guess_toll: float = 0.003
    """The share of the budget that the guess's flows pay for airtime as such."""
    least_inflow_share: float = 0.2
    """The share of a junction's traffic in the guess that an arc must bring, to be in the first master problem."""
    guess_time_share: float = 0.3
    """The share of the time left for the guess."""
    slow_master_arcs: int = 10_000
    """The arcs in the first master problem from which it may take many seconds, so that the guess is scheduled too."""

    first_accuracy: float = 0.02
    """The gap that the first pass is meant to reach with room to spare."""
    refinement: float = 4.0
    """The factor by which each pass is more accurate than the last. It has about twice the slots."""
    passes: int = 5
    least_progress: float = 0.2
    """The share of the gap that a pass must close for another to follow."""
    most_rounds: int = 12
    """The most master problems in a pass."""
    solved_gap: float = 0.25
    """The relaxation's own gap that ends a pass, and the least gain worth a new schedule, times the accuracy."""
    toll: float = 0.15
    """The share of the budget that is paid for airtime as such, times the accuracy. It loosens the bound as much."""
    reserve: float = 0.2
    """The share of each vertex's time that is left idle where that costs little, as room for the scheduler."""
    reserve_toll: float = 10.0
    """The toll on a vertex's time in that reserve, as a multiple of the toll on a link's airtime."""
    tolerance: float = 0.005
    """The conic solver's tolerance, times the accuracy."""
    least_unit: float = 1e-4
    """The least unit in which the master problem measures a flow, as a share of its round-robin rate."""
    smoothing: tuple[float, ...] = (0.0, 0.1, 0.5)
    """The shares of the best prices so far in the mixtures at which the bound is taken."""
    trees_per_round: int = 6
    """The most shortest-path trees from which a round takes new arcs."""
    most_growth: float = 1.2
    """The factor on the number of arcs beyond which a round takes no further tree."""

    margin: float = 0.5
    """The share by which guarantees and caps are aimed at from above, times the accuracy."""
    headroom_share: float = 0.9
    """The largest such margin, as a share of that which is known to fit."""
    negligible: float = 0.05
    """The share of a junction's traffic below which an arc's is left out, times the accuracy."""
    slot_share: float = 0.2
    """The length of a slot as a share of the time still needed, over the square root of the accuracy."""
    grace_s: float = 0.5
    """The least time for a schedule."""
    cuts: tuple[float, ...] = (0.0, 0.25, 0.5, 0.7, 0.85, 1.0)
    """The shares of a schedule's overrun that are cut off, in turn."""


@dataclass(frozen=True)
class MeshSlotTuning:
    """The parameters of the scheduler of given loads under half duplex."""

    steepness: float = 0.5
    """The fall in the logarithm of a row's weight for each slot's length that it has to spare."""
    least_urgency: float = 1e-9
    """The least weight of a row, so that a link with time to spare is still on wherever it fits."""
    tail: float = 0.03
    """The share of the first need below which slots stop shrinking with the need, and are searched only once."""
    tail_share: float = 0.2
    """The longest slot there, as a share of the time still needed."""
    shortest: float = 1e-3
    """The length below which no slot is made to shrink, as a share of the first slot's."""
    late_share: float = 0.2
    """The length of a slot after the deadline, as a share of the time still needed."""

    tolerated_waste: float = 0.2
    """The share of a slot for which the busiest vertex may wait without another search."""
    most_tries: int = 4
    """The most searches for one slot."""
    boost: float = 2.0
    """The factor on the weight of a row that a search has left waiting."""
    judging_steepness: float = 2.0
    """The steepness of the soft maximum by which the best of the searches is chosen."""
    shorter: float = 0.5
    """The factor on a slot's length if all of them leave a row waiting."""
    first_retries: float = 20.0
    """The searches beyond one a slot that are allowed from the start. Each slot allows as many more as the next."""
    retries_per_slot: float = 0.5


TUNING = AirtimeTuning()
RELAXATION = RelaxationTuning()
MESH_SLOTS = MeshSlotTuning()
