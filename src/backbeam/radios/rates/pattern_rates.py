"""Compute the powers and rates of a set of links: fixed, water-filled, under interference, or with power control."""

from typing import NamedTuple

from backbeam.common.arrays import Flags, Floats
from backbeam.common.dispatch import by_class, version_of
from backbeam.common.jit import kernel
from backbeam.radios.kernels.occupancy import list_links
from backbeam.radios.kernels.search import set_fixed_rates
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import PortGraph, unsigned
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import Coupling, coupling_of, set_coupled_rates, weigh
from backbeam.radios.rates.power_control import PowerControl, allocate_powers, power_control_of
from backbeam.radios.rates.water_filling import Water, fill_sender, set_weights, water_of


class FixedRates(NamedTuple):
    """The model of rates in which each link has the same rate in every pattern."""

    rate_bps: Floats


Rates = Coupling | Water | PowerControl | FixedRates


def rates_of(rules: Rules) -> Rates:
    """Build the object that computes a pattern's powers and rates under these rules.

    It is `FixedRates`, `Water` for water-filling, `Coupling` where links affect each other at fixed powers, or
    `PowerControl` where they do so and senders also water-fill.
    """
    if rules.is_coupled and rules.water_fills:
        return power_control_of(rules)
    if rules.is_coupled:
        return coupling_of(rules, interference=rules.radio.interference)
    return water_of(rules) if rules.water_fills else FixedRates(rules.graph.rate_bps)


@by_class
def write_rates(rates: Rates, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer) -> float:
    """Write the links that are on to the buffer, with their powers and rates, and return the pattern's weight.

    A link that would carry nothing is left out. Only kernels can call this.
    """
    raise NotImplementedError


@kernel
def run_write_rates(rates: Rates, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer) -> float:
    """Call `write_rates` from Python: give the links that are on their powers and rates, and return their weight."""
    return write_rates(rates, graph, is_on, weights, buffer)


@version_of(write_rates, FixedRates)
def _write_fixed_rates(
    rates: FixedRates, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer
) -> float:
    list_links(is_on, buffer)
    return set_fixed_rates(graph.power, rates.rate_bps, weights, buffer)


@version_of(write_rates, Water)
def _write_water_rates(rates: Water, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer) -> float:
    set_weights(rates, weights)
    buffer.size[0] = 0
    total = 0.0
    for side in range(0, len(graph.side_start) - 1, 2):
        count = unsigned(0)
        for place in range(graph.side_start[side], graph.side_start[side + 1]):
            rates.candidates[count] = graph.incident[place]
            count = unsigned(count + is_on[graph.incident[place]])
        total += fill_sender(rates, graph.rate_bps, count, weights, buffer)
    return total


@version_of(write_rates, PowerControl)
def _write_controlled_rates(
    rates: PowerControl, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer
) -> float:
    return allocate_powers(rates, graph, is_on, weights, buffer)


@version_of(write_rates, Coupling)
def _write_coupled_rates(
    rates: Coupling, graph: PortGraph, is_on: Flags, weights: Floats, buffer: PatternBuffer
) -> float:
    """Write the active links and their rates under interference to the buffer, and return the pattern's weight.

    Links whose rate is 0 are turned off one at a time, and the rates are recomputed after each.
    """
    while True:
        set_coupled_rates(rates, graph, is_on, buffer)
        silent = 0
        while silent < buffer.size[0] and buffer.rate_bps[silent] > 0:
            silent += 1
        if silent == buffer.size[0]:
            return weigh(graph, weights, buffer)
        is_on[buffer.links[silent]] = False
