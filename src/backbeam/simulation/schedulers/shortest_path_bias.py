"""Where bits go when pressure does not say: a shortest-path bias, after Neely, Modiano and Rohrs (IEEE JSAC, 2005).

A lone packet has the same pressure toward every neighbour, so the order of the file would decide where it goes. A step
that brings a flow no nearer to its destination therefore pays a toll out of its pressure, and the ties that remain are
broken by noise. A bounded toll keeps back pressure throughput optimal.

For a fluid the toll is so small that it decides ties only. For whole packets it is one packet: moving one against a
pressure of one would just swap the two queues.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.packets import WholePackets
from backbeam.simulation.core.steepest import aligned
from backbeam.simulation.schedulers.distances import LoneRoutes
from backbeam.simulation.streams import stream

_TIE_TOLL = 1e-7  # of a packet, or of the best link's frame
_NOISE = 1e-9  # of a pressure: below the toll, and above rounding
_NOISE_STARTS = 4093  # a prime
_NOISE_STRIDE = 1559  # how far the start moves at each tick


class ShortestPathBias(NamedTuple):
    toll_bits: float  # 0 leaves pressures as they are
    distance: Floats  # per cell; empty if nothing needs it
    noise: Floats  # factors just above 1
    clock: Ints  # one entry, which picks the noise
    ticks_each_frame: int  # 0 if the clock counts packets' crossings, so that no tie breaks off a packet half sent

    @classmethod
    def of(cls, context: RunContext) -> "ShortestPathBias":
        queues = context.layout.queues
        toll_bits = _toll_bits(context)
        is_used = toll_bits > 0 or context.network.is_wired.any()
        factors = _NOISE_STARTS + len(queues.sender_row) + queues.width if toll_bits else 0
        grain = context.grain
        tolls = cls(
            toll_bits=toll_bits,
            distance=aligned(np.zeros(len(queues.bits) * is_used)),
            noise=1 + _NOISE * stream(context.seed, "ties").random(factors),
            clock=grain.crossings if isinstance(grain, WholePackets) else np.zeros(1, np.int64),
            ticks_each_frame=int(not isinstance(grain, WholePackets)),
        )
        tolls.measure(context)
        return tolls

    def measure(self, context: RunContext) -> None:
        """Take the distances from the links as they are now."""
        if len(self.distance):
            context.layout.as_table(self.distance)[: len(context.network.node_ids)] = LoneRoutes(context).frames


def _toll_bits(context: RunContext) -> float:
    """Elastic flows keep their queues long, so a fluid of them runs on the paper's pressures alone."""
    traffic = context.options.traffic
    if traffic.whole_packets:
        return traffic.packet_size_bits
    return 0.0 if traffic.is_elastic else _TIE_TOLL * (traffic.packet_size_bits or context.best_link_bits)


@part
def tick(tolls: ShortestPathBias) -> int:
    """Where this frame's noise starts."""
    tolls.clock[0] += tolls.ticks_each_frame
    return tolls.clock[0] * _NOISE_STRIDE % _NOISE_STARTS
