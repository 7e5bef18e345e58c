"""The compiled steps of the price walk: turn on the heaviest pattern, and raise the potentials that fall short."""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.jit import kernel
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer


class Arcs(NamedTuple):
    """The flow graph's arcs. Those of link l are `start[l] : start[l + 1]`; the wired ones follow the last link's."""

    start: Ints
    tail: Ints
    head: Ints
    link_bps: Floats
    wired_bps: Floats  # per arc; unused for the arcs of links
    steepest: Ints  # scratch, per link
    weights: Floats  # scratch, per link


class Demand(NamedTuple):
    """A flow asks for spend / potential at its sink, within its limits."""

    sink: Ints
    spend: Floats
    min_bps: Floats
    max_bps: Floats


class Walk(NamedTuple):
    potentials: Floats  # per state
    step: Floats  # per state: the change in potential for each b/s of shortage
    shortage_bps: Floats  # scratch, per state
    potential_sum: Floats
    square_sum: Floats  # of the shortage
    arc_sum_bps: Floats


class Collection(NamedTuple):
    """The distinct patterns met, end to end: pattern k is entries `start[k] : start[k + 1]`."""

    size: Ints
    start: Ints
    signature: Ints
    links: Ints
    power: Floats
    rate_bps: Floats


@kernel
def take_steps(
    search: Any, buffer: PatternBuffer, arcs: Arcs, demand: Demand, walk: Walk, collection: Collection, steps: int
) -> None:
    """Take `steps` steps, and note their patterns while the collection has room."""
    for _ in range(steps):
        _weigh_links(arcs, walk.potentials)
        find_pattern(search, arcs.weights, buffer)
        _carry_on_links(buffer, arcs, walk)
        _carry_on_wires(arcs, walk)
        _ask(demand, walk)
        _move_potentials(walk)
        if len(collection.signature):
            _note(buffer, collection)


@kernel(inline=True)
def _weigh_links(arcs: Arcs, potentials: Floats) -> None:
    for link in range(len(arcs.link_bps)):
        steepest, rise = 0, 0.0
        for arc in range(arcs.start[link], arcs.start[link + 1]):
            difference = potentials[np.uint64(arcs.head[arc])] - potentials[np.uint64(arcs.tail[arc])]
            steepest = arc if difference > rise else steepest
            rise = max(rise, difference)
        arcs.steepest[link], arcs.weights[link] = steepest, rise * arcs.link_bps[link]


@kernel(inline=True)
def _carry(arc: int, rate_bps: float, arcs: Arcs, walk: Walk) -> None:
    walk.shortage_bps[arcs.tail[arc]] += rate_bps
    walk.shortage_bps[arcs.head[arc]] -= rate_bps
    walk.arc_sum_bps[arc] += rate_bps


@kernel(inline=True)
def _carry_on_links(buffer: PatternBuffer, arcs: Arcs, walk: Walk) -> None:
    for entry in range(buffer.size[0]):
        _carry(arcs.steepest[buffer.links[entry]], buffer.rate_bps[entry], arcs, walk)


@kernel(inline=True)
def _carry_on_wires(arcs: Arcs, walk: Walk) -> None:
    for arc in range(arcs.start[-1], len(arcs.tail)):
        if walk.potentials[arcs.head[arc]] > walk.potentials[arcs.tail[arc]]:
            _carry(arc, arcs.wired_bps[arc], arcs, walk)


@kernel(inline=True)
def _ask(demand: Demand, walk: Walk) -> None:
    for flow in range(len(demand.sink)):
        wanted_bps = demand.spend[flow] / (walk.potentials[demand.sink[flow]] + 1e-200)
        walk.shortage_bps[demand.sink[flow]] += min(max(wanted_bps, demand.min_bps[flow]), demand.max_bps[flow])


@kernel(inline=True)
def _move_potentials(walk: Walk) -> None:
    for state in range(1, len(walk.potentials)):
        shortage_bps, walk.shortage_bps[state] = walk.shortage_bps[state], 0.0
        walk.potential_sum[state] += walk.potentials[state]
        walk.square_sum[state] += shortage_bps * shortage_bps
        walk.potentials[state] = max(walk.potentials[state] + walk.step[state] * shortage_bps, 0.0)


@kernel
def _note(buffer: PatternBuffer, collection: Collection) -> None:
    """Patterns with the same links count as one, with the powers that it had last."""
    signature = 0
    for entry in range(buffer.size[0]):
        mixed = (buffer.links[entry] + 1) * 0x5851F42D4C957F2D
        signature += (mixed ^ (mixed >> 29)) * 0x14057B7EF767814F
    index = 0
    while index < collection.size[0] and collection.signature[index] != signature:
        index += 1
    first = collection.start[index]
    if index == collection.size[0]:
        if index == len(collection.signature) or first + buffer.size[0] > len(collection.links):
            return
        collection.size[0], collection.signature[index], collection.start[index + 1] = (
            index + 1,
            signature,
            first + buffer.size[0],
        )
    elif collection.start[index + 1] - first != buffer.size[0]:
        return
    for entry in range(buffer.size[0]):
        collection.links[first + entry] = buffer.links[entry]
        collection.power[first + entry] = buffer.power[entry]
        collection.rate_bps[first + entry] = buffer.rate_bps[entry]
