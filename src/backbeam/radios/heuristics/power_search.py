"""Iterated local search over links and their powers. It starts from the previous pattern and never worsens it.

Each sender first adjusts its powers by interference pricing, and adds links while that increases the weight.
Perturbations, called *kicks*, follow: a link is forced on, conflicting links are turned off, and nearby senders adjust
their powers for a few rounds. A kick is undone unless the pattern has become heavier.

A forced link either shares its sender's power, or takes all of it and turns off its strong interferers. Pricing alone
could never switch between two links that interfere strongly, because every intermediate step is worse.

Source: iterated local search (Lourenço, Martin and Stützle, 2003).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, version_of
from backbeam.common.jit import kernel
from backbeam.radios.kernels.occupancy import any_blocker, fits
from backbeam.radios.kernels.rng import Rng, below, new_rng, uniform
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, signed, unsigned
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import inr_matrix
from backbeam.radios.rates.power_control import (
    PowerControl,
    clear_undo_log,
    power_control_of,
    reallocate_power,
    reset_to_empty,
    set_power,
    set_power_share,
    write_powers,
)

_LINKS_PER_KICK = 40  # a call has one kick for this many links
_STRONG_INR = 1.0  # links that disturb each other by more than this, at full power, are neighbours
_ALONE_SHARE = 0.5  # of the kicks take all of the sender's power and turn off strong interferers
_FORCED_PER_KICK = 3  # while a kick has gained nothing, it forces another link nearby
_LINKS_DRAWN = 3  # to choose that link from
_RESPONSE_ROUNDS = 3  # rounds in which the senders around a kick respond to it
_LEAST_ROUND_GAIN = 0.1  # a further round must follow one that gained this share of the kick's change so far


class PowerSearch(NamedTuple):
    """The state of the iterated local search over links and their powers, for `find_pattern`."""

    graph: PortGraph
    control: PowerControl
    rng: Rng
    interferer_start: Indices  # per link: its range of `interferers`, the links that disturb it strongly
    interferers: Indices
    near_start: Indices  # per link: its range of `near`, the senders that respond to its kick
    near: Indices


def power_search(rules: Rules, seed: int) -> PowerSearch:
    """Build the iterated local search over links and their powers, for water-filling senders that affect each other."""
    graph = rules.graph
    interferers = sparse.csr_array(
        (inr_matrix(rules, interference=rules.radio.interference) > _STRONG_INR).T, dtype=float
    )
    sent_by, heard_by = (
        sparse.csr_array((np.ones(len(graph.usable)), (graph.usable, end[graph.usable])), (len(end), graph.vertices))
        for end in (graph.tail, graph.head)
    )
    ends = sent_by + heard_by
    near = sparse.csr_array(ends @ (ends.T @ sent_by) + (interferers + interferers.T) @ sent_by)
    return PowerSearch(
        graph=graph,
        control=power_control_of(rules),
        rng=new_rng(seed),
        interferer_start=indices(interferers.indptr),
        interferers=indices(interferers.indices),
        near_start=indices(near.indptr),
        near=indices(near.indices),
    )


@version_of(find_pattern, PowerSearch)
def _find_powers(search: PowerSearch, weights: Floats, buffer: PatternBuffer) -> float:
    return _improve_powers(search, weights, buffer)


@kernel
def _improve_powers(search: PowerSearch, weights: Floats, buffer: PatternBuffer) -> float:
    """Improve the buffer's links and powers by iterated local search, and return the pattern's weight.

    It is a kernel of its own, so that it is compiled once for all its callers.
    """
    graph, control = search.graph, search.control
    reset_to_empty(control, graph, weights)
    for place in range(buffer.size[0]):
        link = buffer.links[place]
        if control.per_nat[link] > 0 and fits(graph, control.occupancy, unsigned(link)):
            set_power(control, graph, link, buffer.power[place])
    for sender in range(len(graph.side_start) // 2):
        _best_response(search, sender)
    usable = len(graph.usable)
    for _ in range((usable + _LINKS_PER_KICK - 1) // _LINKS_PER_KICK):
        one, other = graph.usable[below(search.rng, usable)], graph.usable[below(search.rng, usable)]
        link = one if control.occupancy.is_on[other] or weights[one] > weights[other] else other
        if control.per_nat[link] > 0:
            _kick(search, link)
    return write_powers(control.coupling, graph, control.power, control.occupancy.is_on, weights, buffer)


@part
def _best_response(search: PowerSearch, sender: int) -> float:
    """Let one vertex improve its powers and add links by interference pricing, unless it listens. Return the gain."""
    graph, control = search.graph, search.control
    if control.occupancy.side_load[2 * sender + 1]:
        return 0.0
    gain = 0.0
    load = -1
    while control.occupancy.side_load[2 * sender] > load:
        load = control.occupancy.side_load[2 * sender]
        gain += reallocate_power(control, graph, sender, may_add=True)
    if control.coupling.forcing.is_used and control.occupancy.side_load[2 * sender]:
        gain += _try_without_each(control, graph, sender)
    return gain


@kernel
def _try_without_each(control: PowerControl, graph: PortGraph, sender: int) -> float:
    """Turn off each of a sender's zero-forced links if that increases the weight, and return the total gain.

    The zero-forcing loss that a link causes to other links does not depend on its power, so interference pricing cannot
    detect it.
    """
    load = control.occupancy.side_load
    gain = 0.0
    for link in graph.incident[graph.side_start[2 * sender] : graph.side_start[2 * sender + 1]]:
        power = control.power[link]
        if power > 0 and load[2 * sender] + load[2 * graph.head[link] + 1] > 2:
            change = set_power(control, graph, signed(link), 0.0)
            gain += change if change > 0 else change + set_power(control, graph, signed(link), power)
    return gain


@part
def _kick(search: PowerSearch, forced: int) -> None:
    """Perturb the pattern by forcing links on and letting nearby senders respond.

    Undo it all unless weight is gained.
    """
    graph, control = search.graph, search.control
    clear_undo_log(control)
    total = 0.0
    for _ in range(_FORCED_PER_KICK):
        total += _force_on(search, forced)
        total += _respond_around(search, forced, total)
        if total > 0:
            return
        forced = _link_beside_changes(search)
        if control.per_nat[forced] <= 0:
            break
    _undo_changes(control, graph)


@part
def _respond_around(search: PowerSearch, forced: int, so_far: float) -> float:
    """Let the senders near a link that was forced on adjust their powers for a few rounds, and return the gain.

    The forced link's sender is skipped in the first round, since it would simply undo the change.
    """
    near = search.near[search.near_start[forced] : search.near_start[forced + 1]]
    total = 0.0
    for turn in range(_RESPONSE_ROUNDS):
        offset = below(search.rng, len(near))
        gain = 0.0
        for place in range(len(near)):
            sender = near[(offset + place) % len(near)]
            if turn or sender != search.graph.tail[forced]:
                gain += _best_response(search, signed(sender))
        total += gain
        if turn and gain <= _LEAST_ROUND_GAIN * abs(so_far + total):
            break
    return total


@part
def _link_beside_changes(search: PowerSearch) -> int:
    """Choose the next link to force on in a perturbation of the local search.

    A few links are drawn at random among those that share a vertex with a link whose power has changed. The one with
    the highest interference-free weighted rate is returned, preferring links that are off and unchanged.
    """
    graph, control = search.graph, search.control
    best, chosen = -1.0, graph.usable[0]
    for _ in range(_LINKS_DRAWN if control.changed[-1] else 0):
        changed = control.changed[below(search.rng, control.changed[-1])]
        vertex = graph.tail[changed] if uniform(search.rng) < 0.5 else graph.head[changed]
        links = graph.incident[graph.side_start[2 * vertex] : graph.side_start[2 * vertex + 2]]
        link = links[below(search.rng, len(links))]
        is_untouched = control.earlier_power[link] < 0 and not control.occupancy.is_on[link]
        worth = is_untouched * control.per_nat[link] * math.log1p(control.coupling.signal[link])
        if worth > best:
            best, chosen = worth, link
    return chosen


@part
def _force_on(search: PowerSearch, forced: int) -> float:
    """Turn off the links that conflict with `forced`, turn it on, and return the change in the pattern's weight.

    At random, the link either shares its sender's power, or takes all of it and has its strong interferers turned off.
    A link that is already on always does the latter.
    """
    graph, control = search.graph, search.control
    occupancy = control.occupancy
    change = 0.0
    while not (occupancy.is_on[forced] or fits(graph, occupancy, forced)):
        change += set_power(control, graph, signed(any_blocker(graph, occupancy, search.rng, forced)), 0.0)
    share = 1 / (occupancy.side_load[2 * graph.tail[forced]] + 1)
    if occupancy.is_on[forced] or uniform(search.rng) < _ALONE_SHARE:
        share = 1.0
        for link in search.interferers[search.interferer_start[forced] : search.interferer_start[forced + 1]]:
            if occupancy.is_on[link]:
                change += set_power(control, graph, signed(link), 0.0)
    return change + set_power_share(control, graph, signed(forced), share)


@part
def _undo_changes(control: PowerControl, graph: PortGraph) -> None:
    """Restore every link's power from the undo log.

    Newly activated links are turned off first, so that the restored links do not conflict with them.
    """
    for was_on in (False, True):
        for link in control.changed[: control.changed[-1]]:
            if (control.earlier_power[link] > 0) == was_on:
                set_power(control, graph, signed(link), control.earlier_power[link])
