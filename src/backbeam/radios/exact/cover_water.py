"""The heaviest water-filling pattern, by enumeration over a vertex cover and branch and bound over the other vertices.

The cover's vertices are *hubs* and the others *leaves*, and a state says which hubs send. Leaves that listen share
their senders' power, so they do not decide alone. But at any prices λ on the hubs' power they do:

    weight ≤ Σ over hubs that send of (λ + surplus of the links to listening hubs)
             + Σ over leaves of max(what it can send, surplus of the links into it).

Each state keeps the prices that served it last time, and most states fall to that bound at once. For the others, a
guess at the leaves' states is filled exactly, and the search branches on the leaf that most regrets its state at those
prices.

The problem is the paper's equations 8 and 9 without interference. The bound is the Lagrangian relaxation (Fisher, 1981)
of the hubs' power limits.
"""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part, version_of
from backbeam.radios.exact.cover import Cover
from backbeam.radios.kernels.search import ROUNDING, Budget, find_pattern, larger
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned, zero_indices
from backbeam.radios.rates.water_filling import (
    SLOPE,
    WEIGHT,
    Water,
    fill_pattern,
    find_power_price,
    gather_candidates,
    set_weights,
    surplus,
    water_fill,
    worth_at,
)

_NS_PER_STATE_AND_LINK = 4  # measured


class CoverWater(NamedTuple):
    """The tables of the exact max-weight search for the water-filling radio.

    The search tries every assignment of sending or listening to the vertices of a small vertex cover.
    """

    graph: PortGraph
    water: Water
    budget: Budget  # of steps of the branch and bound
    hubs: Indices
    leaves: Indices
    bit: Indices  # per vertex: its bit in a state, or 0 for a leaf
    prices: Floats  # [state, hub, 2]: λ and ln λ
    offer: Floats  # [leaf, state]: what the leaf can send
    served: Indices  # per state: the hubs that one leaf gives power to
    bound: Floats  # per state
    heard: Floats  # per vertex: the surplus of the links into it
    sends: Indices  # per vertex
    best_sends: Indices
    is_fixed: Indices  # per leaf
    branch: Ints  # a stack of leaves
    other_bound: Floats  # per depth: a bound for the leaf's other state, or 0 once that has been tried


def water_ns(graph: PortGraph, cover: Cover) -> float:
    """Estimate the nanoseconds that one exact search for water-filling takes over this vertex cover."""
    return _NS_PER_STATE_AND_LINK * 2.0 ** len(cover.hubs) * len(graph.usable)


def cover_water(graph: PortGraph, water: Water, cover: Cover, budget: Budget) -> CoverWater:
    """Build the exact search for the water-filling radio, which tries every choice of senders in `cover`."""
    hubs = len(cover.hubs)
    leaves = len(cover.leaves)
    states = 1 << len(cover.hubs)
    bit = zero_indices(graph.vertices)
    bit[cover.hubs] = 1 << np.arange(hubs)
    return CoverWater(
        graph=graph,
        water=water,
        budget=budget,
        hubs=indices(cover.hubs),
        leaves=indices(cover.leaves),
        bit=bit,
        prices=np.zeros((states, hubs, 2)),
        offer=np.zeros((leaves, states)),
        served=zero_indices(states),
        bound=np.zeros(states),
        heard=np.zeros(graph.vertices),
        sends=zero_indices(graph.vertices),
        best_sends=zero_indices(graph.vertices),
        is_fixed=zero_indices(leaves),
        branch=np.zeros(leaves, np.int64),
        other_bound=np.zeros(leaves),
    )


@version_of(find_pattern, CoverWater)
def _find_water(search: CoverWater, weights: Floats, buffer: PatternBuffer) -> float:
    """Find the max-weight set of active links when each sender water-fills its power, and return its weight.

    The pattern is written to `buffer`. Each assignment of sending or listening to the link graph's vertex cover is
    searched only if its bound beats the best so far. If the budget of steps runs out, the best pattern found is kept.
    """
    set_weights(search.water, weights)
    for leaf in range(len(search.leaves)):
        _tabulate_offers(search, leaf)
    first = 0
    for state in range(len(search.bound)):
        search.bound[state] = _bound(search, state)
        if search.bound[state] > search.bound[first]:
            first = state
    best = -1.0
    steps_left = search.budget.steps
    for step in range(len(search.bound)):
        if search.bound[first ^ step] > best * ROUNDING and steps_left >= 0:
            best, steps_left = _search_leaves(search, first ^ step, best, steps_left)
    search.budget.overruns[0] += steps_left < 0
    return fill_pattern(search.water, search.graph, search.best_sends, weights, buffer)


