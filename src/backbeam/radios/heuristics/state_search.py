"""Local search over the vertices' states, from the previous pattern.

A kick forces a vertex to flip and lets its neighbourhood answer. If that has gained nothing, a neighbour is forced too,
a few times over. Each kick is kept or undone on its own, so the distant parts of a large network improve independently.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part, version_of
from backbeam.radios.heuristics.flips import (
    AllListeners,
    Landscape,
    all_listeners,
    flip,
    landscape_of,
    survey,
    write_pattern,
)
from backbeam.radios.heuristics.offers import BestListener, FilledListeners
from backbeam.radios.kernels.rng import Dice, below, new_dice
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Graph, Indices, indices, signed, unsigned, zero_indices
from backbeam.radios.rates.water_filling import Water

_VERTICES_PER_KICK = 8
_FORCED_PER_KICK = 2
_LONGEST_KICK = 64
_NOISE = 1e-13  # of the heaviest link: smaller promises may be rounding


class StateSearch(NamedTuple):
    senders: Any  # how a sender uses its listeners
    land: Landscape
    free: Indices  # the vertices that have a choice
    kicks: int
    dice: Dice
    kick: Ints  # [0] numbers the kicks
    held_until: Ints  # per vertex: the last kick in which it may not flip
    log: Indices  # this kick's flips
    eager: Indices  # vertices that may gain from a flip


def state_search(graph: Graph, water: Water | None, seed: int) -> StateSearch:
    land = landscape_of(graph)
    free = indices(np.flatnonzero(graph.two_way))
    held_until = np.where(graph.two_way, 0, np.iinfo(np.int64).max)
    most_peers = int(np.diff(land.peer_start).max())
    lists = zero_indices(_LONGEST_KICK), zero_indices(_LONGEST_KICK * most_peers)
    kicks = -(-len(free) // _VERTICES_PER_KICK)
    return StateSearch(
        _senders(graph, water), land, free, kicks, new_dice(seed), np.zeros(1, np.int64), held_until, *lists
    )


def _senders(graph: Graph, water: Water | None) -> AllListeners | BestListener | FilledListeners:
    offer, price, log_price = np.zeros((3, graph.vertices))
    if water is not None:
        return FilledListeners(offer, price, log_price, water)
    return all_listeners(graph) if graph.is_cut else BestListener(offer, np.zeros(graph.vertices))


@version_of(find_pattern, StateSearch)
def _improve_states(search: StateSearch, weights: Floats, buffer: PatternBuffer) -> float:
    graph = search.land.graph
    for place in range(buffer.size[0]):
        link = unsigned(buffer.links[place])
        if graph.rate_bps[link] > 0:
            search.land.sends[graph.tail[link]], search.land.sends[graph.head[link]] = 1, 0
    survey(search.senders, search.land, weights)
    heaviest = 0.0
    for link in graph.usable:
        heaviest = max(heaviest, weights[link])
    noise, free = _NOISE * heaviest, len(search.free)
    for step in range(free + search.kicks):
        vertex = search.free[step] if step < free else _any_busy_vertex(search)
        if step >= free or search.land.promise[vertex] > noise:
            _kick(search, weights, vertex, 1 if step < free else _FORCED_PER_KICK, noise)
    return write_pattern(search.senders, search.land, weights, buffer)


@part
def _any_busy_vertex(search: StateSearch) -> int:
    """A free vertex, with a chance that grows with its number of neighbours."""
    vertex = search.land.peers[below(search.dice, len(search.land.peers))]
    return vertex if search.held_until[vertex] <= search.kick[0] else search.free[below(search.dice, len(search.free))]


@part
def _kick(search: StateSearch, weights: Floats, first: int, forced: int, noise: float) -> None:
    land = search.land
    search.kick[0] += 1
    total, best, length, kept, eager = 0.0, 0.0, 0, 0, 0
    vertex, is_forced = signed(first), True
    while vertex >= 0 and length < _LONGEST_KICK:
        flipped = unsigned(vertex)
        change = flip(search.senders, land, weights, flipped)
        total, search.log[length], length = total + change, flipped, length + 1
        if is_forced:
            search.held_until[flipped], forced = search.kick[0], forced - 1
        if total >= best:
            best, kept = total, length
        for place in range(land.peer_start[flipped], land.peer_start[flipped + 1]):
            search.eager[unsigned(eager)] = land.peers[place]
            eager += land.promise[land.peers[place]] > noise
        vertex, eager = _most_eager(search, eager, noise)
        is_forced = vertex < 0 and forced > 0 and best <= noise
        if is_forced:
            vertex = _wavering_peer(search, search.log[below(search.dice, length)])
    for step in range(length - 1, kept - 1, -1):
        flip(search.senders, land, weights, search.log[step])


@part
def _most_eager(search: StateSearch, eager: int, noise: float) -> tuple[int, int]:
    """The vertex that promises most, or -1, and the list's length without those that no longer promise anything."""
    best, chosen, left = noise, -1, unsigned(0)
    for place in range(eager):
        vertex = search.eager[left] = search.eager[place]
        promise = search.land.promise[vertex] if search.held_until[vertex] < search.kick[0] else 0.0
        left = unsigned(left + (promise > noise))
        if promise > best:
            best, chosen = promise, signed(vertex)
    return chosen, signed(left)


@part
def _wavering_peer(search: StateSearch, vertex: int) -> int:
    """A random neighbour that may flip, or -1."""
    land = search.land
    peer = land.peers[
        land.peer_start[vertex] + below(search.dice, land.peer_start[vertex + 1] - land.peer_start[vertex])
    ]
    return signed(peer) if search.held_until[peer] < search.kick[0] else -1
