"""The branching rule of the spatial branch and bound: divide a box of powers where its relaxation errs most.

The solution is made into a true pattern and weighed. What the bound has over that weight is then put down to a vertex
that both sends and listens, to a link whose being on costs others a port or some of their beams, or to a range of power
that hides interference. None of this bears on whether the bound is true.
"""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.radios.exact.power.relaxation import BoxRelaxation, PowerBox, nats_lost, sends
from backbeam.radios.model.port_graph import Indices, PortGraph, signed, unsigned, zero_indices
from backbeam.radios.rates.coupling import Coupling, signal_of
from backbeam.radios.rates.taxed_filling import FLOOR, HIGH, LOW, PER_NAT, POWER
from backbeam.radios.rates.zero_forcing import update_zero_forcing

NOWHERE, AT_VERTEX, AT_SWITCH, AT_POWER = range(4)  # the kinds of branch

_CHORD_EMPHASIS = 4.0  # a shorter chord helps in both branches; this about halves the trees of the paper's cells


class RelaxationErrors(NamedTuple):
    """A true pattern made from the relaxation's solution, and the bound's excess over it, split by its causes.

    A cause is a vertex that both sends and listens, a link that may be on or off, or a link's range of power.
    """

    active: Indices  # the rows that have power in the true pattern
    is_active: Flags  # per link
    power: Floats  # per link, in the true pattern
    side_load: Indices
    of_vertex: Floats
    of_switch: Floats  # per row
    of_range: Floats  # per row
    worst_part: Floats  # per row: the largest term of `of_range`
    scale: Floats  # per row: the power above which that term depends on power's logarithm


def errors_of(graph: PortGraph) -> RelaxationErrors:
    """Allocate the arrays in which the relaxation's error is split by its causes."""
    links = len(graph.tail)
    return RelaxationErrors(
        active=zero_indices(links),
        is_active=np.zeros(links, bool),
        power=np.zeros(links),
        side_load=zero_indices(2 * graph.vertices),
        of_vertex=np.zeros(graph.vertices),
        of_switch=np.zeros(links),
        of_range=np.zeros(links),
        worst_part=np.zeros(links),
        scale=np.zeros(links),
    )


@kernel
def weigh_solution(
    errors: RelaxationErrors, relaxed: BoxRelaxation, graph: PortGraph, coupling: Coupling, box: PowerBox
) -> float:
    """Turn the relaxation's solution into a true pattern, and attribute the bound's excess to its causes.

    Return the pattern's weight, or 0 if a vertex has more links on than RF chains.
    """
    count = _list_active(errors, relaxed, graph)
    active = errors.active[:count]
    for row in active if coupling.forcing.is_used else active[:0]:
        for side in (2 * graph.tail[relaxed.link[row]], 2 * graph.head[relaxed.link[row]] + 1):
            update_zero_forcing(coupling.forcing, graph, errors.is_active, side)
    weight = 0.0
    is_legal = True
    for row in active:
        link = relaxed.link[row]
        rise = 0.0
        for other in active:
            rise += relaxed.added[relaxed.link[other], link] * (relaxed.terms[other, POWER] - relaxed.terms[other, LOW])
        sinr = coupling.model.snr_penalty * errors.power[link] * signal_of(coupling, link) / (relaxed.noise[row] + rise)
        worth = relaxed.terms[row, PER_NAT] * math.log1p(sinr)
        weight += worth
        if rise > 0:
            _attribute_to_ranges(errors, relaxed, active, row, rise)
        if coupling.forcing.is_used:
            _attribute_to_zero_forcing(errors, relaxed, graph, box, active, row, rise, worth)
        for side in (2 * graph.tail[link], 2 * graph.head[link] + 1):
            if errors.side_load[side] > graph.side_capacity[side]:
                is_legal = False
                errors.of_switch[row] += 0.0 if box.is_on[link] else relaxed.surplus[row]
    return weight if is_legal else 0.0


@part
def _list_active(errors: RelaxationErrors, relaxed: BoxRelaxation, graph: PortGraph) -> int:
    """List the links that have power in the relaxation's solution and obey half duplex, and return their count.

    The worth of a link whose receiver sends is counted as an error of its undecided ends.
    """
    for link in range(len(errors.power)):
        errors.is_active[link] = False
        errors.power[link] = 0.0
    for vertex in range(len(errors.of_vertex)):
        errors.of_vertex[vertex] = 0.0
        errors.side_load[2 * vertex] = errors.side_load[2 * vertex + 1] = 0
    count = unsigned(0)
    for row in range(relaxed.first_row[-1]):
        errors.of_switch[row] = errors.of_range[row] = errors.worst_part[row] = 0.0
        link, power = relaxed.link[row], relaxed.terms[row, POWER]
        tail, head = graph.tail[link], graph.head[link]
        if power <= 0 or not sends(relaxed, tail):
            continue
        if sends(relaxed, head):
            is_tail_undecided = relaxed.side_rows[2 * tail + 1] > 0
            error = relaxed.price[tail] * power + is_tail_undecided * relaxed.surplus[row]
            errors.of_vertex[head] += error
            errors.of_vertex[tail] += is_tail_undecided * error
        else:
            errors.is_active[link] = True
            errors.power[link] = power
            errors.side_load[2 * tail] += 1
            errors.side_load[2 * head + 1] += 1
            errors.active[count] = row
            count = unsigned(count + 1)
    return count


