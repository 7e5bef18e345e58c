"""Reading and checking what a user's scheduler returns: the links to switch on, with their flows and powers."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.errors import InputError, quote, require_choice, require_number
from backbeam.network.network import Network
from backbeam.simulation.core.context import RunContext

_KEYS = ("flow", "bits", "flows", "power")


class LinkChoice(NamedTuple):
    """What a user's scheduler asks of one link in a frame: the flows to send, and its share of the sender's power."""

    flow: int | None = None  # None takes the one with the most pressure
    power: float | None = None  # None leaves it to the radio
    flows: Mapping[int, float] | None = None  # in place of `flow`: the most bits of each, in the order of sending


def read_choice(context: RunContext, choice: Any) -> dict[int, LinkChoice]:
    """Check what a user's scheduler returned, and return it as a `LinkChoice` for each chosen link's index.

    It may be a list of links, a flag for each link, or a dict from links to their flows and powers.
    """
    network = context.network
    if isinstance(choice, str | bytes) or not isinstance(choice, Iterable) or getattr(choice, "ndim", 1) == 0:
        raise InputError(f"it is {quote(choice)}. Return a list of links, which may be empty.")
    if isinstance(choice, Mapping):
        rows = [(link := _link(network, name), _details(context, link, value)) for name, value in choice.items()]
    elif (names := list(choice)) and all(isinstance(name, bool | np.bool_) for name in names):
        if len(names) != len(network.links):
            raise InputError(f"it has {len(names)} flags for {len(network.links)} links. Give one for each link.")
        rows = [(link, LinkChoice()) for link in np.flatnonzero(names).tolist()]
    else:
        rows = [(_link(network, name), LinkChoice()) for name in names]
    if len(dict(rows)) < len(rows):
        raise InputError("it lists a link twice. List each once, or give a flag of type bool for each link.")
    return dict(rows)


def _link(network: Network, name: Any) -> int:
    """Return the index of a link that is given by its index or as a (from, to) pair."""
    if isinstance(name, Integral) and 0 <= int(name) < len(network.links):
        return int(name)
    is_pair = isinstance(name, tuple | list) and all(isinstance(end, str) for end in name)
    if is_pair and tuple(name) in network.link_index:
        return network.link_index[name[0], name[1]]
    raise InputError(f"{quote(name)} is not a link. Give an entry of network.link_ids, or its position.")


def _details(context: RunContext, link: int, value: Any) -> LinkChoice:
    """Return the `LinkChoice` that a scheduler's value for one link means: a flow, a list of flows, or a dict."""
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
        return LinkChoice(flows=_flows(context, link, value))
    if not isinstance(value, Mapping):
        return LinkChoice(flow=_flow(context, link, value))
    for key in value:
        require_choice("key", key, _KEYS)
    power = value.get("power")
    if power is not None:
        require_number("a link's share of its sender's power", power, at_least=0, at_most=1)
        power = float(power)
    flow, flows, bits = (value.get(key) for key in ("flow", "flows", "bits"))
    if (flows is not None and (flow is not None or bits is not None)) or (flow is None and bits is not None):
        raise InputError('give a link either "flow", with or without "bits"; or "flows", as in {"f1": 800, "f2": 200}.')
    if flows is None and bits is None:
        return LinkChoice(flow=_flow(context, link, flow), power=power)
    return LinkChoice(flows=_flows(context, link, [(flow, bits)] if flows is None else flows), power=power)


def _flows(context: RunContext, link: int, listed: Any) -> dict[int, float]:
    """Return the most bits that the link may send of each listed flow, by flow index and in the order listed.

    `listed` is a mapping, a list of (flow, bits), or a list of flows that may send any amount.
    """
    if isinstance(listed, str | bytes) or not isinstance(listed, Iterable) or getattr(listed, "ndim", 1) == 0:
        raise InputError(f"a link's flows must be a list, or a dict of bits by flow, not {quote(listed)}.")
    most_bits: dict[int, float] = {}
    for item in listed.items() if isinstance(listed, Mapping) else listed:
        name, bits = item if isinstance(item, tuple | list) and len(item) == 2 else (item, None)
        if bits is not None and bits != math.inf:
            require_number("the bits of a flow", bits, at_least=0)
        flow = _flow(context, link, name)
        if flow is None or flow in most_bits:
            raise InputError(f"a link's flows must each be named once, and {quote(name)} is not.")
        most_bits[flow] = math.inf if bits is None else float(bits)
    return most_bits


def _flow(context: RunContext, link: int, name: Any) -> int | None:
    """Return the index of a flow that is given by its id or index, refusing one that may not cross the link."""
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
                "it does not forward, or has no route to a destination.",
                code="scheduler.flow-barred",
                subjects=[network.node_ids[node]],
            )
    if context.layout.as_table(context.layout.is_last_stop)[network.sender[link], name]:
        raise InputError(
            f"flow {quote(network.flow_ids[name])} has reached its destination {quote(network.link_ids[link][0])}, "
            "and waits for the fibre there. Send another flow.",
            code="scheduler.flow-barred",
            subjects=[network.link_ids[link][0]],
        )
    return int(name)
