"""Weighted water-filling: the best division of one sender's power among its links, without interference.

A link of weight w and gain g = α2 · snr is worth a · ln(1 + g · p) at power p, where a = w / ln(1 + g). At a price λ on
power it takes p = max(0, a / λ − 1 / g), and the price that spends exactly the sender's power is

    λ = Σ a / (1 + Σ 1 / g),  over the links whose slope at p = 0, a · g, is above λ.

These are the optimality conditions of the paper's equation 8 without interference; see Boyd and Vandenberghe, Convex
Optimization (2004), section 5.5.3.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.radios.kernels.search import larger
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, unsigned, zero_indices
from backbeam.radios.model.rules import Rules

# Below this gain, 1 + 1/g would round away the sender's power. The worth of such a link is linear in p to 4e-8, so it
# is searched at this gain; its rate is still taken at the true one.
_LEAST_GAIN = 3e-7
_FIELDS = 7
GAIN, FLOOR, PER_NAT, WEIGHT, WORTH, SLOPE, LOG_SLOPE = range(_FIELDS)  # the columns of `Water.links`


class Water(NamedTuple):
    """The table of constants for each link, and the scratch space, with which kernels do weighted water-filling."""

    links: Floats  # [link, field]: g, 1/g, 1/ln(1 + g), and for the present weights w, a, a·g, ln(a·g)
    bps_per_nat: float
    candidates: Indices  # scratch: the links among which one sender divides its power


def water_of(rules: Rules) -> Water:
    """Build the water-filling table for these rules. It follows later changes of their SNRs."""
    model = rules.network.rate_model
    table = np.zeros((len(rules.signals.snr), _FIELDS))
    rules.signals.subscribe(partial(_set_gains, table, rules.signals.snr, model.snr_penalty))
    return Water(links=table, bps_per_nat=model.bps_per_nat, candidates=zero_indices(len(table) + 1))


def _set_gains(table: Floats, snr: Floats, snr_penalty: float) -> None:
    """Write the columns of the water-filling table that depend on the links' SNRs."""
    table[:, GAIN] = snr_penalty * snr
    searched = np.maximum(table[:, GAIN], _LEAST_GAIN)
    table[:, FLOOR] = 1 / searched
    table[:, PER_NAT] = 1 / np.log1p(searched)


@kernel
def set_weights(water: Water, weights: Floats) -> None:
    """Write the columns of the water-filling table that depend on the links' weights."""
    table = water.links
    for link in range(len(weights)):
        table[link, WEIGHT] = larger(weights[link], 0.0)
        table[link, WORTH] = table[link, WEIGHT] * table[link, PER_NAT]
        table[link, SLOPE] = table[link, WORTH] / table[link, FLOOR]
        table[link, LOG_SLOPE] = math.log(table[link, SLOPE]) if weights[link] > 0 else 0.0


@part
def gather_candidates(water: Water, graph: PortGraph, sends: Indices, sender: int) -> int:
    """List the links over which a sender may water-fill in `water.candidates`, and return their count.

    They are its links that have a positive weight and a listening receiver.
    """
    count = unsigned(0)
    for place in range(graph.side_start[2 * sender], graph.side_start[2 * sender + 1]):
        link = water.candidates[count] = graph.incident[place]
        count = unsigned(count + ((water.links[link, SLOPE] > 0) > sends[graph.head[link]]))
    return count


@part
def find_power_price(table: Floats, candidates: Indices, count: int) -> tuple[int, float]:
    """Water-fill one sender's power over its first `count` candidate links, and drop those that get none.

    Return how many are left, and the price of power λ, which is the inverse of the water level.
    """
    while True:
        worth = 0.0
        floor = 1.0
        for place in range(count):
            worth += table[candidates[place], WORTH]
            floor += table[candidates[place], FLOOR]
        price = worth / floor
        left = unsigned(0)
        for place in range(count):
            link = candidates[left] = candidates[place]
            left = unsigned(left + (table[link, SLOPE] >= price))
        if left == count:
            return count, price
        count = left


@part
def water_fill(table: Floats, candidates: Indices, count: int) -> tuple[float, float, float]:
    """Water-fill one sender's power over its candidate links. Return their weight, the price of power λ, and ln λ."""
    count, price = find_power_price(table, candidates, count)
    log_price = math.log(price) if count else 0.0
    return worth_at(table, candidates, count, log_price), price, log_price


@part
def worth_at(table: Floats, candidates: Indices, count: int, log_price: float) -> float:
    """Return the total weighted rate of the first `count` candidate links, water-filled at the price exp(`log_price`).

    The price is the inverse of the water level. It must be low enough that each of these links gets some power.
    """
    total = 0.0
    for place in range(count):
        total += table[candidates[place], WORTH] * (table[candidates[place], LOG_SLOPE] - log_price)
    return total


@part
def surplus(table: Floats, link: int, price: float, log_price: float) -> float:
    """Return the maximum of a link's weighted rate minus `price` · p, over its powers p from 0 to 1."""
    worth = table[link, WORTH]
    floor = table[link, FLOOR]
    # Both cases are worked out and one is masked: a branch here would be mispredicted half of the time.
    at_full = table[link, WEIGHT] - price
    at_part = worth * (table[link, LOG_SLOPE] - log_price - 1) + price * floor
    takes_all = worth >= price * (1 + floor)
    takes_some = table[link, SLOPE] > price
    return takes_all * at_full + (takes_some > takes_all) * at_part


@kernel
def fill_pattern(water: Water, graph: PortGraph, sends: Indices, weights: Floats, buffer: PatternBuffer) -> float:
    """Write the pattern in which each vertex that sends water-fills its links to listeners, and return its weight."""
    buffer.size[0] = 0
    total = 0.0
    for sender in range(len(sends)):
        if sends[sender]:
            total += fill_sender(water, graph.rate_bps, gather_candidates(water, graph, sends, sender), weights, buffer)
    return total


@part
def fill_sender(water: Water, alone_bps: Floats, count: int, weights: Floats, buffer: PatternBuffer) -> float:
    """Water-fill one sender's candidate links, add those that get power to the buffer, and return their weight."""
    table = water.links
    count, price = find_power_price(table, water.candidates, count)
    spent = total = 0.0
    for place in range(count):
        spent += larger(table[water.candidates[place], WORTH] / price - table[water.candidates[place], FLOOR], 0.0)
    for place in range(count):
        link = water.candidates[place]
        size = unsigned(buffer.size[0])
        power = (table[link, WORTH] / price - table[link, FLOOR]) / spent  # `spent` is 1 but for rounding
        if power > 0:
            rate_bps = alone_bps[link] if power == 1 else water.bps_per_nat * math.log1p(table[link, GAIN] * power)
            buffer.links[size] = link
            buffer.power[size] = power
            buffer.rate_bps[size] = rate_bps
            buffer.size[0] += 1
            total += weights[link] * (rate_bps / alone_bps[link])
    return total
