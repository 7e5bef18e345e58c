"""Parallel links: of several from one node to another, the best serves."""

from collections.abc import Sequence

from backbeam.common.arrays import Floats
from backbeam.common.errors import listing
from backbeam.network.links import DirectedLink

WIRE_WORTH = 2  # times its rate, since it carries that both ways at once


def best_of_parallel(links: Sequence[DirectedLink], rate_bps: Floats) -> tuple[list[int], list[str]]:
    """The places of the links that serve, and a sentence if others do not. A tie goes to the first row."""
    worth = [rate * (WIRE_WORTH if link.spec.wired else 1) for link, rate in zip(links, rate_bps.tolist(), strict=True)]
    best: dict[tuple[int, int], int] = {}
    for place, link in enumerate(links):
        ends = link.sender, link.receiver
        if worth[place] > worth[best.setdefault(ends, place)]:
            best[ends] = place
    serving = set(best.values())
    idle = dict.fromkeys(
        " ↔ ".join(sorted((link.spec.sender, link.spec.receiver)))
        for place, link in enumerate(links)
        if place not in serving
    )
    said = [f"Of parallel links, the best serves and the others stand by: {listing(idle, shown=str)}."] if idle else []
    return sorted(serving), said