@part
def _attribute_to_ranges(
    errors: RelaxationErrors, relaxed: BoxRelaxation, active: Indices, row: int, rise: float
) -> None:
    """Attribute the interference loss that the relaxation missed at one link to the ranges of power that hide it.

    No tax covers that loss, either because the link's own power may be lower, or because a chord stands for a convex
    curve.
    """
    terms, noise = relaxed.terms, relaxed.noise[row]
    harm = terms[row, PER_NAT] * nats_lost(terms[row, POWER] / terms[row, FLOOR], rise / noise)
    harm_at_low = terms[row, PER_NAT] * nats_lost(terms[row, LOW] / terms[row, FLOOR], rise / noise)
    chord_error = harm_at_low - relaxed.slope[row] * rise
    _add_range_error(errors, row, harm - harm_at_low, terms[row, FLOOR])
    for other in active:
        added = relaxed.added[relaxed.link[other], relaxed.link[row]]
        if added > 0:
            share = added * (terms[other, POWER] - terms[other, LOW]) / rise
            _add_range_error(errors, other, (harm - harm_at_low) * share, noise / added)
    if chord_error > 0:
        widths = 0.0
        for other in range(relaxed.first_row[-1]):
            widths += relaxed.added[relaxed.link[other], relaxed.link[row]] * (terms[other, HIGH] - terms[other, LOW])
        for other in range(relaxed.first_row[-1]):
            added = relaxed.added[relaxed.link[other], relaxed.link[row]]
            if added > 0:
                share = added * (terms[other, HIGH] - terms[other, LOW]) / widths
                _add_range_error(errors, unsigned(other), _CHORD_EMPHASIS * chord_error * share, noise / added)


@part
def _add_range_error(errors: RelaxationErrors, row: int, error: float, scale: float) -> None:
    """Add an error to those of a link's range of power. The largest one sets the scale on which the range is cut."""
    errors.of_range[row] += error
    if error > errors.worst_part[row]:
        errors.worst_part[row] = error
        errors.scale[row] = scale


@part
def _attribute_to_zero_forcing(
    errors: RelaxationErrors,
    relaxed: BoxRelaxation,
    graph: PortGraph,
    box: PowerBox,
    active: Indices,
    row: int,
    rise: float,
    worth: float,
) -> None:
    """Attribute the zero-forcing loss that the relaxation missed at one link to the undecided links at its ends."""
    terms, link = relaxed.terms, relaxed.link[row]
    sinr = terms[row, POWER] / terms[row, FLOOR] / (1 + rise / relaxed.noise[row])
    error = terms[row, PER_NAT] * math.log1p(sinr) - worth
    for other in active:
        peer = relaxed.link[other]
        if not box.is_on[peer] and (graph.tail[peer] == graph.tail[link] or graph.head[peer] == graph.head[link]):
            errors.of_switch[other] += error


@kernel
def choose_branch(errors: RelaxationErrors, relaxed: BoxRelaxation) -> tuple[int, int, float]:
    """Return the branch with the largest error: its kind, its vertex or link, and the power at which to cut a range."""
    most = 0.0
    kind, chosen = NOWHERE, 0
    for vertex in range(len(errors.of_vertex)):
        if errors.of_vertex[vertex] > most:
            most = errors.of_vertex[vertex]
            kind, chosen = AT_VERTEX, vertex
    cut = 0.0
    for row in range(relaxed.first_row[-1]):
        if errors.of_switch[row] > most:
            most = errors.of_switch[row]
            kind, chosen = AT_SWITCH, signed(relaxed.link[row])
        if errors.of_range[row] > most:
            low, high = relaxed.terms[row, LOW], relaxed.terms[row, HIGH]
            middle = _logarithmic_middle(low, high, errors.scale[row])
            if low < middle < high:
                most = errors.of_range[row]
                kind, chosen = AT_POWER, signed(relaxed.link[row])
                cut = middle
    return kind, chosen, cut


@part
def _logarithmic_middle(low: float, high: float, scale: float) -> float:
    """Return the middle of a range of power on a logarithmic scale that is shifted by `scale`.

    Its sum with `scale` is the geometric mean of those of `low` and `high`.
    """
    return low + (high - low) / (1 + math.sqrt((high + scale) / (low + scale)))
