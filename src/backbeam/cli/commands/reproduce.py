"""`backbeam reproduce`."""

from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from backbeam.cli.commands.campaign import SOME_RUNS_FAILED, WorkerOptions, print_failures
from backbeam.cli.shared.interrupts import unwinding
from backbeam.cli.shared.options import OutputOptions
from backbeam.cli.shared.output import note, print_json, print_table, say, warn
from backbeam.cli.shared.progress import progress


def reproduce(
    *,
    drops: int = 50,
    frames: int = 100_000,
    seed: int = 0,
    extended: bool = False,
    time_limit: float | None = None,
    out: Path | None = None,
    workers: WorkerOptions = WorkerOptions(),
    output: OutputOptions = OutputOptions(),
) -> int | None:
    """Run the paper's study, and set its gains beside ours and beside the optimum.

    Parameters
    ----------
    drops
        The number of random cells.
    frames
        The length of each simulation.
    seed
        The same seed gives the same drops.
    extended
        Add the optima of the other radios, of 1, 2 and 4 RF chains, and under interference.
    time_limit
        With --extended: seconds for each optimum under interference. The default is 5.
    out
        Keep the runs and their tables in this folder, so that the study can be resumed or extended.
    """
    from backbeam.studies.execution.executors import open_executor
    from backbeam.studies.paper.study import PaperStudy

    study = PaperStudy(drops=drops, frames=frames, seed=seed, extended=extended, time_limit_s=time_limit)
    with (
        unwinding(),
        nullcontext(out) if out else TemporaryDirectory(prefix="backbeam-") as folder,
        open_executor(workers.jobs, workers.cluster) as executor,
        progress("Reproduce") as update,
    ):
        result = study.run(Path(folder), executor, update, tables=out is not None)
    try:
        if output.report:
            from backbeam.report.studies.paper import paper_page

            paper_page(result).write(output.report)
            note(f"Wrote {output.report}")
    finally:
        warn(result.warnings)
        if output.json:
            print_json(result.to_dict())
        else:
            say(f"{drops:,} drops of the paper's cell, {frames:,} frames each, seed {seed}.")
            for table in result.tables():
                say()
                say(table.title)
                print_table(table.headers, table.rows)
                say(table.caption)
    print_failures(result.failures, result.failed)
    return SOME_RUNS_FAILED if result.failed else None
