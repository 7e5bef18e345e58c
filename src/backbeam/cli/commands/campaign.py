"""`backbeam campaign`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate
from backbeam.cli.shared.options import OutputOptions
from backbeam.cli.shared.output import note, print_json, print_table, say, warn
from backbeam.cli.shared.progress import progress
from backbeam.common.errors import InputError
from backbeam.studies.execution.workers import Workers

SOME_RUNS_FAILED = 1
_FAILURES_SHOWN = 3


@Parameter(name="*", group="Workers")
@dataclass(frozen=True, kw_only=True)
class WorkerOptions(Workers):
    pass


def campaign(
    study: Path,
    /,
    *,
    out: Path,
    schedulers: Path | None = None,
    dry_run: bool = False,
    workers: WorkerOptions = WorkerOptions(),
    output: OutputOptions = OutputOptions(),
) -> int | None:
    """Run a study of many drops and options. Run it again to do only what is missing.

    Parameters
    ----------
    study
        The study file, in TOML.
    out
        The folder for the runs, the tables and report.html.
    schedulers
        A Python file, which is run. Its functions become schedulers that the study can name.
    dry_run
        Check the study and count its runs, but start none.
    """
    from backbeam.studies import campaigns
    from backbeam.studies.execution.folder import STORE

    if dry_run and output.report:
        raise InputError("--dry-run makes no report. Leave out one of them.")
    require_separate([study, schedulers, out / STORE], [output.report])
    if dry_run:
        count = campaigns.campaign(study, out, schedulers=schedulers, dry_run=True)
        if output.json:
            print_json(count.to_dict())
        else:
            say(
                f"Runs: {count.runs} (combinations: {count.combinations}, drops: {count.drops}). "
                f"To do: {count.missing}."
            )
        warn(notice.message for notice in count.notices)
        return None
    with progress("Campaign") as update:
        result = campaigns.campaign(study, out, schedulers=schedulers, progress=update, **asdict(workers))
    if output.report:
        from backbeam.report.studies.campaign import campaign_page

        campaign_page(result).write(output.report)
    if output.json:
        print_json(result.to_dict())
    else:
        table = result._summary.table()
        print_table(table.headers, table.rows, text_columns=table.text_columns)
        say()
        say("Means over drops, with 95% confidence intervals. Gains are paired, over the first row.")
        say(f"Wrote results.csv, flows.csv, their Parquet twins and report.html in {out}.")
    print_failures(result.failures, result.failed)
    return SOME_RUNS_FAILED if result.missing else None


def print_failures(failures: Sequence[tuple[str, str]], failed: int) -> None:
    for run, error in failures[:_FAILURES_SHOWN]:
        note(f"failed: {run}: {error}")
    if failed:
        note(f"Runs that failed: {failed:,}. The means leave them out; the same command tries them again.")
