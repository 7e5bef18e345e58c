"""Campaigns: what a second core gives, and what each run costs the coordinator."""

import importlib.util
import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.support.measure import CASES, print_table

PAPER_RUNS = 'task = "simulate"\ndrops = {runs}\n[options]\nframes = 100_000'
# The shortest runs there are, with results as large as those of any paper cell.
TINY_RUNS = f"task = 'simulate'\ndrops = {{runs}}\n[scenario]\nfile = '{CASES / 'cell-1.json'}'\n[options]\nframes = 2"
MEASURED_COMMAND = """
import json, resource, sys, time
from backbeam.cli.app import run
import backbeam.report.studies.campaign, backbeam.studies.execution.campaign, backbeam.studies.results.tables
imported_s = time.process_time()
assert run(sys.argv[1:]) == 0
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(json.dumps([time.process_time() - imported_s, peak_mb]))
"""


class Cost(NamedTuple):
    wall_s: float
    coordinator_cpu_s: float
    coordinator_peak_mb: float


def cost(study: str, runs: int, *flags: str) -> Cost:
    """The whole command, from its start to its report, in a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.toml"
        path.write_text(study.format(runs=runs))
        command = [sys.executable, "-c", MEASURED_COMMAND, "campaign", str(path), "--out", folder, *flags]
        started_s = time.perf_counter()
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return Cost(time.perf_counter() - started_s, *json.loads(printed.splitlines()[-1]))


def scaling(runs: int = 400) -> Iterator[tuple[object, ...]]:
    cost(PAPER_RUNS, 1)  # compiles
    one_s = cost(PAPER_RUNS, runs, "--jobs", "1").wall_s
    yield 1, runs, f"{one_s:.1f}", "1×"
    two_s = cost(PAPER_RUNS, runs, "--jobs", "2").wall_s
    yield 2, runs, f"{two_s:.1f}", f"{one_s / two_s:.2f}×"


def overhead(executor: str, counts: tuple[int, ...], *flags: str) -> Iterator[tuple[object, ...]]:
    """The processor time beyond that of a campaign of two runs. Imports are left out, as they vary by more."""
    fixed = cost(TINY_RUNS, 2, *flags)
    for runs in counts:
        spent = cost(TINY_RUNS, runs, *flags)
        per_run_ms = 1e3 * (spent.coordinator_cpu_s - fixed.coordinator_cpu_s) / (runs - 2)
        yield executor, f"{runs:,}", f"{per_run_ms:.2f}", f"{spent.coordinator_peak_mb:.0f}"


def dask_overhead(runs: int = 1000) -> Iterator[tuple[object, ...]]:
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        cost(TINY_RUNS, 4, "--cluster", cluster.scheduler_address)  # the workers and the scheduler import backbeam
        before_s = time.process_time()  # the scheduler lives in this process
        yield from overhead("Dask", (runs,), "--cluster", cluster.scheduler_address)
        yield "Dask's own scheduler", f"{runs:,}", f"{1e3 * (time.process_time() - before_s) / runs:.2f}", ""


def main() -> None:
    print_table("A campaign on one core and on two", ("Jobs", "Runs", "Seconds", "Speed"), scaling())
    headers = ("Executor", "Runs", "Processor time per run, ms", "Peak memory, MB")
    print_table("The coordinator", headers, overhead("Local pool", (1000, 10_000)))
    if importlib.util.find_spec("distributed"):
        print_table("The coordinator on a cluster", headers, dask_overhead())
