"""The numbers that tune the search for polarities and parents."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RestrictionTuning:
    most_listed: int = 16_384
    """With no more configurations than this, all are searched and the best is proved."""
    most_listed_links: int = 4_000_000
    """Configurations times links: on a large network fewer are listed, to bound the memory."""
    local_first_above: int = 256
    """With more listed than this, a local search comes first, so that a good plan is there if the time runs out."""
    most_core_nodes: int = 200
    """With more nodes whose parent is open, the forests are not even counted."""

    free_share: float = 0.25
    """Of the time limit, for the optimum without the restrictions."""
    search_share: float = 0.8
    """Of the time left. The rest is for solving the best configuration to the gap asked for."""
    solve_share: float = 0.5
    """Of the time left, the most for one configuration on the way."""
    bound_share: float = 0.01
    """Of the time left, the most for one bound on the heaviest pattern."""

    rough_gap: float = 2e-3
    """To which the local search solves each configuration."""
    most_local_solves: int = 150
    most_neighbours: int = 300
    """That are bounded in one step of the local search. More are sampled."""
    prices_kept: int = 6
    """Of the latest solves: the local search bounds a neighbour at each."""

    load_power: float = 2.0
    """A first forest follows the free plan: a link is 1 / load to this power long."""
    least_load: float = 1e-3
    """Of the least load of any link in use, times the link's rate over the fastest: what an idle link counts as."""
    one_way_penalty: float = 1e3
    """Times the longest link: what a link without a way back adds, so that it is a last resort."""

    same_fraction: float = 1e-3
    """Unmet guarantees whose fractions differ by less count as equally met, and the objective decides."""


TUNING = RestrictionTuning()
