"""Power control under interference, by interference pricing: a local ascent on the weighted sum of rates.

An active link with the weighted rate a · ln(1 + sinr) loses a · sinr / (1 + sinr) / noise for each extra unit of noise.
Each sender pays that price, as a *tax*, for the interference that it adds at each such link, and water-fills under
those taxes. This gives an ascent direction, and the step along it is shortened until the exact weight rises. When no
sender changes its powers, they satisfy the optimality conditions of the paper's equation 8. The problem is not concave,
so that may be only a local optimum.

Source: Huang, Berry and Honig, Distributed interference compensation for wireless networks (2006).
"""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.dispatch import part, shared_part
from backbeam.common.jit import kernel
from backbeam.radios.kernels.occupancy import Occupancy, clear, fits, toggle
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, signed, unsigned, zero_indices
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import Coupling, coupling_of, signal_of
from backbeam.radios.rates.taxed_filling import (
    FLOOR,
    HIGH,
    LOW,
    PER_NAT,
    POWER,
    TAX,
    empty_terms,
    fill_taxed,
    floor_of,
    power_at,
)
from backbeam.radios.rates.zero_forcing import update_zero_forcing

_STEP_SHARES = (1.0, 0.5, 0.15, 0.0)  # of the way to the water-filled powers; the last gives up
_SETTLED_WITHIN = 1e-4  # a sender stays put if no link's power plus floor would change by more than this share
_SWEEPS = 4  # over all senders, to give powers to a set of links that a scheduler has chosen


class PowerControl(NamedTuple):
    """The state of interference pricing: a legal pattern whose powers change one at a time, with an undo log.

    A link is on exactly if its power is above 0.
    """

    coupling: Coupling  # at full power
    occupancy: Occupancy
    power: Floats  # per link
    per_nat: Floats  # per link: its weight for each nat of rate, or 0 if it must stay off
    noise_price: Floats  # per link: the weight that it loses for each further unit of noise; 0 if it is off
    terms: Floats  # scratch: one sender's table for `fill_taxed`
    term_links: Indices  # per row of `terms`: its link
    before: Floats  # per row of `terms`: the power that its link had
    earlier_power: Floats  # per link: its power at the last `clear_undo_log`, or -1 if it has not changed since
    changed: Indices  # those links; the last entry counts them


def power_control_of(rules: Rules) -> PowerControl:
    """Build the state of interference pricing for these rules, with every link off."""
    links = len(rules.graph.tail)
    return PowerControl(
        coupling=coupling_of(rules, interference=rules.radio.interference),
        occupancy=Occupancy.empty(rules.graph),
        power=np.zeros(links),
        per_nat=np.zeros(links),
        noise_price=np.zeros(links),
        terms=empty_terms(links),
        term_links=zero_indices(links),
        before=np.zeros(links),
        earlier_power=np.full(links, -1.0),
        changed=zero_indices(links + 1),
    )


@kernel
def reset_to_empty(control: PowerControl, graph: PortGraph, weights: Floats) -> None:
    """Reset the power control state: turn every link off, clear the undo log, and load new link weights."""
    clear(control.occupancy)
    clear_undo_log(control)
    for link in range(len(weights)):
        may_be_on = weights[link] > 0 and graph.rate_bps[link] > 0
        per_bps = weights[link] / graph.rate_bps[link] if may_be_on else 0.0
        control.per_nat[link] = per_bps * control.coupling.model.bps_per_nat
        control.power[link] = control.noise_price[link] = control.coupling.worth[link] = 0.0
        control.coupling.noise[link] = 1.0


@part
def clear_undo_log(control: PowerControl) -> None:
    """Forget the recorded changes of power, so that an undo comes back to the present pattern."""
    for link in control.changed[: control.changed[-1]]:
        control.earlier_power[link] = -1.0
    control.changed[-1] = 0


@kernel
def set_power(control: PowerControl, graph: PortGraph, link: int, power: float) -> float:
    """Set one link's power, update the links that it interferes with, and return the change in the pattern's weight.

    If this turns the link on, the caller must ensure that no scheduling constraint is broken.
    """
    coupling, is_on = control.coupling, control.occupancy.is_on
    rise = power - control.power[link]
    if rise == 0:
        return 0.0
    if control.earlier_power[link] < 0:
        control.earlier_power[link] = control.power[link]
        control.changed[control.changed[-1]] = link
        control.changed[-1] += 1
    control.power[link] = power
    change = 0.0
    if is_on[link] != (power > 0):
        toggle(graph, control.occupancy, unsigned(link))
        change += _update_zero_forcing_at_ends(control, graph, link) if coupling.forcing.is_used else 0.0
    for place in range(coupling.victim_start[link], coupling.victim_start[link + 1]):
        victim = coupling.victim[place]
        coupling.noise[victim] = max(coupling.noise[victim] + rise * coupling.added[place], 1.0)
        if is_on[victim]:
            change += _update_worth(control, victim)
    return change + _update_worth(control, unsigned(link))


