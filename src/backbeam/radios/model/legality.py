"""Which rule a set of links breaks, in words."""

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError, quote
from backbeam.radios.model.rules import Rules

_SLACK = 1e-9


def legal_links(rules: Rules, given: ArrayLike) -> Ints:
    network = rules.network
    graph = rules.graph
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
    _require_half_duplex(rules, links)
    _require_room(rules, links)
    return links


def _require_half_duplex(rules: Rules, links: Ints) -> None:
    graph = rules.graph
    for link in links[_count(graph.head[links], graph.vertices)[graph.tail[links]] > 0]:
        if rules.is_private[link]:
            raise InputError(f"{_name(rules, link)} is on in both directions at once, but its radios are half duplex.")
        raise InputError(f"{quote(rules.network.link_ids[link][0])} sends and receives at once, but it is half duplex.")


def _require_room(rules: Rules, links: Ints) -> None:
    graph = rules.graph
    by_sector = rules.has_sectors and rules.radio.rf_chains != 1
    for end, verb, side, port in (
        (0, "send", 2 * graph.tail, graph.out_port),
        (1, "receive", 2 * graph.head + 1, graph.in_port),
    ):
        for holder, capacity, is_sector in ((port, graph.capacity, by_sector), (side, graph.side_capacity, False)):
            load = _count(holder[links], len(capacity))
            for link in links[(load > capacity)[holder[links]]]:
                raise InputError(
                    f"{'one sector of ' * is_sector}{quote(rules.network.link_ids[link][end])} {verb}s on "
                    f"{load[holder[link]]} links at once, but with {rules.radio} it can {verb} on at most "
                    f"{capacity[holder[link]]}."
                )


def legal_power(rules: Rules, links: Ints, given: ArrayLike | None) -> Floats:
    """Without given powers, a water-filling sender divides its own equally."""
    sender = rules.stations.at[0, links]
    fixed = rules.graph.power[links]
    if given is None:
        return 1 / np.bincount(sender)[sender] if rules.water_fills else fixed
    power = np.asarray(given)
    if power.shape != links.shape or power.dtype.kind not in "iuf" or not (np.isfinite(power) & (power >= 0)).all():
        raise InputError(f"each link of a pattern needs one power from 0 to 1, not {quote(given)}.")
    if rules.water_fills:
        total = np.bincount(sender, power)
        for station in np.flatnonzero(total > 1 + _SLACK):
            node_id = rules.network.node_ids[rules.stations.node[station]]
            raise InputError(f"the powers of {quote(node_id)} add up to {total[station]:.6g}, over 1.")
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
