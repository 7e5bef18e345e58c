"""The parameters of the search for polarities and parents."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RestrictionTuning:
    """The parameters of the search for polarities and parents: its limits of size, its time, and its first guesses."""

    most_listed: int = 16_384
    """The most configurations that are enumerated, so that the best of them can be proved."""
    most_listed_links: int = 4_000_000
    """The most configurations times links that are listed, which bounds the memory on a large network."""
    local_first_above: int = 256
    """The number of configurations above which a local search runs first, in case the time runs out."""
    most_core_nodes: int = 200
    """The most nodes with an open choice of parent for which the spanning forests are counted."""

    free_share: float = 0.25
    """The share of the time limit for the optimum without the restrictions."""
    search_share: float = 0.8
    """The share of the time left for the search. The rest is for solving the best configuration to the wanted gap."""
    solve_share: float = 0.5
    """The largest share of the time left that one configuration may take during the search."""
    bound_share: float = 0.01
    """The largest share of the time left for one bound on the max-weight pattern."""

    rough_gap: float = 2e-3
    """The gap to which the local search solves each configuration."""
    most_local_solves: int = 150
    most_neighbours: int = 300
    """The most neighbours that are bounded in one step of the local search. If there are more, they are sampled."""
    prices_kept: int = 6
    """The number of latest solves at whose prices the local search bounds each neighbour."""

    load_power: float = 2.0
    """The exponent p of a link's length, 1 / load^p, in the first guess that follows the unrestricted plan."""
    least_load: float = 1e-3
    """The load assumed on an idle link, relative to the least load in use, times the link's rate over the fastest."""
    one_way_penalty: float = 1e3
    """The length of a link's missing direction, as a multiple of the longest link, so that it is a last resort."""

    same_fraction: float = 1e-3
    """Unmet guarantees whose fractions differ by less count as equally met, and the objective decides."""


TUNING = RestrictionTuning()
