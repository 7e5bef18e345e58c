"""The numbers that tune column generation, and the phases of a solve around it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ColumnGenerationTuning:
    first_estimated_gap: float = 0.03
    """What the subgradient method's warm-up usually leaves."""
    most_plain_links: int = 32
    """With no more, and an exact search, there are no subgradient steps: compiling them would take most of a run."""
    slow_master_links: int = 5_000
    """With more links, the first plan comes without a master problem, and a proof is tried in every round."""
    master_per_routing: float = 40.0
    """The master problem is expected to take this many times as long as choosing the routes alone."""
    routing_tolerance: float = 1e-6
    """Of the solve that chooses the routes alone."""

    tolerance_per_gap: float = 1e-4
    """The master's tolerance is this times the estimated gap, within the next two."""
    least_tolerance: float = 1e-9
    most_tolerance: float = 1e-6
    finest_tolerance: float = 1e-11
    """In place of those, from the second quiet round on."""
    stagnant_relative_change: float = 1e-3
    """A round is quiet if it changes the estimated gap by less than this share of it, or than the next."""
    stagnant_absolute_change: float = 1e-8
    stalled_after_rounds: int = 12
    """Quiet ones, in a row."""

    spent_share: float = 0.97
    """Of the time limit. If the last proof ends sooner, the search goes on."""
    nearly_done: float = 0.7
    """Of the gap asked for: an estimated gap this small is proved in earnest."""
    full_proof_share: float = 0.5
    """Of the time left, for that proof."""
    worth_proving: float = 0.1
    """A larger estimated gap is not proved on the way."""
    proof_gap_share: float = 0.25
    """Of the gap, what the bound on the heaviest pattern may use up."""

    least_unit: float = 1e-9
    """Of a flow's natural rate: the least unit in which the master problem measures it."""
    least_unit_below_alpha_1: float = 1e-4
    least_unit_if_vanishing: float = 1e-2
    """A flow whose rate may truly be 0 needs a unit from which it can come back."""

    polishing_rounds: int = 12
    settled: float = 1e-3
    """Polishing ends once no rate changes by more than this share, and pricing finds nothing new."""
    polished_gap: float = 1e-9
    """Or once none changes, and the gap is this small."""

    def tolerance_for(self, gap: float) -> float:
        return min(max(gap * self.tolerance_per_gap, self.least_tolerance), self.most_tolerance)


@dataclass(frozen=True)
class PhaseTuning:
    search_share: float = 0.94
    """Of the time limit. The rest is for simplifying the plan."""
    interrupted_proof_s: float = 0.2
    """The time limit of a last proof of the bound, after a cancellation."""
    interrupted_finish_s: float = 0.25
    """After this long that proof is abandoned, if it has overrun its limit."""
    interrupted_start_s: float = 0.2
    """After this long a cancelled solve gives up carrying an earlier plan over."""
    interrupted_simplifying_s: float = 0.1
    """After this long a cancelled solve gives up simplifying its plan."""

    poor_start_gap: float = 0.015
    """A large network is solved afresh if a master solve over a warm start's patterns leaves a wider estimated gap."""

    guarantee_gap: float = 3e-7
    """To which the fraction of the guarantees is settled, if it is near 1."""
    guarantee_share: float = 0.5
    """Of the time left."""
    amply_met: float = 1.001
    """A fraction that ends the check of the guarantees at once."""
    safely_met: float = 1 + 1e-5
    """With a smaller fraction the guarantees are lowered."""
    exactly_met: float = 1 - 5e-7
    """If every flow has a guarantee, a fraction above this counts as all of it."""
    exact_margin: float = 2e-7
    """By which such guarantees are lowered, and their leeway."""
    left_for_others: float = 1e-3
    """Of the capacity, when the guarantees take it all: no served flow is to get nothing."""
    leeway: float = 1e-5
    """How far below a lowered guarantee still counts as met."""
    blocking_share: float = 0.01
    """Of all that traffic pays: a resource that earns more is named as in the way of the guarantees."""

    uncoupled_share: float = 0.2
    """Of the time left, for the bound that leaves couplings out."""
    least_uncoupled_gap: float = 1e-5
    fixed_power_share: float = 0.06
    """Of the time left, for each radio with fixed powers that power control starts from."""

    confirming_gap: float = 5e-4
    """A gap at which any link's gain can be confirmed."""
    confirming_gap_per_share: float = 0.03
    """Or this times the top link's share of all payments: about a tenth of what 3 dB gain it."""

    polished_below_gap: float = 1e-3
    """A caller who asks for a wider gap gets no polishing."""
    small_flow: float = 0.3
    """Rates are polished if some flow's share of all payments, times α, is below this times an even share."""

    simplifying_share: float = 0.8
    """Of the time left, for the simplex method."""
    least_simplifying_s: float = 0.05
    most_simplex_entries: int = 200_000
    """Links in all the patterns together."""
    negligible_share: float = 1e-9
    """Of a flow's rate, or of both a link's power and its rate: no more than this counts as nothing."""
    small_shares: tuple[float, ...] = (1e-2, 1e-4)
    """Of the mean share: without the simplex method, patterns with less time are dropped, if that costs little."""
    loss_per_gap: float = 0.01
    """What simplifying may cost a plan that missed its gap, as a share of that gap and at most the next."""
    most_loss: float = 1e-3


@dataclass(frozen=True)
class MaxMinTuning:
    level_share: float = 0.8
    """Of the time left, for a level. The rest is for the levels above it, or for sharing out what is spare."""
    spare_gap: float = 1e-3
    """To which what is spare is shared out, and the least gain in two rounds that is worth going on for."""

    level_gap: float = 1e-6
    """To which each lexicographic level is solved."""
    settled_gap: float = 1e-4
    """A level with a wider gap is the last."""
    level_slack: float = 2e-6
    """How far below its level a flow is held."""
    held_slack: float = 2e-7
    """What a held flow may lose at each later level."""
    most_loss: float = 2e-5
    """What the lowest level may lose in all."""
    most_rise: float = 1e-3
    """A flow that is proved to be able to rise by no more than this share is held."""


MAX_MIN = MaxMinTuning()
COLUMN_GENERATION = ColumnGenerationTuning()
PHASES = PhaseTuning()
