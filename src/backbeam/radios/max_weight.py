"""The heaviest-pattern question as users ask it, by the ids of nodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, quote, require_choice, require_count, require_number
from backbeam.network.links import node_at
from backbeam.network.network import Network
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver

SolverName = Literal["auto", "paper-milp"]
_LARGEST_WEIGHT = 1e200


@dataclass(frozen=True)
class MaxWeightSchedule:
    """The heaviest pattern that was found.

    Attributes
    ----------
    links
        The links that are on, as (from, to), in the order of `Network.link_ids`.
    powers, rates_bps
        For each of them: its share of its sender's power, and its rate in this pattern.
    weight
        The pattern's weight.
    upper_bound
        No pattern weighs more. It equals `weight` if this one is proved the heaviest.
    """

    links: list[tuple[str, str]]
    powers: list[float]
    rates_bps: list[float]
    weight: float
    upper_bound: float


def max_weight_schedule(
    network: Network,
    weights: Mapping[tuple[str, str], float],
    radio: str | Radio | None = None,
    *,
    time_limit_s: float | None = None,
    solver: SolverName = "auto",
    seed: int = 0,
) -> MaxWeightSchedule:
    """Find the heaviest set of links that may be on together. The network needs no donor and no flow.

    Parameters
    ----------
    network
        From `backbeam.load` or `Network.from_dict`.
    weights
        For each (from, to): the worth of having that link on. A link that is left out, or not above 0, stays off.
        If water-filling or interference leaves a link a share of the rate that it has alone, it counts for that share.
    radio
        A radio's name, or a `Radio`. The default is the network's own, or else mu-mimo.
    time_limit_s
        When to stop with the best pattern and bound so far. Without it, the search goes on to a proof, except under
        interference, where a large network keeps a gap.
    solver
        `paper-milp` solves the paper's own MILP, as a reference.
    seed
        For the local search on large networks.
    """
    if not isinstance(network, Network):
        raise InputError(f"the network must be a backbeam.Network, not {quote(network)}. Read one with backbeam.load.")
    require_choice("solver", solver, get_args(SolverName))
    require_count("the seed", seed, at_least=0)
    if time_limit_s is not None:
        require_number("the time limit", time_limit_s, at_least=0)
    link_weights = _per_link(network, weights)
    patterns = PatternSolver(network, Radio.of(radio, network), seed=seed)
    answer = patterns.heaviest if solver == "auto" else patterns.heaviest_by_paper_milp
    pattern, weight, upper_bound = answer(link_weights, time_limit_s=time_limit_s)
    links = [network.link_ids[link] for link in pattern.links]
    return MaxWeightSchedule(
        links=links,
        powers=pattern.power.tolist(),
        rates_bps=pattern.rate_bps.tolist(),
        weight=weight,
        upper_bound=upper_bound,
    )


def _per_link(network: Network, weights: Mapping[tuple[str, str], float]) -> Floats:
    if not isinstance(weights, Mapping):
        raise InputError(f"the weights must be a dict from (from, to) to a number, not {quote(weights)}.")
    per_link = np.zeros(len(network.links))
    for ends, weight in weights.items():
        if ends not in network.link_index:
            if not (isinstance(ends, tuple) and len(ends) == 2 and all(isinstance(end, str) for end in ends)):
                raise InputError(
                    f"weights: a key is a pair of node ids as text, such as ('D', 'R'), not {quote(ends)}."
                )
            for end in ends:
                node_at(f"weights[{quote(ends)}]", end, network.node_index)
            raise InputError(f"weights: there is no link from {quote(ends[0])} to {quote(ends[1])}. Remove its weight.")
        number = weight.item() if isinstance(weight, np.generic) else weight
        require_number(f"weights[{quote(ends)}]", number, at_most=_LARGEST_WEIGHT)
        per_link[network.link_index[ends]] = weight
    return per_link
