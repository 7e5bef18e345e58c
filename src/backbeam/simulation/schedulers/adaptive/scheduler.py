"""The adaptive scheduler: dual decomposition of the capacity problem, one step in each frame.

Each link has a price for its airtime, kept apart from the queues. Flows take their cheapest routes, at the rates
that those costs are worth to them. The heaviest pattern under the prices is switched on. A price rises when more
airtime is asked than given. At the fixed point these are the optimality conditions of `capacity`'s problem.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import shared_part, version_of
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.admission import Admission, AdmissionControl, Gate
from backbeam.simulation.core.context import RunContext, Scheduler
from backbeam.simulation.core.loop import decide
from backbeam.simulation.core.packets import WholePackets
from backbeam.simulation.core.queues import Moves, Queues
from backbeam.simulation.schedulers.adaptive.airtime import (
    Airtime,
    copy_pattern,
    count_as_given,
    is_needed,
    plead,
    share_out,
    weigh_by_price,
    weigh_by_waiting_bits,
)
from backbeam.simulation.schedulers.adaptive.channels import LinkRateEstimate, observe
from backbeam.simulation.schedulers.adaptive.demand import SourceRates, SteeredGates, choose_rates, enter_at, pace
from backbeam.simulation.schedulers.adaptive.prices import AirtimePrices, close_prices, quote_costs, refund
from backbeam.simulation.schedulers.adaptive.reservations import (
    Reservations,
    cancel_jammed,
    count_ready,
    load,
    settle,
    tidy,
)
from backbeam.simulation.schedulers.adaptive.routing import Orders, Router, book_waiting_bits, choose_routes
from backbeam.simulation.schedulers.adaptive.saturation import Saturation, saturate, supply
from backbeam.simulation.schedulers.adaptive.tuning import AdaptiveTuning


class AdaptivePolicy(NamedTuple):
    tuning: AdaptiveTuning
    frame: Ints  # one entry
    outlook: LinkRateEstimate
    prices: AirtimePrices
    router: Router
    appetites: SourceRates
    gates: SteeredGates
    saturation: Saturation
    orders: Orders
    bookings: Reservations
    airtime: Airtime
    search: Any
    priced: PatternBuffer  # the heaviest under the prices
    pattern: PatternBuffer  # the one that is on


@version_of(decide, AdaptivePolicy)
def _follow_prices(policy: AdaptivePolicy, queues: Queues, moves: Moves) -> None:
    tuning, prices, bookings, airtime = policy.tuning, policy.prices, policy.bookings, policy.airtime
    settle(bookings, moves)
    if policy.frame[0] % tuning.epoch_frames == 0:
        observe(policy.outlook, bookings.owed_bits, policy.saturation.link_wanted_bits, tuning)
        if policy.frame[0] % tuning.audit_frames == 0:
            cancel_jammed(bookings, queues)
        tidy(bookings, queues, policy.outlook.is_given_up)
        refund(prices, bookings.cancelled_bits, tuning)
        quote_costs(prices, policy.outlook, bookings.owed_bits, tuning)
        plead(airtime, prices, policy.outlook.slowness, tuning)
        choose_routes(policy.router, prices, policy.orders, bookings, queues)
        choose_rates(policy.appetites, policy.router.cost)
        pace(policy.gates, policy.router, policy.appetites, policy.orders, tuning)
        saturate(policy.saturation, policy.router.only_arc, policy.gates, prices, policy.outlook, tuning)
    policy.frame[0] += 1
    enter_at(policy.gates, policy.router.source, queues)
    book_waiting_bits(policy.orders, prices, bookings, queues)
    count_ready(bookings, queues, airtime.ready_bits)
    supply(policy.saturation, policy.gates, bookings, airtime, tuning)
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


class Adaptive(Scheduler):
    def __init__(self, context: RunContext, tuning: AdaptiveTuning = AdaptiveTuning()) -> None:  # noqa: B008
        super().__init__(context)
        network, layout, queues = context.network, context.layout, context.layout.queues
        links, flows = len(network.links), len(network.flows)
        is_elastic = context.options.traffic.is_elastic
        router = Router.of(network, layout)
        gates = []
        for flow in np.flatnonzero(layout.served).tolist():
            source = next(node for node in network.flows[flow].sources if layout.may_hold[node, flow])
            router.source[flow] = router.entry_of[source]
            gates.append(Gate(flow, [source]))
        admission = Admission.of(layout, gates, AdmissionControl(limit=np.zeros(flows), gain=np.full(flows, np.inf)))
        appetites = _appetites(context, is_elastic, tuning)
        packet_bits = context.grain.packet_bits if isinstance(context.grain, WholePackets) else 0.0
        is_free_fluid = is_elastic and not packet_bits and queues.buffer_bits == np.inf
        may_saturate = is_free_fluid & (appetites.most_bits >= context.best_link_bits)  # no cap can bind on one link
        wires = np.flatnonzero(network.is_wired)
        self.admission = admission
        self.moves = Moves.empty(links * flows)
        self.plans_for_guarantees = is_elastic
        self.policy = AdaptivePolicy(
            tuning=tuning,
            frame=np.zeros(1, np.int64),
            outlook=LinkRateEstimate.of(context.link_bits, tuning),
            prices=AirtimePrices.of(_first_prices(context, appetites), queues.fibre_bits, wires, tuning.base_price),
            router=router,
            appetites=appetites,
            gates=SteeredGates.of(admission, is_elastic=is_elastic),
            saturation=Saturation.of(may_saturate, links),
            orders=Orders.empty(flows, len(router.node_of), packet_bits),
            bookings=Reservations.empty(links, flows, len(queues.bits)),
            airtime=Airtime.of(context.link_bits, network.is_wired, context.frame_s),
            search=context.solver.search,
            priced=PatternBuffer.empty(links),
            pattern=self.pattern,
        )


def _first_prices(context: RunContext, appetites: SourceRates) -> Floats:
    """All alike, as if every flow had to take its turn at one donor. Too high a price only holds bits back."""
    donors = max(sum(node.role == "donor" for node in context.network.spec.nodes), 1)
    return np.full(len(context.link_bits), appetites.weight[context.layout.served].sum() / donors / 2)


def _appetites(context: RunContext, is_elastic: bool, tuning: AdaptiveTuning) -> SourceRates:
    """Offered bits that the network cannot carry wait at their sources, and are let in proportionally fairly."""
    network, served = context.network, context.layout.served
    weight = network.flow_weights / (network.flow_weights[served].min() if served.any() else 1.0)
    least_bits = np.array([flow.min_bps for flow in network.flows]) * context.frame_s
    most_bits = context.demand_bps * context.frame_s
    return SourceRates.of(weight, least_bits, most_bits, context.objective.fairness if is_elastic else 1.0, tuning)
