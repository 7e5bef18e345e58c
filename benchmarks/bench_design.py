"""`design` on the proved cases, and on Helsinki's lamps beside the plain MILP."""

import json
import time
from collections.abc import Iterator

import backbeam
from backbeam.common.text import format_gap
from backbeam.siting.result import format_cost
from benchmarks.support.measure import CASES, SHARED_DATA, print_table
from benchmarks.support.plain_design import plain_least_cost

RADIO = "sectorized"
HELSINKI = SHARED_DATA / "helsinki" / "candidates-150.json"
LARGE = SHARED_DATA.parent / "cases" / "design" / "design-large.json"


def timed(network: backbeam.Network, **options: object) -> tuple[backbeam.Design, float]:
    started_s = time.process_time()
    design = backbeam.design(network, RADIO, **options)  # type: ignore[arg-type]
    return design, time.process_time() - started_s


def costs() -> Iterator[tuple[str, ...]]:
    proved = json.loads((CASES / "design" / "expected.json").read_text())["optima"]
    runs = [(CASES / "design" / row["network"], "link" if "--survive" in row["flags"] else None) for row in proved]
    runs += [run for run in ((HELSINKI, None), (HELSINKI, "link"), (LARGE, None)) if run[0].exists()]
    for path, survive in runs:
        design, cpu_s = timed(backbeam.load(path), survive=survive)
        gap = "unknown" if design.gap is None else format_gap(design.gap)
        yield path.stem, survive or "", format_cost(design.cost), gap, f"{cpu_s:.1f} s"


def against_plain() -> Iterator[tuple[str, ...]]:
    network = backbeam.load(HELSINKI)
    design, ours_s = timed(network)
    started_s = time.process_time()
    assert plain_least_cost(network) == design.cost == design.lower_bound
    plain_s = time.process_time() - started_s
    yield format_cost(design.cost), f"{ours_s:.1f} s", f"{plain_s:.1f} s", f"{plain_s / ours_s:.1f}×"


def main() -> None:
    timed(backbeam.load(CASES / "design" / "design-3.json"))  # compiles
    if HELSINKI.exists():
        timed(backbeam.load(HELSINKI))
        title = "Helsinki's 98 lamps, in CPU time; only `design` checks its pick and plans it"
        print_table(title, ("Relays", "`design`", "Plain MILP", "Ratio"), against_plain())
    print_table("Least costs, in at most 120 s", ("Candidates", "Survives", "Cost", "Proved gap", "CPU time"), costs())
