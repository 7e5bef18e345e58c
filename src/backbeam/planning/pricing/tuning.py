"""The numbers that tune the dual subgradient method and the pricing step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SubgradientTuning:
    """A *step size* is the fraction of itself by which a step moves a price. *Scale* is the network's size in cells."""

    nodes_per_cell: int = 50
    """The unit of the scale."""
    large_scale: float = 4.0
    """Above it a network is large, and needs smaller steps."""

    warm_up: tuple[tuple[int, float], ...] = (
        *((60, 0.2), (60, 0.2), (100, 0.15), (150, 0.1)),
        *((200, 0.07), (300, 0.04), (400, 0.02)),
    )
    """The diminishing step sizes that settle the first guess, as (steps for each cell, step size)."""
    large_warm_up: tuple[tuple[int, float], ...] = ((500, 0.01), (600, 0.005))
    """What follows on a large network. Its last step size is the largest used afterwards."""
    most_warm_up_scale: int = 8
    """The warm-up grows no longer than at this scale."""
    warm_up_time_share: float = 0.1
    """Of the time left, for each of its stages."""

    step_size_per_gap: float = 0.3
    """In a round of column generation, the step size is this times the estimated gap."""
    least_step_size: float = 3e-4
    most_step_size: float = 0.01
    least_steps: int = 500
    """In a round. A larger master problem costs more, so it is worth more steps and more patterns."""
    steps_per_scale: int = 1500
    growth: float = 1.5
    """Of the steps, after each round that does not halve the gap."""
    most_growth: float = 12.0
    round_time_share: float = 0.4
    """Of the time left."""
    least_patterns: int = 40
    """Handed to the pool in a round."""
    patterns_per_scale: int = 30
    most_patterns: int = 200
    steps_per_pattern: int = 3
    """Patterns are noted in the last steps only: consecutive ones make up for each other's errors."""
    most_noted_links: int = 2_000_000
    """In all the noted patterns together."""
    chunk_s: float = 0.1
    """Ctrl-C and the time limit are seen between chunks of steps."""
    first_chunk_steps: int = 4

    start_factor: float = 4.0
    """On potentials: the first are airtime · this / √(junctions · flows), or airtime if that is less."""
    least_potential: float = 1e-3
    """Of airtime / flows: what lets a potential leave 0."""
    most_rate: float = 4.0
    """Of 1 / airtime: the most that a flow asks for, or a wire delivers, in a step."""
    least_rms: float = 0.02
    """Of 1 / airtime: the least root mean square of the subgradient by which a step is divided."""
    damping_target: float = 3.0
    """A step is multiplied by min(this / (flows · potential · swing), `most_damping`) ^ `damping_power`, so that a
    junction with fast links, which moves the links' weights more, takes smaller steps."""
    most_damping: float = 30.0
    damping_power: float = 0.3

    steps_per_routing: int = 8
    """On link prices: the steps between two shortest-path searches."""
    least_weight: float = 0.03
    """Of a node's share of the budget: what lets a link's weight leave 0."""
    hop_weight: float = 1e-6
    """Of a link's share of the budget, added to each so that no route is free."""
    most_link_step_size: float = 0.05
    most_excess: float = 20.0
    """The most overload, in whole times, that a step answers to."""


@dataclass(frozen=True)
class PricingTuning:
    smoothing: tuple[float, ...] = (0.1, 0.4)
    """The points priced on the way from the stability centre, at 0, to the master's duals, at 1."""
    patience: int = 30
    """Rounds that a priced pattern may stay idle: it holds the master's prices in check even while it gets no time."""
    interim_proof_share: float = 0.05
    """Of the time left, for a proof on the way."""
    waste_share: float = 0.15
    """Of the time spent: once unfinished proofs have taken this much, none is tried on the way."""
    last_proof_share: float = 0.25
    """Of the time limit, the most that is kept for the last proof."""
    last_proof_margin: float = 4.0
    """If proofs finish, only this many times the latest one's time is kept."""


SUBGRADIENT = SubgradientTuning()
PRICING = PricingTuning()
