"""The starting points and the neighbourhood of the local search for polarities and parents."""

from collections.abc import Iterator

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.planning.plan import Plan
from backbeam.planning.problem.configuration import NO_PARENT, Configuration
from backbeam.planning.restrictions.space import OPEN, ConfigurationSpace
from backbeam.planning.restrictions.tuning import TUNING


def first_guesses(space: ConfigurationSpace, free: Plan) -> Iterator[Configuration]:
    """Yield configurations for the search to start from, each built along a shortest-path forest from the donors.

    The forests follow the unrestricted plan's busiest links, the quickest routes, and the routes with the fewest hops.
    """
    seconds_per_bit = _seconds_per_bit(free)
    for lengths in (_by_load(free), seconds_per_bit, 1 + seconds_per_bit / seconds_per_bit.max() / len(space.peers)):
        for donor_polarity in space.donor_polarities:
            yield space.configuration(
                donor_polarity, *space.shortest_path_forest(lengths, space.given_polarity(donor_polarity))
            )


def neighbours(space: ConfigurationSpace, now: Configuration, plan: Plan) -> Iterator[Configuration]:
    """Yield the configurations one move from `now`: a node's or a subtree's polarity flipped, or one parent changed.

    `plan` is the plan of `now`.
    """
    given = space.given_polarity(now.donor_polarity)
    polarity = np.zeros(len(given), np.int64) if now.polarity is None else now.polarity
    parent = space.shortest_path_forest(_by_load(plan), polarity)[1] if now.parent is None else now.parent
    children: list[list[int]] = [[] for _ in parent]
    for node in np.flatnonzero(parent != NO_PARENT).tolist():
        children[parent[node]].append(node)

    def changed(flipped: list[int], new_parent: Ints) -> Iterator[Configuration]:
        if (given[flipped] == OPEN).all():
            new_polarity = polarity.copy()
            new_polarity[flipped] ^= 1
            yield space.configuration(now.donor_polarity, new_polarity, new_parent)

    for node in np.flatnonzero(~space.is_donor).tolist():
        checkpoint()
        subtree = _subtree(children, node)
        if now.polarity is not None:
            yield from changed([node], parent)
            yield from changed(subtree, parent)
        for peer, follows_tdd in space.peers[node].items() if now.parent is not None else ():
            is_rooted = space.is_donor[peer] or parent[peer] != NO_PARENT
            if is_rooted and space.may_be_parent[peer] and peer != parent[node] and peer not in subtree:
                moved = parent.copy()
                moved[node] = peer
                yield from changed(subtree if follows_tdd and polarity[peer] == polarity[node] else [], moved)


def _subtree(children: list[list[int]], root: int) -> list[int]:
    """Return a node and all its descendants."""
    nodes = [root]
    for node in nodes:
        nodes += children[node]
    return nodes


def _seconds_per_bit(plan: Plan) -> Floats:
    rate_bps = plan.network.full_power_rate_bps
    return np.divide(1, rate_bps, out=np.zeros_like(rate_bps), where=rate_bps > 0)


def _by_load(plan: Plan) -> Floats:
    """Return a length for each link that falls with the plan's load on it, in both directions together.

    Idle links are the longest, and the slowest of them the longest of all.
    """
    network = plan.network
    pair = np.minimum(network.sender, network.receiver) * len(network.node_ids) + np.maximum(
        network.sender, network.receiver
    )
    _, pair = np.unique(pair, return_inverse=True)
    load_bps = np.bincount(pair, plan.link_load_bps)[pair]
    least_bps = load_bps[load_bps > 0].min(initial=load_bps.max() or 1.0)
    speed = network.full_power_rate_bps / network.full_power_rate_bps.max()
    return (least_bps / np.maximum(load_bps, TUNING.least_load * least_bps * speed + 1e-100)) ** TUNING.load_power
