"""Letting bits in: congestion control for elastic flows (Gómez-Cuba and Zorzi, Algorithm 2), or what is offered.

An elastic flow admits min(limit, scale · (gain / q)^(1/α)) bits a frame at its source with the shortest queue q.
For α = 1 that is the paper's V · weight / 2q.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.simulation.core.queues import Indices, QueueLayout, Queues, indices
from backbeam.simulation.core.tracers import Tracers, trace_admission


class AdmissionControl(NamedTuple):
    limit: Floats  # per flow, in bits a frame
    gain: Floats  # per flow; infinite to admit `limit` whatever the queue
    scale: float = 1.0
    exponent: float = 1.0  # 1/α


class Ingress(NamedTuple):
    """A share of a flow, which enters at whichever of these nodes has the shortest queue; at a tie, the first."""

    flow: int
    sources: Sequence[int]
    share: float = 1.0


class Admission(NamedTuple):
    control: AdmissionControl
    flow: Indices  # per gate
    share: Floats
    start: Indices  # a gate's sources are `source_queue[start[ingress] : start[ingress + 1]]`
    source_queue: Indices
    queue: Indices  # per gate: where this frame's bits enter
    bits: Floats  # per gate: this frame's offer; at the frame's end, what entered

    @classmethod
    def of(cls, layout: QueueLayout, ingresses: Sequence[Ingress], control: AdmissionControl) -> "Admission":
        return cls(
            control=control,
            flow=indices([ingress.flow for ingress in ingresses]),
            share=np.array([ingress.share for ingress in ingresses], dtype=float),
            start=indices(np.cumsum([0, *(len(ingress.sources) for ingress in ingresses)])),
            source_queue=indices(
                [layout.entry_row[source] + ingress.flow for ingress in ingresses for source in ingress.sources]
            ),
            queue=np.zeros(len(ingresses), np.uint32),
            bits=np.zeros(len(ingresses)),
        )


@kernel(inline=True)
def offer(queues: Queues, admission: Admission, arrivals: Floats, frame: int) -> None:
    """Fix the offers from the queues at the frame's start. `arrivals` is (frames, flows), or empty if elastic."""
    control = admission.control
    for ingress in range(len(admission.flow)):
        flow = admission.flow[ingress]
        queue = _shortest_source(queues, admission, ingress)
        if len(arrivals):
            bits = arrivals[frame, flow]
        else:
            bits = control.gain[flow] / queues.bits[queue]
            if control.exponent != 1:
                bits = control.scale * bits**control.exponent
            bits = min(bits, control.limit[flow])
        admission.queue[ingress] = queue
        admission.bits[ingress] = bits * admission.share[ingress]


@part
def _shortest_source(queues: Queues, admission: Admission, ingress: int) -> int:
    first = admission.start[ingress]
    queue = admission.source_queue[first]
    for other in range(first + 1, admission.start[ingress + 1]):
        if queues.bits[admission.source_queue[other]] < queues.bits[queue]:
            queue = admission.source_queue[other]
    return queue


@part
def admit(queues: Queues, admission: Admission, admitted: Floats, dropped: Floats, tracers: Tracers) -> None:
    for ingress in range(len(admission.flow)):
        flow = admission.flow[ingress]
        queue = admission.queue[ingress]
        bits = admission.bits[ingress]
        room = queues.buffer_bits - queues.bits[queue]
        if bits > room:
            dropped[flow] += bits - room
            bits = admission.bits[ingress] = room
        queues.bits[queue] += bits
        admitted[flow] += bits
        trace_admission(tracers, queue, flow, admitted[flow], queues.bits[queue])
