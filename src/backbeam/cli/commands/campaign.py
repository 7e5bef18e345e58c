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
from backbeam.studies.execution.workers import Workers

if TYPE_CHECKING:
    from backbeam.studies.definition.study import Study
    from backbeam.studies.results.summary import Summary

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
    from backbeam.studies.campaigns import count_missing, inputs_of, run_campaign
    from backbeam.studies.execution.folder import STORE

    if dry_run and output.report:
        raise InputError("--dry-run makes no report. Leave out one of them.")
    require_separate([study, schedulers, out / STORE], [output.report])
    inputs = inputs_of(study, out, schedulers)
    if dry_run:
        _print_count(inputs.study, count_missing(inputs, out), output.json)
        warn(inputs.notes)
        return None
    with progress("Campaign") as update:
        summary = run_campaign(inputs, out, workers, update)
    if output.report:
        from backbeam.report.studies.campaign import campaign_page

        campaign_page(summary).write(output.report)
    _print_summary(summary, out, output.json)
    return SOME_RUNS_FAILED if summary.missing else None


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
    warn(summary.warnings)
    print_failures(summary.failures, summary.failed)


def print_failures(failures: Sequence[tuple[str, str]], failed: int) -> None:
    for run, error in failures[:_FAILURES_SHOWN]:
        note(f"failed: {run}: {error}")
    if failed:
        note(f"Runs that failed: {failed:,}. The means leave them out; the same command tries them again.")
