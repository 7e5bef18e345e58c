"""The adaptive scheduler: dual decomposition of the capacity problem, one step in each frame.

Each link has a price for its airtime, kept apart from the queues. Flows take their cheapest routes, at the rates
that those costs are worth to them. The heaviest pattern under the prices is switched on. A price rises when more
airtime is asked than given. At the fixed point these are the optimality conditions of `capacity`'s problem.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part, shared_part, version_of
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.admission import Admission, Control, Gate
from backbeam.simulation.core.context import RunContext, Scheduler
from backbeam.simulation.core.loop import decide
from backbeam.simulation.core.queues import Indices, Moves, Queues
from backbeam.simulation.schedulers.adaptive.airtime import (
    Airtime,
    copy_pattern,
    count_as_given,
    is_needed,
    share_out,
    weigh_by_price,
    weigh_by_waiting_bits,
)
from backbeam.simulation.schedulers.adaptive.bookings import Bookings, cancel_jammed, count_ready, load, settle, tidy
from backbeam.simulation.schedulers.adaptive.channels import Outlook, observe
from backbeam.simulation.schedulers.adaptive.demand import Appetites, choose_rates
from backbeam.simulation.schedulers.adaptive.orders import Orders, book_waiting_bits
from backbeam.simulation.schedulers.adaptive.prices import AirtimePrices, close_prices, quote_costs
from backbeam.simulation.schedulers.adaptive.routing import Router, choose_routes
from backbeam.simulation.schedulers.adaptive.tuning import AdaptiveTuning


class Gates(NamedTuple):
    """The admission's own arrays, which this scheduler steers."""

    limit_bits: Floats  # per flow
    flow: Indices  # per gate
    cell: Indices
    bits: Floats
    is_elastic: bool


class AdaptivePolicy(NamedTuple):
    tuning: AdaptiveTuning
    frame: Ints  # one entry
    outlook: Outlook
    prices: AirtimePrices
    router: Router
    appetites: Appetites
    gates: Gates
    orders: Orders
    bookings: Bookings
    airtime: Airtime
    search: Any
    priced: PatternBuffer  # the heaviest under the prices
    pattern: PatternBuffer  # the one that is on


@version_of(decide, AdaptivePolicy)
def _follow_prices(policy: AdaptivePolicy, queues: Queues, moves: Moves) -> None:
    tuning, prices, bookings, airtime = policy.tuning, policy.prices, policy.bookings, policy.airtime
    settle(bookings, moves)
    if policy.frame[0] % tuning.epoch_frames == 0:
        observe(policy.outlook, bookings.owed_bits, policy.frame[0], tuning)
        if policy.frame[0] % tuning.audit_frames == 0:
            cancel_jammed(bookings, queues)
        tidy(bookings, queues, policy.outlook.is_given_up)
        quote_costs(prices, policy.outlook, bookings.owed_bits, tuning)
        choose_routes(policy.router, prices, policy.orders, bookings, queues)
        choose_rates(policy.appetites, policy.router.cost)
        _pace(policy.router, policy.appetites, policy.gates, policy.orders, tuning)
    policy.frame[0] += 1
    _enter_at(policy.gates, policy.router.source, queues)
    book_waiting_bits(policy.orders, prices, bookings, queues)
    count_ready(bookings, queues, airtime.ready_bits)
    weigh_by_price(airtime, prices)
    worth = _heaviest(policy.search, airtime.weights, policy.priced)
    count_as_given(airtime, prices, policy.priced)
    if is_needed(airtime, policy.priced, worth, tuning):
        copy_pattern(policy.priced, policy.pattern)
    else:
        weigh_by_waiting_bits(airtime)
        _heaviest(policy.search, airtime.weights, policy.pattern)
    close_prices(prices)
    share_out(airtime, prices, policy.pattern)
    load(bookings, queues, airtime.sent_share, moves)


@shared_part
def _heaviest(search: Any, weights: Floats, pattern: PatternBuffer) -> float:
    return find_pattern(search, weights, pattern)