@part
def _update_zero_forcing_at_ends(control: PowerControl, graph: PortGraph, link: int) -> float:
    """Recompute zero-forcing at both ends of a link that was switched, and return the change in weight."""
    change = 0.0
    for side in (2 * graph.tail[link], 2 * graph.head[link] + 1):
        update_zero_forcing(control.coupling.forcing, graph, control.occupancy.is_on, side)
        for other in graph.incident[graph.side_start[side] : graph.side_start[side + 1]]:
            if control.occupancy.is_on[other]:
                change += _update_worth(control, other)
    return change


@part
def _update_worth(control: PowerControl, link: int) -> float:
    """Recompute a link's weighted rate and its interference price, and return the change in the former."""
    coupling = control.coupling
    sinr = coupling.model.snr_penalty * control.power[link] * signal_of(coupling, link) / coupling.noise[link]
    before = coupling.worth[link]
    coupling.worth[link] = control.per_nat[link] * math.log1p(sinr)
    control.noise_price[link] = control.per_nat[link] * sinr / ((1 + sinr) * coupling.noise[link])
    return coupling.worth[link] - before


@kernel
def reallocate_power(control: PowerControl, graph: PortGraph, sender: int, may_add: bool) -> float:
    """Take one step of interference pricing at a sender, and return the gain in the pattern's weight.

    With `may_add`, the sender may also turn on one more link.
    """
    count = signed(0)
    for link in graph.incident[graph.side_start[2 * sender] : graph.side_start[2 * sender + 1]]:
        if control.occupancy.is_on[link]:
            _write_term(control, count, link)
            count += 1
    price = _fill(control, count)
    if may_add and _write_best_new_term(control, graph, sender, count, price):
        _fill(control, count + 1)
        gain = _line_search(control, graph, count + 1)
        if gain > 0:
            return gain
        _fill(control, count)
    return _line_search(control, graph, count)


@part
def _fill(control: PowerControl, count: int) -> float:
    return fill_taxed(control.terms, signed(0), count) if count else 0.0


@part
def _write_term(control: PowerControl, row: int, link: int) -> None:
    """Write a link's parameters to row `row` of the table for water-filling with interference penalties.

    The link's penalty, or tax, is the weight that other links lose for each unit of its power.
    """
    coupling, terms = control.coupling, control.terms
    tax = 0.0
    for place in range(coupling.victim_start[link], coupling.victim_start[link + 1]):
        tax += coupling.added[place] * control.noise_price[coupling.victim[place]]
    signal = signal_of(coupling, link) if control.occupancy.is_on[link] else coupling.signal[link]
    terms[row, PER_NAT] = control.per_nat[link]
    terms[row, FLOOR] = floor_of(coupling.model.snr_penalty * signal, coupling.noise[link])
    terms[row, TAX] = tax
    terms[row, LOW] = 0.0
    terms[row, HIGH] = 1.0
    control.term_links[row] = link
    control.before[row] = control.power[link]


@part
def _write_best_new_term(control: PowerControl, graph: PortGraph, sender: int, row: int, price: float) -> bool:
    """Add the sender's best inactive link to the water-filling table at `row`, and return whether there is one.

    Only links that can be turned on without breaking a scheduling constraint are considered. The best has the largest
    positive weighted rate net of its interference penalty and of the cost of its power at `price`.
    """
    coupling, terms = control.coupling, control.terms
    best, chosen = 0.0, -1
    for link in graph.incident[graph.side_start[2 * sender] : graph.side_start[2 * sender + 1]]:
        first_slope = control.per_nat[link] * coupling.model.snr_penalty * coupling.signal[link] / coupling.noise[link]
        if first_slope > price and fits(graph, control.occupancy, link):
            _write_term(control, row, link)
            power = power_at(terms, row, price)
            surplus = terms[row, PER_NAT] * math.log1p(power / terms[row, FLOOR]) - (price + terms[row, TAX]) * power
            if surplus > best:
                best, chosen = surplus, signed(link)
    if chosen >= 0:
        _write_term(control, row, unsigned(chosen))
    return chosen >= 0


