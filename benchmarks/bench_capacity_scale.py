"""`capacity` on districts: beside plain column generation at the same time limit, and as the network grows."""

from collections.abc import Iterator
from typing import Any

import backbeam
from backbeam.common.text import format_gap
from benchmarks.support.measure import case, in_fresh_process, print_table
from benchmarks.support.plain_capacity import plain_capacity

LIMIT_S = 20
SMALLEST_GAP = 1e-4
GROWTH_GAP = 0.02
CELLS = (7, 19, 61, 200, 666)  # of 15 nodes each
POLES = (100, 1_000, 5_000, 10_000)
RADIOS = ("one-to-one", "k-to-one", "sectorized", "water-filling")


def solve(document: dict[str, Any], radio: str, gap: float, time_limit_s: float) -> tuple[float, float]:
    backbeam.capacity(case("street-100"), radio, gap=0.1)  # loads the compiled search
    plan = backbeam.capacity(backbeam.Network.from_dict(document), radio, gap=gap, time_limit_s=time_limit_s)
    return plan.seconds, plan.gap


def measured(network: backbeam.Network, radio: str, gap: float, time_limit_s: float) -> tuple[str, str, str]:
    backbeam.capacity(case("street-100"), radio, gap=0.1)  # so that the compiler's memory is not counted
    (taken_s, proved), megabytes = in_fresh_process(solve, network.to_dict(), radio, gap, time_limit_s)
    return f"{taken_s:.1f} s", format_gap(proved), f"{megabytes:.0f} MB"


def against_plain() -> Iterator[tuple[str, ...]]:
    for name in ("cells-7", "cells-19"):
        _, gap, _ = measured(case(name), "mu-mimo", SMALLEST_GAP, LIMIT_S)
        plain = plain_capacity(case(name), "mu-mimo", time_limit_s=LIMIT_S)
        yield name, gap, format_gap(plain.gap)


def by_radio() -> Iterator[tuple[str, ...]]:
    for radio in RADIOS:
        yield radio, *measured(case("cells-19"), radio, SMALLEST_GAP, LIMIT_S)[1:]


def by_size() -> Iterator[tuple[object, ...]]:
    for kind, count in (*(("cells", cells) for cells in CELLS), *(("poles", poles) for poles in POLES)):
        network = backbeam.generate(seed=1, **{kind: count})
        size = f"{len(network.node_ids):,}", f"{len(network.links):,}"
        yield f"{count:,} {kind}", *size, *measured(network, "mu-mimo", GROWTH_GAP, 3 * LIMIT_S)


def main() -> None:
    headers = ("Network", "Proved gap", "Of plain column generation")
    print_table(f"MU-MIMO capacity in {LIMIT_S} s", headers, against_plain())
    print_table(f"Other radios on cells-19 in {LIMIT_S} s", ("Radio", "Proved gap", "Peak memory"), by_radio())
    title = f"MU-MIMO capacity to a gap of {GROWTH_GAP:.0%}, or for {3 * LIMIT_S} s"
    print_table(title, ("Network", "Nodes", "Links", "Time", "Proved gap", "Peak memory"), by_size())
