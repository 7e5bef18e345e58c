"""What each flow lets in, and where."""

from typing import NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, shared_part
from backbeam.simulation.core.admission import Admission
from backbeam.simulation.core.queues import Indices, Queues
from backbeam.simulation.schedulers.adaptive.demand import SourceRates
from backbeam.simulation.schedulers.adaptive.orders import Orders
from backbeam.simulation.schedulers.adaptive.routing import Router
from backbeam.simulation.schedulers.adaptive.tuning import AdaptiveTuning


class SteeredGates(NamedTuple):
    """The first four are the admission's own arrays."""

    limit_bits: Floats  # per flow
    flow: Indices  # per gate, like the next two
    cell: Indices
    bits: Floats
    is_elastic: bool

    @classmethod
    def of(cls, admission: Admission, *, is_elastic: bool) -> "SteeredGates":
        return cls(
            limit_bits=admission.control.limit,
            flow=admission.flow,
            cell=admission.cell,
            bits=admission.bits,
            is_elastic=is_elastic,
        )


@shared_part
def pace(gates: SteeredGates, router: Router, appetites: SourceRates, orders: Orders, tuning: AdaptiveTuning) -> None:
    """Set what each flow admits in each frame of this epoch, and what it may book in all of them."""
    for flow in range(len(router.cost)):
        wanted_bits = appetites.wanted_bits[flow]
        admitted_bits = min(wanted_bits, appetites.most_bits[flow])
        is_backed_up = router.unrouted_bits[flow] > tuning.most_waiting_frames * admitted_bits + 2 * orders.packet_bits
        gates.limit_bits[flow] = 0.0 if is_backed_up else admitted_bits

        paid_bits = tuning.catch_up * wanted_bits if gates.is_elastic else wanted_bits
        new_bits = tuning.epoch_frames * min(paid_bits, tuning.most_airtime * router.slowest_bits[flow])
        saved_bits = min(orders.allowance_bits[flow], orders.packet_bits)  # a packet may take several epochs to earn
        orders.allowance_bits[flow] = saved_bits + new_bits if router.slowest_bits[flow] > 0 else 0.0


@part
def enter_at(gates: SteeredGates, source: Indices, queues: Queues) -> None:
    """Point each gate at its flow's cheapest source. An elastic flow offers no more than there is room for."""
    for gate in range(len(gates.flow)):
        gates.cell[gate] = source[gates.flow[gate]] * queues.width + gates.flow[gate]
        if gates.is_elastic:
            gates.bits[gate] = min(gates.bits[gate], queues.buffer_bits - queues.bits[gates.cell[gate]])
