"""The command `backbeam reproduce`, which runs the study of Gómez-Cuba and Zorzi."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from backbeam.cli.commands.campaign import WorkerOptions, finish_study
from backbeam.cli.shared.interrupts import unwinding
from backbeam.cli.shared.options import OutputOptions
from backbeam.cli.shared.progress import watching
from backbeam.common.control import Control
from backbeam.studies.paper.options import PaperOptions


@Parameter(name="*", group="Study")
@dataclass(frozen=True, kw_only=True)
class PaperFlags(PaperOptions):
    """The flags of `backbeam reproduce` that set the size, seed and extent of the study of Gómez-Cuba and Zorzi."""

    time_limit_s: Annotated[float | None, Parameter(name="--time-limit")] = None


def reproduce(
    *,
    paper: PaperFlags = PaperFlags(),
    out: Path | None = None,
    workers: WorkerOptions = WorkerOptions(),
    output: OutputOptions = OutputOptions(),
) -> int | None:
    """Rerun the study of Gómez-Cuba and Zorzi, and compare the results with the published gains and the optimum.

    Parameters
    ----------
    out
        Keep the runs and their tables in this folder, so that the study can be resumed or extended.
    """
    from backbeam.studies import campaigns

    with unwinding(), watching("Reproduce") as show:
        result = campaigns.reproduce(out=out, control=Control(on_progress=show), **asdict(workers), **asdict(paper))
    return finish_study(result, output)
