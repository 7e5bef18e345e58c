"""`backbeam campaign`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate
from backbeam.cli.shared.options import OutputOptions
from backbeam.cli.shared.output import note, print_json, print_table, say, warn
from backbeam.cli.shared.progress import progress
from backbeam.common.errors import InputError

if TYPE_CHECKING:
    from backbeam.studies.definition.study import Study
    from backbeam.studies.results.summary import Summary

SOME_RUNS_FAILED = 1
_FAILURES_SHOWN = 3


@Parameter(name="*", group="Workers")
@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    jobs: int | None = None
    """The number of local processes. The default is one for each core."""
    cluster: str | None = None
    """Run on the Dask scheduler at this address."""


def campaign(
    study: Path,
    /,
    *,
    out: Path,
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
    dry_run
        Check the study and count its runs, but start none.
    """
    from backbeam.studies.definition.study_file import read_study
    from backbeam.studies.execution.campaign import open_campaign, read_sources
    from backbeam.studies.execution.executors import open_executor, require_executor
    from backbeam.studies.execution.folder import REPORT, STORE

    require_executor(workers.jobs, workers.cluster)
    if dry_run and output.report:
        raise InputError("--dry-run makes no report. Leave out one of them.")
    planned = read_study(study)
    require_separate([study, out / STORE], [output.report])
    sources = read_sources(planned, study)
    if dry_run and not (out / STORE).exists():
        _print_count(planned, len(planned.keys) * planned.drops, output.json)
        return None
    with open_campaign(planned, sources, out, record=not dry_run) as opened:
        missing = opened.missing()
        if dry_run:
            _print_count(planned, missing, output.json)
            return None
        note(f"{missing:,} of {planned.runs:,} runs to do.")
        if missing:
            with open_executor(workers.jobs, workers.cluster) as executor, progress("Campaign") as update:
                opened.complete(executor, update)

        from backbeam.report.studies.campaign import campaign_page
        from backbeam.studies.results.summary import summarise
        from backbeam.studies.results.tables import write_tables

        write_tables(opened)
        summary = summarise(opened)
        page = campaign_page(summary)
        for path in filter(None, (out / REPORT, output.report)):
            page.write(path)
    _print_summary(summary, out, output.json)
    return SOME_RUNS_FAILED if summary.failed else None


def _print_count(study: "Study", missing: int, as_json: bool) -> None:
    if as_json:
        print_json({"runs": study.runs, "missing": missing})
    else:
        say(f"Runs: {study.runs} (combinations: {len(study.combinations)}, drops: {study.drops}). To do: {missing}.")


def _print_summary(summary: "Summary", out: Path, as_json: bool) -> None:
    if as_json:
        print_json(summary.to_dict())
    else:
        print_table(*summary.table(), text_columns=len(summary.study.sweep))
        say()
        say("Means over drops, with 95% confidence intervals. Gains are paired, over the first row.")
        say(f"Wrote results.csv, flows.csv, their Parquet twins and report.html in {out}.")
    warn(summary.notes)
    print_failures(summary.failures, summary.failed)


def print_failures(failures: Sequence[tuple[str, str]], failed: int) -> None:
    for run, error in failures[:_FAILURES_SHOWN]:
        note(f"failed: {run}: {error}")
    if failed:
        note(f"Runs that failed: {failed:,}. The means leave them out; the same command tries them again.")
