"""Parallel links: of several between two sites the best serves, and the others stand by."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

from backbeam.common.errors import InputError, listing
from backbeam.formats.survey.merging import circuits
from backbeam.formats.survey.survey import Link, Survey
from backbeam.network.mixed.parallel import WIRE_WORTH
from backbeam.network.network import Network

Circuit = list[Link]  # a link, and the row for its way back if it has one


def choose_serving(survey: Survey) -> None:
    """Mark all but the best of each pair's links as `backup`. A tie goes to the first in the file."""
    if len({frozenset(link.ends) for link in survey.links}) == len(survey.links):
        return
    between: dict[tuple[str, ...], list[Circuit]] = defaultdict(list)
    for circuit in circuits(link for link in survey.links if not link.row.get("backup")):
        between[tuple(sorted(circuit[0].ends))].append(circuit)
    groups = {pair: group for pair, group in between.items() if len(group) > 1}
    worth = _worth_bps(survey, [_finalists(group) for group in groups.values()])
    pairs = []
    for pair, group in groups.items():
        served: set[tuple[str, str]] = set()
        for circuit in sorted(group, key=lambda circuit: ("one_way" in circuit[0].row, -worth.get(id(circuit), -1.0))):
            link = circuit[0]
            if link.ends in served:
                pairs.append(" ↔ ".join(pair))
                for row in (link.row for link in circuit):
                    row["backup"] = True
            served |= {link.ends} if "one_way" in link.row else {link.ends, link.ends[::-1]}
    if pairs:
        survey.assumptions.append(
            f"Of parallel links the better one serves, and the other is kept as a standby: "
            f"{listing(dict.fromkeys(pairs), str)}."
        )


def _finalists(group: Sequence[Circuit]) -> list[Circuit]:
    """The best of those that are stated alike, which need no link budget to be compared."""

    def merit(circuit: Circuit) -> float:
        rows = [link.row for link in circuit]
        return min(row.get("capacity_mbps", row.get("snr_db", -row.get("pathloss_db", 0.0))) for row in rows)

    alike: dict[object, list[Circuit]] = defaultdict(list)
    for circuit in group:
        alike[circuit[0].quality, circuit[0].is_wired, "one_way" in circuit[0].row].append(circuit)
    return [max(rivals, key=merit) for rivals in alike.values()]


def _worth_bps(survey: Survey, groups: Sequence[Sequence[Circuit]]) -> dict[int, float]:
    """By the circuit's id(): the rate of its slower direction. Each round rates one finalist of each pair."""
    worth: dict[int, float] = {}
    for contenders in zip_longest(*groups):
        chosen = [circuit for circuit in contenders if circuit]
        modelled = [link for circuit in chosen for link in circuit if link.quality != "capacity_mbps"]
        rates_bps = _rates_bps(survey, [link for link in modelled if not link.is_wired])
        for circuit in chosen:
            worth[id(circuit)] = min(_link_worth_bps(link, rates_bps) for link in circuit)
    return worth


def _link_worth_bps(link: Link, rates_bps: dict[tuple[str, str], float]) -> float:
    if link.is_wired:
        return WIRE_WORTH * link.row.get("capacity_mbps", math.inf) * 1e6
    return link.row["capacity_mbps"] * 1e6 if link.quality == "capacity_mbps" else rates_bps.get(link.ends, 0.0)


def _rates_bps(survey: Survey, links: Sequence[Link]) -> dict[tuple[str, str], float]:
    if not links:
        return {}
    ends = dict.fromkeys(end for link in links for end in link.ends)
    document = survey.keys | {"nodes": [survey.sites[end].row for end in ends], "links": [link.row for link in links]}
    try:
        network = Network.from_dict(document, survey.source)
    except InputError:
        return {}  # the same fault is met, and given its place in the file, when the whole network is built
    return dict(zip(network.link_ids, network.full_power_rate_bps.tolist(), strict=True))
