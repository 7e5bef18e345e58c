"""Back pressure's link weights (Gómez-Cuba and Zorzi, Algorithm 1).

Each link takes the flow with the largest pressure q_sender − q_receiver, and weighs min(R, ξ·q) × pressure.
Where a sender can be on several links at once, ξ splits its queue among the links with positive pressure
that took the same flow, in proportion to their rates; otherwise ξ = 1.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.jit import kernel
from backbeam.network.network import Network
from backbeam.radios.pattern import PatternBuffer
from backbeam.simulation.lanes import steepest
from backbeam.simulation.queues import Indices, Moves, Queues, indices

_NOT_ZERO = 1e-100


class Pressures(NamedTuple):
    pairs: Indices  # shape (pairs of neighbours, 2): a link and its reverse, or the spare entry if it has none
    link_bits: Floats  # R, per link; 0 while it is blocked
    splits_queue: bool
    frame_s: float
    pressure: Floats  # per link, and a spare entry
    flow: Indices  # per link, and a spare entry
    allowance: Floats  # ξ·q, per link
    weights: Floats  # per link
    claimed: Floats  # per cell: ΣR over the links that took it; 0 between frames

    @classmethod
    def of(cls, network: Network, queues: Queues, link_bits: Floats, splits_queue: bool, frame_s: float) -> "Pressures":
        links = len(network.links)
        reverse = [network.link_index.get((receiver, sender), links) for sender, receiver in network.link_ids]
        pairs = indices([(link, back) for link, back in enumerate(reverse) if link < back]).reshape(-1, 2)
        scratch = np.zeros(links + 1), indices([0] * (links + 1)), np.zeros(links), np.zeros(links)
        return cls(pairs, link_bits, bool(splits_queue), frame_s, *scratch, np.zeros(len(queues.bits)))


@kernel(inline=True)
def weigh(queues: Queues, state: Pressures) -> None:
    _take_flows(queues, state)
    if state.splits_queue:
        _split_queues(queues, state)
    else:
        for link in range(len(state.weights)):
            state.allowance[link] = queues.bits[queues.sender_row[link] + state.flow[link]]
    for link in range(len(state.weights)):
        weight = min(state.link_bits[link], state.allowance[link]) * state.pressure[link]
        state.weights[link] = weight if state.pressure[link] > 0 else 0.0


@kernel(inline=True)
def _take_flows(queues: Queues, state: Pressures) -> None:
    for pair in range(len(state.pairs)):
        link, back = state.pairs[pair, 0], state.pairs[pair, 1]
        state.pressure[link], state.flow[link], state.pressure[back], state.flow[back] = steepest(
            queues.bits, queues.sender_row[link], queues.receiver_row[link], queues.width
        )


@kernel(inline=True)
def _split_queues(queues: Queues, state: Pressures) -> None:
    for link in range(len(state.weights)):
        state.claimed[queues.sender_row[link] + state.flow[link]] += state.link_bits[link] * (state.pressure[link] > 0)
    for link in range(len(state.weights)):
        cell = queues.sender_row[link] + state.flow[link]
        state.allowance[link] = queues.bits[cell] * state.link_bits[link] / (state.claimed[cell] + _NOT_ZERO)
    for link in range(len(state.weights)):
        state.claimed[queues.sender_row[link] + state.flow[link]] = 0.0


@kernel(inline=True)
def load_pattern(state: Pressures, pattern: PatternBuffer, moves: Moves) -> None:
    """Each link of the pattern sends its flow, up to its rate and its part of the queue."""
    size = 0
    for position in range(pattern.size[0]):
        link, move = np.uint32(pattern.links[position]), np.uint32(size)
        moves.link[move], moves.flow[move] = link, state.flow[link]
        moves.bits[move] = min(pattern.rate_bps[position] * state.frame_s, state.allowance[link])
        size += state.weights[link] > 0
    moves.size[0] = size
