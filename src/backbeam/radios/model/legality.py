"""Which rule a set of links breaks, in words."""

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError, quote
from backbeam.radios.model.rules import Rules

_SLACK = 1e-9


def legal_links(rules: Rules, given: ArrayLike) -> Ints:
    network, graph = rules.network, rules.graph
    links = np.asarray(given)
    if links.ndim != 1 or (links.size and links.dtype.kind not in "iu"):
        raise InputError(f"a pattern is a list of link numbers, not {quote(given)}.")
    links = links.astype(np.int64)
    for link in links[(links < 0) | (links >= len(network.links))]:
        raise InputError(f"there is no link {link}: links are numbered from 0 to {len(network.links) - 1}.")
    for link in np.flatnonzero(np.bincount(links) > 1).tolist():
        raise InputError(f"{_name(rules, link)} is in the pattern twice. List it once.")
    for link in links[graph.rate_bps[links] <= 0]:
        raise InputError(f"{_name(rules, link)} carries nothing: it is blocked or too weak. Leave it off.")
    for node in np.flatnonzero(_count(graph.tail[links], graph.vertices) * _count(graph.head[links], graph.vertices)):
        raise InputError(f"{quote(network.node_ids[node])} sends and receives at once, but it is half duplex.")
    for port, node_of, verb in ((graph.out_port, network.sender, "send"), (graph.in_port, network.receiver, "receive")):
        load = _count(port[links], len(graph.capacity))
        for link in links[(load > graph.capacity)[port[links]]]:
            raise InputError(
                f"{'one sector of ' * rules.has_sectors}{quote(network.node_ids[node_of[link]])} {verb}s on "
                f"{load[port[link]]} links at once, but with {rules.radio} it can {verb} on at most "
                f"{graph.capacity[port[link]]}."
            )
    return links


def legal_power(rules: Rules, links: Ints, given: ArrayLike | None) -> Floats:
    """Without given powers, a water-filling sender divides its own equally."""
    sender, fixed = rules.network.sender[links], rules.graph.power[links]
    if given is None:
        return 1 / np.bincount(sender)[sender] if rules.water_fills else fixed
    power = np.asarray(given)
    if power.shape != links.shape or power.dtype.kind not in "iuf" or not (np.isfinite(power) & (power >= 0)).all():
        raise InputError(f"each link of a pattern needs one power from 0 to 1, not {quote(given)}.")
    if rules.water_fills:
        total = np.bincount(sender, power)
        for node in np.flatnonzero(total > 1 + _SLACK):
            raise InputError(
                f"the powers of {quote(rules.network.node_ids[node])} add up to {total[node]:.6g}, over 1."
            )
        return power.astype(float)
    for place in np.flatnonzero(abs(power - fixed) > _SLACK):
        raise InputError(
            f"{_name(rules, links[place])} has the fixed power {fixed[place]:.6g} with {rules.radio}, not "
            f"{power[place]:.6g}. Give no powers, or use water-filling."
        )
    return fixed


def _count(values: ArrayLike, length: int) -> Ints:
    return np.bincount(values, minlength=length)


def _name(rules: Rules, link: int) -> str:
    return "the link from {} to {}".format(*map(quote, rules.network.link_ids[link]))
