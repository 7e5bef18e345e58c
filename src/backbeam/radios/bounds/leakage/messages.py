"""Compiled routines for the dual decomposition that bounds the maximum pattern weight under interference.

The problem is split into one subproblem for each vertex and one for each link.

A *level* is a quantised amount of interference at one end of a link, and each has a price, its multiplier. A link pays
its two vertices the prices of the levels that it chooses, and nothing for an end that is off. In a pattern they choose
alike and the payments cancel, so whatever the prices are,

    weight <= Σ over vertices of the most that one set earns + Σ over links of the most of weight · share − payments.

The prices are found by block coordinate descent on that sum, with each maximum softened at a temperature. A step makes
one end's vertex and link agree on how often it is at each level, as in iterative proportional fitting.

Sources: Sontag, Globerson and Jaakkola, "Introduction to dual decomposition for inference" (2011); Johnson, Malioutov
and Willsky, "Lagrangian relaxation for MAP estimation in graphical models" (2007).
"""

import math
from typing import NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.radios.bounds.leakage.tables import LeakageTables
from backbeam.radios.kernels.search import larger

_LEAST_LOG_BELIEF = -200.0  # of a set: far from underflow, so that it can come back
_NEGLIGIBLE_LOG_BELIEF = -10.0  # of a link's choice
_LEAST_BELIEF_OFF = 1e-9  # it is a difference, and would be lost in rounding
_MOST_STEP = 8.0  # in a vertex's temperatures


class Messages(NamedTuple):
    """The multipliers, beliefs and temperatures of the dual decomposition that bounds a pattern under interference."""

    price: Floats  # per level
    belief: Floats  # per set: in proportion to exp(earnings / temperature) within its vertex
    level_belief: Floats  # scratch, for one end
    vertex_temperature: Floats
    link_temperature: Floats
    supply: Floats  # per link: its mean share of its rate


@kernel
def recompute_beliefs(tables: LeakageTables, messages: Messages, weights: Floats) -> float:
    """Recompute each vertex's beliefs over its sets of links from the multipliers, and return the dual bound."""
    bound = 0.0
    for vertex in range(len(messages.vertex_temperature)):
        bound += _recompute_vertex(tables, messages, vertex)
    for link in range(len(weights)):
        sender = messages.price[tables.level_start[2 * link] : tables.level_start[2 * link + 1]]
        receiver = messages.price[tables.level_start[2 * link + 1] : tables.level_start[2 * link + 2]]
        shares = tables.shares[tables.share_start[link] :]
        most = _link_max_if_off(receiver)
        for level, price in enumerate(sender):
            most = larger(most, _link_max(receiver, weights[link], shares[level * len(receiver) :], 1) - price)
        bound += most
    return bound


@kernel
def sweep(tables: LeakageTables, messages: Messages, weights: Floats, over_relaxation: float) -> None:
    """Take one step of block coordinate descent on the multipliers at each end of every link."""
    for vertex, temperature in enumerate(messages.vertex_temperature):
        belief = messages.belief[tables.set_start[vertex] : tables.set_start[vertex + 1]]
        total = 0.0
        for each in belief:
            total += each
        for end in tables.ends[tables.end_start[vertex] : tables.end_start[vertex + 1]]:
            total = _update_prices(
                tables, messages, end, weights[end >> 1], belief, total, temperature, over_relaxation
            )
        for each_set in range(len(belief)):
            belief[each_set] *= 1 / total


@part
def _recompute_vertex(tables: LeakageTables, messages: Messages, vertex: int) -> float:
    """Recompute one vertex's softmax beliefs over its legal sets of links from the Lagrange multipliers.

    Return the maximum of the vertex's dual subproblem: the largest sum of multipliers that any one set collects.
    """
    earned = messages.belief[tables.set_start[vertex] : tables.set_start[vertex + 1]]
    for each_set in range(len(earned)):
        earned[each_set] = 0.0
    for end in tables.ends[tables.end_start[vertex] : tables.end_start[vertex + 1]]:
        for level in range(tables.level_start[end], tables.level_start[end + 1]):
            price = messages.price[level]
            for member in tables.members[tables.member_start[level] : tables.member_start[level + 1]]:
                earned[member] += price
    most = earned[0]
    for each in earned:
        most = larger(each, most)
    for each_set, each in enumerate(earned):
        earned[each_set] = math.exp(larger((each - most) / messages.vertex_temperature[vertex], _LEAST_LOG_BELIEF))
    return most


