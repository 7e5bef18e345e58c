"""Running a study and writing its report: the one road of the commands and of the Python functions."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from backbeam.common.errors import InputError, require_choice
from backbeam.common.files import PathLike
from backbeam.common.tables import Table
from backbeam.studies.definition.own_schedulers import Schedulers, own_schedulers
from backbeam.studies.definition.study_dict import functions_in, plain_document
from backbeam.studies.definition.study_file import read_study, study_of
from backbeam.studies.execution.campaign import Progress, open_campaign
from backbeam.studies.execution.executors import open_executor
from backbeam.studies.execution.folder import REPORT, STORE
from backbeam.studies.execution.inputs import StudyInputs, read_inputs
from backbeam.studies.execution.record import read_record
from backbeam.studies.execution.workers import Workers
from backbeam.studies.paper.options import PaperOptions
from backbeam.studies.paper.result import PaperResult
from backbeam.studies.paper.study import run_paper_study
from backbeam.studies.results.campaign_result import CampaignResult
from backbeam.studies.results.summary import Summary, summarise
from backbeam.studies.results.tables import write_tables

_log = logging.getLogger("backbeam")


def campaign(
    study: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    schedulers: Schedulers | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> CampaignResult:
    """Run a study of many drops and options, and return its tables.

    Parameters
    ----------
    study
        A study file, or a dict with the same keys. In a dict, a scheduler may be a function.
    out
        The folder for the runs, the tables and report.html. Only the runs that it lacks are done. Without one,
        nothing is kept.
    schedulers
        Your own, for the study to name: functions, a dict of them by name, or the path of a Python file.
    jobs
        The number of local processes. The default is one for each core.
    cluster
        Run on the Dask scheduler at this address.
    progress
        Called after each run with (done, total, detail).
    """
    workers = Workers(jobs=jobs, cluster=cluster)
    with _folder(out) as folder:
        summary = run_campaign(inputs_of(study, folder, schedulers), folder, workers, progress, report=out is not None)
        results, flows = (Table.of_parquet(folder / f"{name}.parquet") for name in ("results", "flows"))
    result = CampaignResult(results=results, flows=flows, _summary=summary)
    for warning in result.warnings:  # a table in pandas cannot say them
        _log.warning("%s", warning)
    return result


def reproduce(
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> PaperResult:
    """Run the study of Gómez-Cuba and Zorzi (arXiv:1912.04096), and find each drop's optimum.

    Parameters
    ----------
    out
        Keep the runs and their tables in this folder, so that the study can be resumed or extended.
    jobs, cluster, progress
        As for `campaign`.
    **options
        The command's other options: `drops=50`, `frames=100_000`, `seed=0`, `extended=False` and `time_limit_s`.
    """
    for name in options:
        require_choice("option", name, [field.name for field in fields(PaperOptions)])
    paper = PaperOptions(**options)
    with _folder(out) as folder, open_executor(Workers(jobs=jobs, cluster=cluster)) as executor:
        return run_paper_study(paper, folder, executor, progress, tables=out is not None)


def inputs_of(study: PathLike | Mapping[str, Any], folder: Path, schedulers: Schedulers | None) -> StudyInputs:
    """Read and check a study. Nothing is written."""
    own = own_schedulers(schedulers)
    if isinstance(study, Mapping):
        own |= own_schedulers(functions_in(study))
        return read_inputs(study_of(plain_document(study), own), Path(), read_record(folder), own)
    planned = read_study(study, own)
    record = read_record(folder)
    try:
        return read_inputs(planned, Path(study).parent, record, own)
    except InputError as error:
        raise error.within(study) from None


def count_missing(inputs: StudyInputs, folder: Path) -> int:
    if not (folder / STORE).exists():
        return len(inputs.study.keys) * inputs.study.drops
    with open_campaign(inputs, folder, adopt=False) as opened:
        return opened.missing()


def run_campaign(
    inputs: StudyInputs, folder: Path, workers: Workers, progress: Progress | None, *, report: bool = True
) -> Summary:
    """Do the runs that the folder lacks, and write its tables."""
    with open_campaign(inputs, folder) as opened:
        missing = 0 if opened.is_closed else opened.missing()
        _log.info("%s", f"{missing:,} of {inputs.study.runs:,} runs to do.")
        if missing:
            with open_executor(workers) as executor:
                opened.complete(executor, progress)
        write_tables(opened)
        summary = summarise(opened)
        if report:
            from backbeam.report.studies.campaign import campaign_page  # Plotly is slow to load

            campaign_page(summary).write(folder / REPORT)
    return summary


@contextmanager
def _folder(out: PathLike | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
        return
    with TemporaryDirectory(prefix="backbeam-") as scratch:
        yield Path(scratch)
