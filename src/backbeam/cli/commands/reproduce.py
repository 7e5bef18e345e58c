"""`backbeam reproduce`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from backbeam.cli.commands.campaign import SOME_RUNS_FAILED, WorkerOptions, print_failures
from backbeam.cli.shared.interrupts import unwinding
from backbeam.cli.shared.options import OutputOptions
from backbeam.cli.shared.output import note, print_json, print_table, say, warn
from backbeam.cli.shared.progress import progress
from backbeam.studies.paper.options import PaperOptions


@Parameter(name="*", group="Study")
@dataclass(frozen=True, kw_only=True)
class PaperFlags(PaperOptions):
    time_limit_s: Annotated[float | None, Parameter(name="--time-limit")] = None


def reproduce(
    *,
    paper: PaperFlags = PaperFlags(),
    out: Path | None = None,
    workers: WorkerOptions = WorkerOptions(),
    output: OutputOptions = OutputOptions(),
) -> int | None:
    """Run the paper's study, and set its gains beside ours and beside the optimum.

    Parameters
    ----------
    out
        Keep the runs and their tables in this folder, so that the study can be resumed or extended.
    """
    from backbeam.studies import campaigns
    from backbeam.studies.paper.tables import paper_tables

    with unwinding(), progress("Reproduce") as update:
        result = campaigns.reproduce(out=out, progress=update, **asdict(workers), **asdict(paper))
    try:
        if output.report:
            from backbeam.report.studies.paper import paper_page

            paper_page(result).write(output.report)
            note(f"Wrote {output.report}")
    finally:
        warn(notice.message for notice in result.notices)
        if output.json:
            print_json(result.to_dict())
        else:
            say(f"{paper.drops:,} drops of the paper's cell, {paper.frames:,} frames each, seed {paper.seed}.")
            for table in paper_tables(result):
                say()
                say(table.title)
                print_table(table.headers, table.rows)
                say(table.caption)
    print_failures(result.failures, result.failed)
    return SOME_RUNS_FAILED if result.failed else None
