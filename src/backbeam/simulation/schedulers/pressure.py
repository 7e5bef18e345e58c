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
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.queues import Indices, Moves, Queues, indices
from backbeam.simulation.core.steepest import steepest


class Pressures(NamedTuple):
    pairs: Indices  # shape (pairs of neighbours, 2): a link and its reverse, or the spare entry if it has none
    link_bits: Floats  # R, per link; 0 while it is blocked
    ample_bits: Floats  # per link: a queue this long fills all of the sender's links, so ξ does not matter
    frame_s: float
    pressure: Floats  # per link, and a spare entry
    flow: Indices  # per link, and a spare entry
    short: Indices  # the links whose queue is not ample
    allowance: Floats  # per link: what it may take of its queue
    weights: Floats  # per link
    claimed: Floats  # per cell: ΣR over the links that took it; 0 between frames

    @classmethod
    def of(cls, network: Network, queues: Queues, link_bits: Floats, splits_queue: bool, frame_s: float) -> "Pressures":
        links = len(network.links)
        reverse = [network.link_index.get((receiver, sender), links) for sender, receiver in network.link_ids]
        pairs = indices([(link, back) for link, back in enumerate(reverse) if link < back]).reshape(-1, 2)
        ample_bits = np.bincount(network.sender, link_bits)[network.sender].astype(float) * splits_queue
        lists = np.zeros(links + 1), np.zeros(links + 1, np.uint32), np.zeros(links + 1, np.uint32)
        return cls(pairs, link_bits, ample_bits, frame_s, *lists, *map(np.zeros, (links, links, len(queues.bits))))


@kernel(inline=True)
def weigh(queues: Queues, pressures: Pressures) -> None:
    _take_flows(queues, pressures)
    shorts = np.int64(0)
    for link in range(len(pressures.weights)):
        queued = queues.bits[queues.sender_row[link] + pressures.flow[link]]
        weight = _smaller(queued, pressures.link_bits[link]) * pressures.pressure[link]
        pressures.allowance[link], pressures.weights[link] = queued, weight
        pressures.short[np.uint32(shorts)] = link
        shorts += (weight > 0) & (queued < pressures.ample_bits[link])
    _split_queues(queues, pressures, shorts)


@kernel(inline=True)
def _smaller(maybe_nan: float, number: float) -> float:
    """A link without pressure may point at a NaN cell, and must still weigh 0."""
    return maybe_nan if maybe_nan < number else number


@kernel(inline=True)
def _take_flows(queues: Queues, pressures: Pressures) -> None:
    for pair in range(len(pressures.pairs)):
        link, back = pressures.pairs[pair, 0], pressures.pairs[pair, 1]
        pressures.pressure[link], pressures.flow[link], pressures.pressure[back], pressures.flow[back] = steepest(
            queues.bits, queues.sender_row[link], queues.receiver_row[link], queues.width
        )


@kernel(inline=True)
def _split_queues(queues: Queues, pressures: Pressures, shorts: np.int64) -> None:
    for link in pressures.short[:shorts]:
        pressures.claimed[queues.sender_row[link] + pressures.flow[link]] += pressures.link_bits[link]
    for link in pressures.short[:shorts]:
        pressures.allowance[link] *= (
            pressures.link_bits[link] / pressures.claimed[queues.sender_row[link] + pressures.flow[link]]
        )
        pressures.weights[link] = min(pressures.link_bits[link], pressures.allowance[link]) * pressures.pressure[link]
    for link in pressures.short[:shorts]:
        pressures.claimed[queues.sender_row[link] + pressures.flow[link]] = 0.0


@kernel(inline=True)
def load_pattern(pressures: Pressures, pattern: PatternBuffer, moves: Moves) -> None:
    """Each link of the pattern sends its flow, up to its rate and its part of the queue."""
    size = 0
    for position in range(pattern.size[0]):
        link, move = np.uint32(pattern.links[position]), np.uint32(size)
        moves.link[move], moves.flow[move] = link, pressures.flow[link]
        moves.bits[move] = min(pattern.rate_bps[position] * pressures.frame_s, pressures.allowance[link])
        size += pressures.weights[link] > 0
    moves.size[0] = size
