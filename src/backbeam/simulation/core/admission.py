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


class Gate(NamedTuple):
    """A share of a flow, which enters at whichever of these nodes has the shortest queue; at a tie, the first."""

    flow: int
    sources: Sequence[int]
    share: float = 1.0


class Admission(NamedTuple):
    control: AdmissionControl
    flow: Indices  # per gate
    share: Floats
    start: Indices  # a gate's sources are `source_cell[start[gate] : start[gate + 1]]`
    source_cell: Indices
    cell: Indices  # per gate: where this frame's bits enter
    bits: Floats  # per gate: this frame's offer; at the frame's end, what entered

    @classmethod
    def of(cls, layout: QueueLayout, gates: Sequence[Gate], control: AdmissionControl) -> "Admission":
        return cls(
            control=control,
            flow=indices([gate.flow for gate in gates]),
            share=np.array([gate.share for gate in gates], dtype=float),
            start=indices(np.cumsum([0, *(len(gate.sources) for gate in gates)])),
            source_cell=indices([layout.entry_row[source] + gate.flow for gate in gates for source in gate.sources]),
            cell=np.zeros(len(gates), np.uint32),
            bits=np.zeros(len(gates)),
        )


@kernel(inline=True)
def offer(queues: Queues, admission: Admission, arrivals: Floats, frame: int) -> None:
    """Fix the offers from the queues at the frame's start. `arrivals` is (frames, flows), or empty if elastic."""
    control = admission.control
    for gate in range(len(admission.flow)):
        flow = admission.flow[gate]
        cell = _shortest_source(queues, admission, gate)
        if len(arrivals):
            bits = arrivals[frame, flow]
        else:
            bits = control.gain[flow] / queues.bits[cell]
            if control.exponent != 1:
                bits = control.scale * bits**control.exponent
            bits = min(bits, control.limit[flow])
        admission.cell[gate] = cell
        admission.bits[gate] = bits * admission.share[gate]


@part
def _shortest_source(queues: Queues, admission: Admission, gate: int) -> int:
    first = admission.start[gate]
    cell = admission.source_cell[first]
    for other in range(first + 1, admission.start[gate + 1]):
        if queues.bits[admission.source_cell[other]] < queues.bits[cell]:
            cell = admission.source_cell[other]
    return cell


@part
def admit(queues: Queues, admission: Admission, admitted: Floats, dropped: Floats, tracers: Tracers) -> None:
    for gate in range(len(admission.flow)):
        flow = admission.flow[gate]
        cell = admission.cell[gate]
        bits = admission.bits[gate]
        room = queues.buffer_bits - queues.bits[cell]
        if bits > room:
            dropped[flow] += bits - room
            bits = admission.bits[gate] = room
        queues.bits[cell] += bits
        admitted[flow] += bits
        trace_admission(tracers, cell, flow, admitted[flow], queues.bits[cell])