@part
def _link_max_if_off(far_prices: Floats) -> float:
    """Return the maximum of a link's dual subproblem when the end being updated is off.

    The link then carries nothing, so this is the largest of 0 and the negated `far_prices`, which are the Lagrange
    multipliers of the interference levels at its other end.
    """
    most = 0.0
    for price in far_prices:
        most = larger(-price, most)
    return most


@part
def _link_max(far_prices: Floats, weight: float, shares: Floats, stride: int) -> float:
    """Return the maximum of a link's dual subproblem when one end's interference level is fixed.

    It is the largest value of weighted rate minus multiplier over the levels at the other end, or 0 for leaving that
    end off. For each of those levels, `far_prices` holds the Lagrange multiplier and `shares[::stride]` the fraction of
    its full rate that the link gets.
    """
    most = 0.0
    for level, price in enumerate(far_prices):
        most = larger(weight * shares[level * stride] - price, most)
    return most


@part
def _link_soft_max(
    far_prices: Floats, weight: float, shares: Floats, stride: int, temperature: float
) -> tuple[float, float]:
    """Return the log-sum-exp smoothing of a link's dual subproblem `_link_max`, and the link's mean rate.

    The rate is a fraction of the link's full rate, averaged with the softmax probabilities.
    """
    most = _link_max(far_prices, weight, shares, stride)
    total = math.exp(-most / temperature)
    share = 0.0
    for level, price in enumerate(far_prices):
        log_belief = (weight * shares[level * stride] - price - most) / temperature
        if log_belief > _NEGLIGIBLE_LOG_BELIEF:
            belief = math.exp(log_belief)
            total += belief
            share += belief * shares[level * stride]
    return most + temperature * math.log(total), share / total


@part
def _marginalise_levels(tables: LeakageTables, messages: Messages, end: int, belief: Floats) -> float:
    """Compute the unnormalised marginal probability of each interference level at one end of a link.

    `belief` holds the unnormalised probability of each set of links at that end's vertex. The marginals are written to
    `messages.level_belief`, and their sum is returned.
    """
    total = 0.0
    first = tables.level_start[end]
    for level in range(first, tables.level_start[end + 1]):
        at_level = 0.0
        for member in tables.members[tables.member_start[level] : tables.member_start[level + 1]]:
            at_level += belief[member]
        messages.level_belief[level - first] = at_level
        total += at_level
    return total


@part
def _update_prices(
    tables: LeakageTables,
    messages: Messages,
    end: int,
    weight: float,
    belief: Floats,
    total: float,
    vertex_temperature: float,
    over_relaxation: float,
) -> float:
    """Take one coordinate descent step on the Lagrange multipliers at one end of a link.

    The step brings the link's subproblem and the vertex's subproblem toward the same probability for each interference
    level at that end. `belief` is updated in place. `total` is its sum, and the new sum is returned.
    """
    link = end >> 1
    temperature = messages.link_temperature[link]
    near = messages.price[tables.level_start[end] : tables.level_start[end + 1]]
    far = messages.price[tables.level_start[end ^ 1] : tables.level_start[(end ^ 1) + 1]]
    near_stride = 1 if end & 1 else len(far)
    far_stride = len(near) if end & 1 else 1
    shares = tables.shares[tables.share_start[link] :]
    member_start = tables.member_start[tables.level_start[end] :]
    off = larger(total - _marginalise_levels(tables, messages, end, belief), _LEAST_BELIEF_OFF * total)
    made_if_off, _ = _link_soft_max(far, 0.0, shares, far_stride, temperature)
    total = off
    supply = 0.0
    for level in range(len(near)):
        made, share = _link_soft_max(far, weight, shares[level * near_stride :], far_stride, temperature)
        disagreement = made - near[level] - made_if_off - temperature * math.log(messages.level_belief[level] / off)
        step = min(larger(over_relaxation * disagreement / (vertex_temperature + temperature), -_MOST_STEP), _MOST_STEP)
        near[level] += step * vertex_temperature
        factor = math.exp(step)
        for member in tables.members[member_start[level] : member_start[level + 1]]:
            belief[member] *= factor
        total += factor * messages.level_belief[level]
        supply += factor * messages.level_belief[level] * share
    messages.supply[link] = supply / total
    return total
