"""`capacity` on the paper's cells: beside plain column generation, and for each radio."""

import math
from collections.abc import Iterator
from functools import partial

import backbeam
from backbeam import Radio
from backbeam.common.text import format_gap
from backbeam.radios.model.radio import PAPER_RADIOS, RADIOS
from benchmarks.support.measure import PAPER_CELLS, best_seconds, case, print_table
from benchmarks.support.plain_capacity import plain_capacity

FRESH_DROPS = 7


def against_plain() -> Iterator[tuple[str, ...]]:
    networks = [*map(case, PAPER_CELLS), *(backbeam.generate(seed=seed) for seed in range(FRESH_DROPS))]
    totals_s = [0.0, 0.0]
    for radio in PAPER_RADIOS:
        ours_s, plain_s = [], []
        for network in networks:
            ours_s.append(best_seconds(partial(backbeam.capacity, network, radio)))
            plain = plain_capacity(network, radio)
            plain_s.append(plain.seconds)
            assert math.isclose(plain.fair_rate_bps, backbeam.capacity(network, radio).fair_rate_bps, rel_tol=2e-4)
        totals_s = [totals_s[0] + sum(ours_s), totals_s[1] + sum(plain_s)]
        yield _row(radio, sum(ours_s), sum(plain_s), len(networks))
    yield _row("all three", *totals_s, len(networks) * len(PAPER_RADIOS))


def _row(name: str, ours_s: float, plain_s: float, solves: int) -> tuple[str, ...]:
    return name, f"{1e3 * ours_s / solves:.0f} ms", f"{1e3 * plain_s / solves:.0f} ms", f"{plain_s / ours_s:.0f}×"


def by_radio() -> Iterator[tuple[str, ...]]:
    network = backbeam.generate(seed=1, interference=True)
    featured = [Radio(rf_chains=2), Radio(full_duplex=True), Radio(interference=True)]
    base_s = best_seconds(partial(backbeam.capacity, network))
    for radio in [*map(Radio, RADIOS), *featured, Radio(interference=True, zero_forcing=True)]:
        backbeam.capacity(network, radio, time_limit_s=1)
        plan = backbeam.capacity(network, radio, time_limit_s=10)
        yield str(radio), f"{plan.seconds:.3f} s", f"{plan.seconds / base_s:.1f}×", format_gap(plan.gap)


def main() -> None:
    title = f"Mean time to a gap of 1e-4, on cell-1 to cell-3 and {FRESH_DROPS} generated cells"
    print_table(title, ("Radio", "`capacity`", "Plain column generation", "Ratio"), against_plain())
    headers = ("Radio", "Time", "Over `mu-mimo`", "Proved gap")
    print_table("One capacity solve for each radio on a generated cell, in at most 10 s", headers, by_radio())
