"""Greedy maximal scheduling: links in order of weight, each taken if it is legal and, under interference, if it helps.

For a matching it reaches at least half of the heaviest weight. Source: Lin and Shroff (2006).
"""

from typing import Any, NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import by_class, shared_part, version_of
from backbeam.radios.heuristics.coupled_search import reset_to_empty
from backbeam.radios.kernels.occupancy import Occupancy, clear, fits, toggle
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import Coupling, update_after_switch
from backbeam.radios.rates.pattern_rates import FixedRates, Rates, rates_of, write_rates
from backbeam.radios.rates.power_control import PowerControl
from backbeam.radios.rates.water_filling import Water

_STRIDE_RATIO = 5  # of Shell's sort


class Greedy(NamedTuple):
    """The data and scratch space of greedy maximal scheduling, for `find_pattern`."""

    graph: PortGraph
    rates: Rates
    occupancy: Occupancy
    order: Indices  # the usable links; kept between frames, when it is nearly sorted already


def greedy(rules: Rules) -> Greedy:
    """Build the search that does greedy maximal scheduling under these rules."""
    graph = rules.graph
    return Greedy(graph=graph, rates=rates_of(rules), occupancy=Occupancy.empty(graph), order=indices(graph.usable))


@version_of(find_pattern, Greedy)
def _find_greedy(search: Greedy, weights: Floats, buffer: PatternBuffer) -> float:
    _sort_heaviest_first(search.order, weights)
    _take_in_order(search.rates, search, weights)
    return write_rates(search.rates, search.graph, search.occupancy.is_on, weights, buffer)


@by_class
def _take_in_order(rates: Any, search: Greedy, weights: Floats) -> None:
    """Greedily turn on links in descending order of weight. The type of `rates` selects the implementation."""


@version_of(_take_in_order, FixedRates, Water, PowerControl)
def _take_what_fits(rates: Any, search: Greedy, weights: Floats) -> None:
    """Turn on links in descending order of weight, skipping any that would break a scheduling constraint.

    Links whose weight is not positive stay off.
    """
    clear(search.occupancy)
    for link in search.order:
        if weights[link] > 0 and fits(search.graph, search.occupancy, link):
            toggle(search.graph, search.occupancy, link)


@version_of(_take_in_order, Coupling)
def _take_what_helps(rates: Coupling, search: Greedy, weights: Floats) -> None:
    """Turn on links in descending order of weight, keeping those that make the pattern heavier.

    A link is skipped if it would break a scheduling constraint, or if its interference costs as much as it adds.
    """
    graph = search.graph
    occupancy = search.occupancy
    reset_to_empty(rates, occupancy)
    for link in search.order:
        if weights[link] > 0 and fits(graph, occupancy, link):
            toggle(graph, occupancy, link)
            if update_after_switch(rates, graph, occupancy.is_on, weights, link) <= 0:
                toggle(graph, occupancy, link)
                update_after_switch(rates, graph, occupancy.is_on, weights, link)


@shared_part
def _sort_heaviest_first(order: Indices, weights: Floats) -> None:
    """Sort the links in `order` by falling weight, in place. It is Shell's sort, because Numba's own sorts allocate."""
    stride = len(order)
    while stride > 1:
        stride = max(stride // _STRIDE_RATIO, 1)
        for end in range(stride, len(order)):
            link = order[end]
            place = end
            while place >= stride and weights[order[unsigned(place - stride)]] < weights[link]:
                order[unsigned(place)] = order[unsigned(place - stride)]
                place -= stride
            order[unsigned(place)] = link