@part
def _pace(router: Router, appetites: Appetites, gates: Gates, orders: Orders, tuning: AdaptiveTuning) -> None:
    """Set what each flow admits in each frame of this epoch, and what it may book in all of them."""
    for flow in range(len(router.cost)):
        wanted_bits = appetites.wanted_bits[flow]
        admitted_bits = min(wanted_bits, appetites.most_bits[flow])
        is_backed_up = router.unrouted_bits[flow] > tuning.most_waiting_frames * admitted_bits + 2 * orders.packet_bits
        gates.limit_bits[flow] = 0.0 if is_backed_up else admitted_bits
        paid_bits = tuning.catch_up * wanted_bits if gates.is_elastic else wanted_bits
        new_bits = tuning.epoch_frames * min(paid_bits, tuning.most_airtime * router.slowest_bits[flow])
        saved_bits = min(orders.allowance_bits[flow], orders.packet_bits)
        orders.allowance_bits[flow] = saved_bits + new_bits if router.slowest_bits[flow] > 0 else 0.0


@part
def _enter_at(gates: Gates, source: Indices, queues: Queues) -> None:
    """Point each gate at its flow's cheapest source. An elastic flow offers no more than there is room for."""
    for gate in range(len(gates.flow)):
        gates.cell[gate] = source[gates.flow[gate]] * queues.width + gates.flow[gate]
        if gates.is_elastic:
            gates.bits[gate] = min(gates.bits[gate], queues.buffer_bits - queues.bits[gates.cell[gate]])


class Adaptive(Scheduler):
    def __init__(self, context: RunContext, tuning: AdaptiveTuning = AdaptiveTuning()) -> None:  # noqa: B008
        super().__init__(context)
        network, layout, queues = context.network, context.layout, context.layout.queues
        links, flows = len(network.links), len(network.flows)
        is_elastic = context.options.traffic.traffic == "elastic"
        router = Router.of(network, layout)
        gates = []
        for flow in np.flatnonzero(layout.served).tolist():
            source = next(node for node in network.flows[flow].sources if layout.may_hold[node, flow])
            router.source[flow] = router.entry_of[source]
            gates.append(Gate(flow, [source]))
        admission = Admission.of(layout, gates, Control(limit=np.zeros(flows), gain=np.full(flows, np.inf)))
        appetites = _appetites(context, is_elastic, tuning)
        wires = np.flatnonzero(network.is_wired)
        self.admission = admission
        self.moves = Moves.empty(links * flows)
        self.plans_for_guarantees = is_elastic
        self.policy = AdaptivePolicy(
            tuning=tuning,
            frame=np.zeros(1, np.int64),
            outlook=Outlook.of(context.link_bits, tuning),
            prices=AirtimePrices.of(_first_prices(context, appetites), queues.fibre_bits, wires, tuning.base_price),
            router=router,
            appetites=appetites,
            gates=Gates(
                limit_bits=admission.control.limit,
                flow=admission.flow,
                cell=admission.cell,
                bits=admission.bits,
                is_elastic=is_elastic,
            ),
            orders=Orders.empty(
                flows, len(router.node_of), getattr(getattr(context, "grain", None), "packet_bits", 0.0)
            ),
            bookings=Bookings.empty(links, flows, len(queues.bits)),
            airtime=Airtime.of(context.link_bits, network.is_wired, context.frame_s),
            search=context.solver.search,
            priced=PatternBuffer.empty(links),
            pattern=self.pattern,
        )


def _first_prices(context: RunContext, appetites: Appetites) -> Floats:
    """All alike, as if every flow had to take its turn at one donor. Too high a price only holds bits back."""
    donors = max(sum(node.role == "donor" for node in context.network.spec.nodes), 1)
    return np.full(len(context.link_bits), appetites.weight[context.layout.served].sum() / donors / 2)


def _appetites(context: RunContext, is_elastic: bool, tuning: AdaptiveTuning) -> Appetites:
    """Offered bits that the network cannot carry wait at their sources, and are let in proportionally fairly."""
    network, served = context.network, context.layout.served
    weight = network.flow_weights / (network.flow_weights[served].min() if served.any() else 1.0)
    least_bits = np.array([flow.min_bps for flow in network.flows]) * context.frame_s
    most_bits = context.demand_bps * context.frame_s
    return Appetites.of(weight, least_bits, most_bits, context.objective.fairness if is_elastic else 1.0, tuning)
