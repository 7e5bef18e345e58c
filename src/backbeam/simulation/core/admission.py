"""Letting bits in: congestion control for elastic flows (Gómez-Cuba and Zorzi, Algorithm 2), or what is offered.

An elastic flow admits min(limit, scale · (gain / q)^(1/α)) bits a frame at its source with the shortest queue q.
For α = 1 that is the paper's V · weight / 2q.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.jit import kernel
from backbeam.simulation.core.queues import Indices, QueueLayout, Queues, indices


class Control(NamedTuple):
    limit: Floats  # per flow, in bits a frame
    gain: Floats  # per flow; infinite to admit `limit` whatever the queue
    scale: float = 1.0
    exponent: float = 1.0  # 1/α


class Gate(NamedTuple):
    """A share of a flow, which enters at whichever of these nodes has the shortest queue."""

    flow: int
    sources: Sequence[int]
    share: float = 1.0


class Admission(NamedTuple):
    control: Control
    flow: Indices  # per gate
    share: Floats
    start: Indices  # a gate's sources are `source_cell[start[gate] : start[gate + 1]]`
    source_cell: Indices
    cell: Indices  # per gate: where this frame's bits enter
    bits: Floats  # per gate: this frame's offer

    @classmethod
    def of(cls, layout: QueueLayout, gates: Sequence[Gate], control: Control) -> "Admission":
        return cls(
            control,
            indices([gate.flow for gate in gates]),
            np.array([gate.share for gate in gates], dtype=float),
            indices(np.cumsum([0, *(len(gate.sources) for gate in gates)])),
            indices([layout.entry_row[source] + gate.flow for gate in gates for source in gate.sources]),
            indices([0] * len(gates)),
            np.zeros(len(gates)),
        )


@kernel(inline=True)
def offer(queues: Queues, admission: Admission, arrivals: Floats, frame: int) -> None:
    """Fix the offers from the queues at the frame's start. `arrivals` is (frames, flows), or empty if elastic."""
    control = admission.control
    for gate in range(len(admission.flow)):
        flow, cell = admission.flow[gate], _shortest_source(queues, admission, gate)
        if len(arrivals):
            bits = arrivals[frame, flow]
        else:
            bits = control.gain[flow] / queues.bits[cell]
            if control.exponent != 1:
                bits = control.scale * bits**control.exponent
            bits = min(bits, control.limit[flow])
        admission.cell[gate], admission.bits[gate] = cell, bits * admission.share[gate]


@kernel(inline=True)
def _shortest_source(queues: Queues, admission: Admission, gate: int) -> int:
    position, end = admission.start[gate], admission.start[gate + 1]
    cell = admission.source_cell[position]
    for other in range(position + 1, end):
        if queues.bits[admission.source_cell[other]] < queues.bits[cell]:
            cell = admission.source_cell[other]
    return cell


@kernel(inline=True)
def admit(queues: Queues, admission: Admission, admitted: Floats, dropped: Floats) -> None:
    for gate in range(len(admission.flow)):
        flow, cell, bits = admission.flow[gate], admission.cell[gate], admission.bits[gate]
        room = queues.buffer_bits - queues.bits[cell]
        if bits > room:
            dropped[flow] += bits - room
            bits = room
        queues.bits[cell] += bits
        admitted[flow] += bits
