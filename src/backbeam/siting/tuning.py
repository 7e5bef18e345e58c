"""The numbers that tune the search for a design."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DesignTuning:
    least_violation: float = 1e-2
    """A fractional point is cut off only if it misses a condition by this share."""
    creep: float = 0.1
    """Spread over all arcs and added to their capacities, so that of equal minimum cuts the smallest is found."""
    interior_step: float = 1e-3
    """An airtime cut is taken this far from a pick toward everything, which prices what the pick leaves out."""
    most_airtime_cuts: int = 8
    """Losses that are cut off at one point, before the master problem is solved again."""
    most_root_rounds: int = 200
    root_patience: int = 5
    """The rounds on the linear relaxation end once this many together have raised its bound by less than the next."""
    least_root_gain: float = 1e-3
    root_share: float = 0.25
    """Of the time left."""

    first_turn_s: float = 1.0
    """The proof and the local search take turns, the first of this length."""
    turn_growth: float = 1.6
    """Each turn is this many times as long as the last."""
    picks_per_solve: int = 4
    """Of the picks that one master solve meets on its way, how many of the best are examined."""
    dive_share: float = 0.08
    """Of a point's fractional choices: those that one step of the dive rounds up."""
    first_neighbourhood: int = 30
    """Candidate sites that the local search frees at once."""
    least_neighbourhood: int = 8
    largest_neighbourhood: float = 0.7
    """Of all the candidate sites."""
    neighbourhood_growth: float = 1.06
    """After a neighbourhood that holds nothing better. One that takes too long shrinks by the next."""
    neighbourhood_shrinkage: float = 0.8
    neighbourhood_s: float = 2.0
    """The time for one neighbourhood."""

    check_share: float = 0.2
    """Of the time limit: the most that one check by the scheduler may take."""
    least_check_s: float = 5.0
    """It may take this long whatever the limit, since a design must be checked to be returned."""
    check_margin: float = 2.0
    """Times the last check's length: the time that the local search leaves for the next."""
    lean_headroom: float = 1.25
    """A lean routing carries up to this multiple of the guarantees, which leaves a list schedule some room."""
    doubtful_link_cost: float = 30.0
    """Against 1 for any other: that routing's cost on a link whose loss no schedule has yet vouched for."""
    shortfall_gap: float = 1e-4
    """To which the share is found that everything carries, if that is less than all."""
    shortfall_room: float = 1e-3
    """Of that share: what the design may fall below it."""

    fewer_links_share: float = 0.5
    """Of the time left: where everything fails for its split of the power, to look for a part of it that does not."""
    subscriber_share: float = 0.8
    """Of the time left, for the most subscribers within a budget. The rest is for their least cost."""

    spare_gap: float = 2e-3
    """To which what a design has to spare is measured."""
    spare_step: float = 0.01
    """An equally cheap design is preferred if it has this much more to spare."""
    spare_share: float = 0.25
    """Of the time spent: the most that goes into looking for one."""
    least_spare_s: float = 0.5
    last_spare_share: float = 0.04
    """Of the time limit, kept for that when the least cost is not proved."""

    plan_gap: float = 0.01
    """Of the built network's plan."""
    plan_leeway: float = 1e-6
    """How much less of the guarantees it may meet than the plan that passed the check."""
    least_plan_s: float = 0.2
    plan_share: float = 0.08
    """Of the time limit, kept for that plan."""


TUNING = DesignTuning()
