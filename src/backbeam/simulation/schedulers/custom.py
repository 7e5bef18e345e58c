"""A user's own scheduler: a callable that sees the frame's state and returns the links to switch on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError, quote, require_choice
from backbeam.network.network import Network
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.schedulers.back_pressure import ByPressure, store
from backbeam.simulation.schedulers.pressure import weigh

_PATTERNS_KEPT = 1024


@dataclass(frozen=True, eq=False)
class FrameState:
    """What a scheduler sees at the start of a frame. Arrays follow the network's id lists, and are its to keep."""

    frame: int
    network: Network
    queue_bits: Floats  # shape (nodes, flows)
    link_rate_bps: Floats  # per link, when on alone; 0 while it is blocked
    sender: Ints  # per link: a position in `network.node_ids`
    receiver: Ints
    pressure_bits: Floats  # per link: the largest q_sender − q_receiver among the flows it may carry, or 0
    weights: Floats  # per link: its weight under back pressure


class Custom(ByPressure):
    def __init__(self, context: RunContext, choose: Callable[[FrameState], Any]) -> None:
        super().__init__(context)
        self._choose = choose
        self._pattern_of = lru_cache(_PATTERNS_KEPT)(lambda links: context.solver.pattern_of(np.array(links, np.int64)))

    def prepare(self, frame: int) -> float:
        choice = self._choose(self.look(frame))
        try:
            self.switch_on(choice)
        except InputError as error:
            raise InputError(f"the scheduler's pattern for frame {frame} is refused: {error}") from None
        return frame + 1

    def look(self, frame: int) -> FrameState:
        context, network = self.context, self.context.network
        weigh(context.layout.queues, self.pressures)
        return FrameState(
            frame=frame,
            network=network,
            queue_bits=np.fmax(context.layout.table[: len(network.node_ids)], 0),
            link_rate_bps=np.where(context.link_bits > 0, context.solver.link_rate_bps, 0.0),
            sender=network.sender,
            receiver=network.receiver,
            pressure_bits=self.pressures.pressure[:-1].copy(),
            weights=self.pressures.weights.copy(),
        )

    def switch_on(self, choice: Any) -> None:
        """Set the frame's moves, after `look`. A link that names no flow takes the one with the most pressure."""
        context, queues = self.context, self.context.layout.queues
        named = _links_and_flows(context, choice)
        pattern = self._pattern_of(tuple(sorted(named)))
        store(pattern, self.pattern)
        links = pattern.links
        flows, sends = self.pressures.flow[links], self.pressures.pressure[links] > 0
        for position, link in enumerate(links.tolist()):
            if (flow := named[link]) is not None:
                flows[position], sends[position] = flow, True
        sends &= (context.link_bits[links] > 0) & (pattern.rate_bps > 0)
        links, flows, room = links[sends], flows[sends], pattern.rate_bps[sends] * context.frame_s
        cells = queues.sender_row[links] + flows
        claimed = (cells[:, None] == cells) @ room  # links that take the same queue split it by their rates
        size = self.moves.size[0] = len(links)
        self.moves.link[:size], self.moves.flow[:size] = links, flows
        self.moves.bits[:size] = np.minimum(room, queues.bits[cells] * (room / claimed))


def _links_and_flows(context: RunContext, choice: Any) -> dict[int, int | None]:
    network = context.network
    if isinstance(choice, str | bytes) or not isinstance(choice, Iterable) or getattr(choice, "ndim", 1) == 0:
        raise InputError(f"it is {quote(choice)}. Return a list of links, which may be empty.")
    if isinstance(choice, Mapping):
        rows = [(link := _link(network, name), _flow(context, link, flow)) for name, flow in choice.items()]
    elif (names := list(choice)) and all(isinstance(name, bool | np.bool_) for name in names):
        if len(names) != len(network.links):
            raise InputError(f"it has {len(names)} flags for {len(network.links)} links. Give one for each link.")
        rows = [(link, None) for link in np.flatnonzero(names).tolist()]
    else:
        rows = [(_link(network, name), None) for name in names]
    if len(dict(rows)) < len(rows):
        raise InputError("it lists a link twice. List each once, or give a flag of type bool for each link.")
    return dict(rows)


def _link(network: Network, name: Any) -> int:
    if isinstance(name, Integral) and 0 <= int(name) < len(network.links):
        return int(name)
    is_pair = isinstance(name, tuple | list) and all(isinstance(end, str) for end in name)
    if is_pair and tuple(name) in network.link_index:
        return network.link_index[name[0], name[1]]
    raise InputError(f"{quote(name)} is not a link. Give an entry of network.link_ids, or its position.")


def _flow(context: RunContext, link: int, name: Any) -> int | None:
    network = context.network
    if name is None:
        return None
    if not (isinstance(name, Integral) and 0 <= int(name) < len(network.flows)):
        require_choice("flow", name, network.flow_ids)
        name = network.flow_ids.index(name)
    for node in (network.sender[link], network.receiver[link]):
        if not context.layout.may_hold[node, name]:
            raise InputError(
                f"{quote(network.node_ids[node])} may not carry flow {quote(network.flow_ids[name])}: "
                "it does not forward, or has no route to a destination."
            )
    return int(name)