@part
def _tabulate_offers(search: CoverWater, leaf: int) -> None:
    """Tabulate the water-filled weight that one vertex can send, for every choice of senders in the vertex cover.

    The vertex is `search.leaves[leaf]`, which is outside the cover.
    """
    graph = search.graph
    water = search.water
    vertex = search.leaves[leaf]
    for state in range(len(search.bound)):
        # If one more hub sends, and the leaf gave that hub no power anyway, nothing changes.
        before = unsigned(state & (state - 1))
        offer = search.offer[leaf, before]
        served = search.served[before]
        if not state or served & state:
            count = unsigned(0)
            served = unsigned(0)
            for place in range(graph.side_start[2 * vertex], graph.side_start[2 * vertex + 1]):
                link = water.candidates[count] = graph.incident[place]
                count = unsigned(count + ((search.bit[graph.head[link]] & state == 0) & (water.links[link, SLOPE] > 0)))
            count, price = find_power_price(water.links, water.candidates, count)
            offer = (
                worth_at(water.links, water.candidates, count, math.log(price))
                if count > 1
                else count * water.links[water.candidates[0], WEIGHT]
            )
            for place in range(count):
                served = unsigned(served | search.bit[graph.head[water.candidates[place]]])
        search.offer[leaf, state] = offer
        search.served[state] = served


@part
def _set_incoming_surplus(search: CoverWater, state: int) -> float:
    """Set `search.heard` to the total surplus of each vertex's incoming links from the sending cover vertices.

    `state` is the bit set of the vertices of the vertex cover that send. A link's surplus is its weighted rate minus
    the cost of its power, at the sender's price of power (Lagrange multiplier) stored for `state`. Return the sum of
    those senders' prices.
    """
    graph = search.graph
    total = 0.0
    for vertex in range(len(search.heard)):
        search.heard[vertex] = 0.0
    for hub, vertex in enumerate(search.hubs):
        if state >> hub & 1:
            price, log_price = search.prices[state, hub, 0], search.prices[state, hub, 1]
            total += price
            for place in range(graph.side_start[2 * vertex], graph.side_start[2 * vertex + 1]):
                link = graph.incident[place]
                search.heard[graph.head[link]] += surplus(search.water.links, link, price, log_price)
    return total


@part
def _bound(search: CoverWater, state: int) -> float:
    """Return the Lagrangian bound on the heaviest pattern in which the cover vertices in the bit set `state` send."""
    total = _set_incoming_surplus(search, state)
    for hub, vertex in enumerate(search.hubs):
        total += (~state >> hub & 1) * search.heard[vertex]
    for leaf, vertex in enumerate(search.leaves):
        total += larger(search.offer[leaf, state], search.heard[vertex])
    return total


@part
def _weigh_states(search: CoverWater, state: int) -> float:
    """Return the exact weight of the water-filling pattern whose senders are marked in `search.sends`.

    `state` is the bit set of those senders that are in the vertex cover. Their prices of power (Lagrange multipliers)
    are stored under `state` for later bounds.
    """
    water = search.water
    total = 0.0
    for hub, vertex in enumerate(search.hubs):
        if state >> hub & 1:
            count = gather_candidates(water, search.graph, search.sends, vertex)
            weight, search.prices[state, hub, 0], search.prices[state, hub, 1] = water_fill(
                water.links, water.candidates, count
            )
            total += weight
    for leaf, vertex in enumerate(search.leaves):
        total += search.sends[vertex] * search.offer[leaf, state]
    return total


@part
def _regrets(search: CoverWater, state: int) -> tuple[float, float, int]:
    """Estimate how much each vertex could gain by switching between sending and listening, to choose a branch.

    Only vertices outside the vertex cover that branching has not yet fixed are considered, at the current prices of
    power. Return the sum of the positive gains, the largest gain, and the index in `search.leaves` of the vertex with
    the largest gain, or -1 if none gains.
    """
    _set_incoming_surplus(search, state)
    total = 0.0
    most = 0.0
    chosen = -1
    for leaf, vertex in enumerate(search.leaves):
        advantage = search.heard[vertex] - search.offer[leaf, state]
        regret = larger(advantage if search.sends[vertex] else -advantage, 0.0) * (1 - search.is_fixed[leaf])
        total += regret
        if regret > most:
            most, chosen = regret, leaf
    return total, most, chosen


@part
def _search_leaves(search: CoverWater, state: int, best: float, steps_left: int) -> tuple[float, int]:
    """Run the branch and bound over which vertices outside the vertex cover send.

    `state` is the bit set of the cover vertices that send. If a pattern is heavier than `best`, its senders are stored
    in `search.best_sends`. Return the best weight and the number of steps left, which is -1 if they ran out.
    """
    _set_incoming_surplus(search, state)
    for hub, vertex in enumerate(search.hubs):
        search.sends[vertex] = state >> hub & 1
    for leaf, vertex in enumerate(search.leaves):
        search.sends[vertex] = search.offer[leaf, state] > search.heard[vertex]
        search.is_fixed[leaf] = 0
    depth = 0
    while steps_left >= 0:
        steps_left -= 1
        weight = _weigh_states(search, state)
        if weight > best:
            best = weight
            for vertex in range(len(search.sends)):
                search.best_sends[vertex] = search.sends[vertex]
        regret, most, leaf = _regrets(search, state)
        if leaf >= 0 and weight + regret > best * ROUNDING:
            search.branch[depth] = leaf
            search.other_bound[depth] = weight + regret - most
            search.is_fixed[leaf] = 1
            depth += 1
        else:
            while depth and search.other_bound[depth - 1] <= best * ROUNDING:
                depth -= 1
                search.is_fixed[search.branch[depth]] = 0
            if not depth:
                break
            leaf = search.branch[depth - 1]
            search.other_bound[depth - 1] = 0.0
        search.sends[search.leaves[leaf]] ^= 1
    return best, steps_left
