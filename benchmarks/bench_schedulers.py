"""Every scheduler on the same drops: its share of the optimum, its delay and its time a frame."""

from collections.abc import Iterator
from statistics import mean

import backbeam
from backbeam.simulation.inputs.options import SCHEDULERS
from benchmarks.frames import engine_of
from benchmarks.measure import PAPER_CELLS, case, print_table, seconds

FRAMES = 100_000


def frame_seconds(name: str, scheduler: str) -> float:
    """The plan is made before the clock starts."""
    engine = engine_of(case(name), "mu-mimo", FRAMES, scheduler)
    return seconds(lambda: engine.run_until(FRAMES)) / FRAMES


def rows() -> Iterator[tuple[str, ...]]:
    frame_s = {}
    for scheduler in SCHEDULERS:
        runs = [backbeam.simulate(case(name), scheduler=scheduler, frames=FRAMES, optimum=True) for name in PAPER_CELLS]
        frame_s[scheduler] = mean(frame_seconds(name, scheduler) for name in PAPER_CELLS)
        yield (
            f"`{scheduler}`",
            " / ".join(f"{run.share_of_optimum:.0%}" for run in runs),
            " / ".join(f"{run.sum_rate_bps / run.optimum.sum_rate_bps:.0%}" for run in runs),
            " / ".join(f"{run.mean_delay_frames:,.0f}" for run in runs),
            f"{frame_s[scheduler] / frame_s['back-pressure']:.1f}×",
            f"{frame_s[scheduler] * 1e6:.1f}",
        )


def main() -> None:
    headers = (
        "Scheduler",
        "Of the optimum's fair rate",
        "Of its sum rate",
        "Mean delay, frames",
        "Time a frame",
        "In µs",
    )
    print_table(f"Schedulers on cell-1 / cell-2 / cell-3: mu-mimo, elastic traffic, {FRAMES:,} frames", headers, rows())
