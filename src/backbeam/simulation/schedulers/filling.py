"""The option `fill_frames`: giving the unused part of a link's frame to other flows than the one back pressure chose.

In the paper a link carries one flow a frame, so many light flows wait their turns on a link that is nearly idle.
Filling leaves the weights and the pattern as they are, and sends only bits that have a positive pressure.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.dispatch import by_class, part, version_of
from backbeam.common.jit import kernel
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.queues import Moves, Queues, add_move, argmax
from backbeam.simulation.schedulers.shortest_path_bias import ShortestPathBias

_ROUNDING = 1e-12  # of a link's frame


class OneFlow(NamedTuple):
    """The marker that `fill_frames` is off, so that a link carries one flow per frame, as in classic back pressure."""

    unused: int = 0


class Filling(NamedTuple):
    """The arrays with which the compiled loop gives the unused part of each link's frame to further flows."""

    left_bits: Floats  # per queue: its queue, less what wires take of it in this frame
    is_last_stop: Flags  # per queue
    is_open: Flags  # per link: whether it may be filled; a wire is full already
    bias: ShortestPathBias
    frame_s: float
    taken_bits: Floats  # per queue: what this frame's radio links take of it; 0 between frames
    sent_bits: Floats  # per link: what it sends in this frame; 0 between frames
    pressure: Floats  # per flow, on the link that is being filled


def filling_of(context: RunContext, left_bits: Floats, bias: ShortestPathBias) -> OneFlow | Filling:
    """Return the state for filling frames with further flows, or `OneFlow` if the run's options do not ask for it."""
    if not context.options.tuning.fill_frames:
        return OneFlow()
    return Filling(
        left_bits=left_bits,
        is_last_stop=context.layout.is_last_stop,
        is_open=~context.network.is_wired,
        bias=bias,
        frame_s=context.frame_s,
        taken_bits=np.zeros(len(left_bits)),
        sent_bits=np.zeros(len(context.network.links)),
        pressure=np.zeros(len(context.network.flows)),
    )


@by_class
def fill(filling: OneFlow | Filling, queues: Queues, pattern: PatternBuffer, first: int, moves: Moves) -> None:
    """Add moves that give the unused part of each active link's frame to other flows, in order of pressure.

    The radio links' moves start at index `first`.
    """
    raise TypeError("fill runs inside kernels.")


@kernel
def fill_from_python(filling: Filling, queues: Queues, pattern: PatternBuffer, first: int, moves: Moves) -> None:
    """Run `fill` for a scheduler that works in Python, since `fill` itself can be called only from a kernel."""
    fill(filling, queues, pattern, first, moves)


@version_of(fill, OneFlow)
def _fill_nothing(filling: OneFlow, queues: Queues, pattern: PatternBuffer, first: int, moves: Moves) -> None:
    pass


@version_of(fill, Filling)
def _fill_each(filling: Filling, queues: Queues, pattern: PatternBuffer, first: int, moves: Moves) -> None:
    """Fill the rest of the frame of each link that sends, without taking more from a queue than it holds."""
    for move in range(first, moves.size[0]):
        filling.taken_bits[queues.sender_row[moves.link[move]] + moves.flow[move]] += moves.bits[move]
        filling.sent_bits[moves.link[move]] += moves.bits[move]
    for position in range(pattern.size[0]):
        link = np.uint32(pattern.links[position])
        frame_bits = pattern.rate_bps[position] * filling.frame_s
        room_bits = frame_bits - filling.sent_bits[link]
        if filling.is_open[link] and filling.sent_bits[link] > 0 and room_bits > _ROUNDING * frame_bits:
            _note_pressures(filling, queues, link, first, moves)
            _fill_link(filling, queues, link, room_bits, moves)
    for move in range(first, moves.size[0]):
        filling.taken_bits[queues.sender_row[moves.link[move]] + moves.flow[move]] = 0.0
        filling.sent_bits[moves.link[move]] = 0.0


@part
def _note_pressures(filling: Filling, queues: Queues, link: np.uint32, first: int, moves: Moves) -> None:
    """Compute each flow's pressure on the link, net of what this frame's moves already take from its queue.

    It is 0 for a flow that the link already carries.
    """
    bias = filling.bias
    for flow in range(len(filling.pressure)):
        source = queues.sender_row[link] + flow
        target = queues.receiver_row[link] + flow
        pressure = filling.left_bits[source] - filling.taken_bits[source] - filling.left_bits[target]
        if bias.penalty_bits and bias.distance[target] >= bias.distance[source]:
            pressure -= bias.penalty_bits
        filling.pressure[flow] = pressure if pressure > 0 and not filling.is_last_stop[source] else 0.0  # or NaN
    for move in range(first, moves.size[0]):
        if moves.link[move] == link:
            filling.pressure[moves.flow[move]] = 0.0


@part
def _fill_link(filling: Filling, queues: Queues, link: np.uint32, room_bits: float, moves: Moves) -> None:
    """Give `room_bits` of a link's spare capacity to further flows, largest queue differential (pressure) first.

    It stops when the capacity is used or no flow with a positive pressure is left.
    """
    while room_bits > 0 and moves.size[0] + 1 < len(moves.bits):
        flow = argmax(filling.pressure)
        if filling.pressure[flow] <= 0:
            return
        source = queues.sender_row[link] + flow
        bits = min(room_bits, filling.left_bits[source] - filling.taken_bits[source])
        add_move(moves, link, flow, bits)
        filling.taken_bits[source] += bits
        filling.pressure[flow] = 0.0
        room_bits -= bits
