"""`capacity` on districts: beside plain column generation at the same time limit, and as the network grows."""

from collections.abc import Iterator
from typing import Any

import backbeam
from backbeam.common.text import format_gap
from backbeam.radios.model.radio import PAPER_RADIOS
from benchmarks.measure import case, in_fresh_process, print_table
from benchmarks.plain_capacity import plain_capacity

TARGETS = (("cells-7", 30, 0.01), ("cells-19", 120, 0.02))  # case, seconds, gap
SIZES = (1, 7, 19, 37, 61, "street-100")
GROWTH_GAP, GROWTH_LIMIT_S = 0.02, 30


def solve(document: dict[str, Any], radio: str, gap: float, time_limit_s: float) -> tuple[float, float]:
    network = backbeam.Network.from_dict(document)
    backbeam.capacity(network, radio, time_limit_s=1e-3)  # loads the compiled search
    plan = backbeam.capacity(network, radio, gap=gap, time_limit_s=time_limit_s)
    return plan.seconds, plan.gap


def measured(network: backbeam.Network, radio: str, gap: float, time_limit_s: float) -> tuple[str, str, str]:
    backbeam.capacity(network, radio, time_limit_s=1e-3)  # so that the compiler's memory is not counted
    (taken_s, proved), megabytes = in_fresh_process(solve, network.to_dict(), radio, gap, time_limit_s)
    return f"{taken_s:.2f} s" if taken_s < 1 else f"{taken_s:.1f} s", format_gap(proved), f"{megabytes:.0f} MB"


def against_plain() -> Iterator[tuple[str, ...]]:
    for name, limit_s, target in TARGETS:
        to_target, _, _ = measured(case(name), "mu-mimo", target, limit_s)
        _, gap, memory = measured(case(name), "mu-mimo", 1e-4, limit_s)
        plain = plain_capacity(case(name), "mu-mimo", time_limit_s=limit_s)
        yield name, f"{limit_s} s", gap, memory, format_gap(plain.gap), f"{target:.0%} in {to_target}"


def by_size() -> Iterator[tuple[object, ...]]:
    for size in SIZES:
        network = case(size) if isinstance(size, str) else backbeam.generate(cells=size, seed=1)
        cells = (", ".join(measured(network, radio, GROWTH_GAP, GROWTH_LIMIT_S)) for radio in PAPER_RADIOS)
        yield size, len(network.node_ids), len(network.links), *cells


def main() -> None:
    headers = ("Network", "Limit", "Proved gap", "Peak memory", "Gap of plain column generation", "Time to the target")
    print_table("MU-MIMO capacity on districts", headers, against_plain())
    title = f"Capacity to a gap of {GROWTH_GAP:.0%} or for {GROWTH_LIMIT_S} s: time, proved gap and peak memory"
    print_table(title, ("Cells", "Nodes", "Links", *PAPER_RADIOS), by_size())