@shared_part
def _line_search(control: PowerControl, graph: PortGraph, count: int) -> float:
    """Move a sender's powers toward their water-filled values, by ever shorter steps until the true weight rises.

    Return the gain, which is 0 if the powers stay as they were.
    """
    terms, before = control.terms, control.before
    is_settled = True
    for row in range(count):
        scale = min(before[row] + terms[row, FLOOR], 1.0)
        is_settled &= abs(terms[row, POWER] - before[row]) <= _SETTLED_WITHIN * scale and terms[row, POWER] > 0
    if is_settled:
        return 0.0
    gain = 0.0
    for share in _STEP_SHARES:
        for row in range(count):
            power = (1 - share) * before[row] + share * terms[row, POWER]
            gain += set_power(control, graph, signed(control.term_links[row]), power)
        if gain > 0 and share > 0:
            return gain
    return 0.0


@kernel
def allocate_powers(
    control: PowerControl, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer
) -> float:
    """Choose powers for the links that are on by interference pricing, write the pattern, and return its weight.

    A link may end with no power. Those that are in the buffer start from their powers there.
    """
    reset_to_empty(control, graph, weights)
    for place in range(buffer.size[0]):
        link = buffer.links[place]
        if is_on[link] and control.per_nat[link] > 0:
            set_power(control, graph, link, buffer.power[place])
    for link in range(len(is_on)):
        if is_on[link] and control.per_nat[link] > 0 and not control.occupancy.is_on[link]:
            set_power_share(control, graph, link, 1 / (control.occupancy.side_load[2 * graph.tail[link]] + 1))
    for _ in range(_SWEEPS):
        for sender in range(len(graph.side_start) // 2):
            if control.occupancy.side_load[2 * sender]:
                reallocate_power(control, graph, sender, may_add=False)
    return write_powers(control.coupling, graph, control.power, control.occupancy.is_on, weights, buffer)


@kernel
def set_power_share(control: PowerControl, graph: PortGraph, link: int, share: float) -> float:
    """Give a link this share of its sender's power, and return the change in the pattern's weight.

    The powers of the sender's other links are multiplied by 1 − `share`. The link must be on already, or be able to
    come on without breaking a scheduling constraint.
    """
    side = 2 * graph.tail[link]
    change = 0.0
    for other in graph.incident[graph.side_start[side] : graph.side_start[side + 1]]:
        power = share if other == link else (1 - share) * control.power[other]
        if power != control.power[other]:
            change += set_power(control, graph, signed(other), power)
    return change


@kernel
def write_powers(
    coupling: Coupling, graph: PortGraph, power: Floats, is_on: Flags, weights: Floats, buffer: PatternBuffer
) -> float:
    """Write the pattern with the given link powers to the buffer, and return its weight.

    Links that would have no signal are omitted. `is_on` is overwritten as scratch space. Interference is summed from
    scratch, which discards the rounding error of incremental updates.
    """
    for link in range(len(power)):
        is_on[link] = power[link] > 0
    while True:
        silent = _recompute_noise(coupling, graph, power, is_on)
        if silent < 0:
            break
        is_on[silent] = False
    size = unsigned(0)
    total = 0.0
    for link in graph.usable:
        if is_on[link]:
            sinr = power[link] * signal_of(coupling, link) / coupling.noise[link]
            buffer.links[size] = link
            buffer.power[size] = power[link]
            buffer.rate_bps[size] = coupling.model.bps_per_nat * math.log1p(coupling.model.snr_penalty * sinr)
            total += weights[link] * (buffer.rate_bps[size] / graph.rate_bps[link])
            size = unsigned(size + 1)
    buffer.size[0] = size
    return total


@part
def _recompute_noise(coupling: Coupling, graph: PortGraph, power: Floats, is_on: Flags) -> int:
    """Recompute every link's interference and zero-forcing loss. Return a link that is on but has no signal, or -1."""
    for side in range(len(graph.side_start) - 1 if coupling.forcing.is_used else 0):
        update_zero_forcing(coupling.forcing, graph, is_on, side)
    for link in range(len(power)):
        coupling.noise[link] = 1.0
    for link in graph.usable:
        if is_on[link]:
            if signal_of(coupling, link) <= 0:
                return signed(link)
            for place in range(coupling.victim_start[link], coupling.victim_start[link + 1]):
                coupling.noise[coupling.victim[place]] += power[link] * coupling.added[place]
    return -1
