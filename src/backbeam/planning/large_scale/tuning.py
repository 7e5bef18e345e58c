"""The numbers that tune the solve of a district."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class PenaltyParams:
    """How hard one round of the method of multipliers pushes."""

    sweeps: int
    """Over all the slots."""
    penalty: float
    """A shortage of a junction's usual swing raises its potential by about this many times itself."""
    gain: float
    """Per sweep: how many times the potentials move by their penalty. At 6 they oscillate."""


@dataclass(frozen=True)
class LargeScaleTuning:
    least_links: int = 400
    """With fewer, column generation alone is quicker."""
    cheap_master_links: int = 1_500
    """With no more, column generation takes over once the frame has the next number of slots.

    It also works alone where patterns are found exactly, and where coupled rates make each step slow.
    """
    least_leaking_links: int = 130
    """Where the bound from leakage applies, a district starts here, and outgrows the master at `least_links`."""
    slots_before_cheap_master: int = 256

    first_slots: int = 32
    second_slots: int = 128
    """After the relaxation. From there they double with each round, up to the next two."""
    most_slots: int = 1_024
    most_entries: int = 2_000_000
    """Links in all the slots together. A plan lists every one."""
    entries_per_s: int = 16_000
    """Of the solve's time. A larger frame gains a few tenths of a percent, and takes long to write and to read."""
    gap_in_reach: float = 0.5
    """If the gap asked for is this share of the present one or more, the frame grows beyond that to reach it."""
    most_ungrouped_entries: int = 100_000
    """With no more, and coupled rates, the routing chooses every slot's share of the time."""

    searching: PenaltyParams = PenaltyParams(sweeps=16, penalty=3.0, gain=3.0)
    """While the potentials are far off."""
    settling: PenaltyParams = PenaltyParams(sweeps=8, penalty=0.2, gain=2.0)
    """From the relaxation's potentials, at `second_slots`. The penalty grows with the root of the slots."""
    sweeps_per_scaling: int = 2
    """After that many, the penalties follow the potentials."""
    least_rms: float = 0.05
    """Of the rate of a junction's quickest route."""
    floor_margin: float = 2.0
    """In slots of a flow's quickest route: how far above a guarantee the frame aims, up to the next share of it."""
    most_floor_margin: float = 0.1
    level_margin: float = 1.0
    """Likewise above max-min's level."""
    level_groups: int = 64
    """Few links hold that level down, so it pays to give this many groups of slots a share of their own."""

    warm_up_time_share: float = 0.2
    relaxation_time_share: float = 0.55
    leakage_time_share: float = 0.35
    """Each of the time left."""
    routing_time_margin: float = 1.3
    """Times the last routing's seconds: kept free for the next."""
    early_proof_time_share: float = 0.05
    late_proof_time_share: float = 0.4
    """Of the time left, for a proof at the frame's own potentials: while it grows, and once it is full-grown."""
    retry_after_failure: float = 2.0
    """A proof that gained nothing is tried again only with this many times as long."""
    slots_to_start_from: int = 32
    """The search that estimates a bound starts from the heaviest of so many."""
    proof_worth: float = 0.15
    """That is tried only if it may close this share of the gap."""
    proof_gap_share: float = 0.1
    """Of the gap, what the bound on the heaviest pattern may use up."""

    left_for_others: float = 0.01
    """Guarantees that cannot be met are lowered by this share more, since slots cannot hit a limit exactly."""

    tolerance_per_gap: float = 0.01
    """The relaxation's and the routing's tolerance is this times the gap asked for, within the next two."""
    least_tolerance: float = 1e-6
    most_tolerance: float = 1e-4
    tolerance_with_guarantees: float = 1e-8
    unit_over_crowded_rate: float = 3.0
    """A flow's unit in the relaxation, over what it would get on its quickest route with one link at each node."""
    least_unit_share: float = 0.03
    """A flow's unit follows its last rate, but falls to no less than this share in one round."""


@dataclass(frozen=True)
class LeakagePriceTuning:
    """For the prices at which the bound from leakage is lowest."""

    temperatures: tuple[float, ...] = (0.05, 0.025, 0.012, 0.006)
    """Of the softened bound, in turn."""
    last_temperatures: tuple[float, ...] = (0.006, 0.003, 0.0015, 0.0007)
    """For the proof, at fixed prices."""
    steps: int = 200
    """At each temperature. The prices are the mean of the second half."""
    steps_per_renewal: int = 10
    step_size_per_temperature: float = 3.0
    least_weight: float = 0.02
    """Of a node's share of the budget: what lets a link's weight leave 0."""
    most_excess: float = 10.0
    """The most overload, in whole times, that a step answers to."""
    proof_time_share: float = 0.2
    """Of the time allowed, kept for the proof."""


TUNING = LargeScaleTuning()
LEAKAGE_PRICES = LeakagePriceTuning()
