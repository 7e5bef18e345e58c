"""`survive` on street-100, beside solving each damaged network afresh. Times are CPU seconds."""

import time
from collections.abc import Iterator

import backbeam
from backbeam.analysis.failures.damage import damaged
from backbeam.common.text import format_gap, format_percent
from benchmarks.support.measure import case, print_table

SAMPLED = 24  # failures that are solved afresh, spread evenly from the worst to the mildest
NO_LIMIT_S = 1e5


def against_afresh(radio: str, gap: float) -> tuple[str, ...]:
    network = case("street-100")
    backbeam.capacity(network, radio, gap=0.02)  # compiles
    started_s = time.process_time()
    outcomes = backbeam.survive(network, radio, gap=gap, time_limit_s=NO_LIMIT_S).failures
    ours_s = time.process_time() - started_s
    stride = len(outcomes) // SAMPLED
    sample = outcomes[stride // 2 :: stride]
    started_s = time.process_time()
    plans = [
        backbeam.capacity(damaged(network, each.failure), radio, gap=gap, time_limit_s=NO_LIMIT_S) for each in sample
    ]
    afresh_s = (time.process_time() - started_s) * len(outcomes) / len(sample)
    difference = max(abs(each.fair_rate_bps / plan.fair_rate_bps - 1) for each, plan in zip(sample, plans, strict=True))
    assert difference <= gap
    assert all(each.unserved == plan.unserved for each, plan in zip(sample, plans, strict=True))
    skipped = sum(not each.was_solved for each in outcomes)
    times = f"{ours_s:.0f} s", f"{afresh_s:.0f} s", f"{afresh_s / ours_s:.1f}×"
    return radio, format_gap(gap), f"{skipped} of {len(outcomes)}", *times, format_percent(difference, 2)


def rows() -> Iterator[tuple[str, ...]]:
    for radio in ("mu-mimo", "one-to-one"):
        yield against_afresh(radio, 0.01)


def main() -> None:
    headers = ("Radio", "Gap", "Needed no solve", "`survive`", "Afresh", "Ratio", "Largest difference")
    print_table(f"Every single failure of street-100; afresh is scaled up from {SAMPLED} of them", headers, rows())
