"""The study of Gómez-Cuba and Zorzi (arXiv:1912.04096), as a few campaigns on the same drops."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, require_count, require_number
from backbeam.radios.model.radio import PAPER_RADIOS
from backbeam.studies.definition.study import Study
from backbeam.studies.definition.study_file import study_of
from backbeam.studies.execution.campaign import Progress, open_campaign, read_sources
from backbeam.studies.execution.runs import Executor
from backbeam.studies.paper.result import PICK_AND_COMPARE, PaperResult
from backbeam.studies.results.summary import summarise
from backbeam.studies.results.tables import write_tables

PICK_AND_COMPARE_DROPS = 10
INTERFERENCE_TIME_LIMIT_S = 5.0


@dataclass(frozen=True, kw_only=True)
class PaperStudy:
    drops: int
    frames: int
    seed: int
    extended: bool = False
    time_limit_s: float | None = None

    def __post_init__(self) -> None:
        require_count("--drops", self.drops, at_most=100_000)
        require_count("--frames", self.frames)
        require_count("--seed", self.seed, at_least=0)
        if self.time_limit_s is not None:
            require_number("--time-limit", self.time_limit_s, above=0)
            if not self.extended:
                raise InputError("--time-limit is for the optima under interference. Add --extended, or leave it out.")

    def parts(self) -> Iterator[tuple[str, Study]]:
        """Each campaign, with the name of its folder."""
        radios, frames = list(PAPER_RADIOS), {"frames": self.frames}
        yield "back-pressure", self._part("simulate", frames, radio=radios)
        yield "optimum", self._part("capacity", {}, radio=radios)
        picking = frames | PICK_AND_COMPARE | {"radio": "one-to-one"}
        drops = min(self.drops, PICK_AND_COMPARE_DROPS)
        yield "pick-and-compare", self._part("simulate", picking, drops=drops, interference=[False, True])
        if self.extended:
            yield "other-radios", self._part("capacity", {}, radio=["water-filling", "sectorized"])
            yield "rf-chains", self._part("capacity", {}, rf_chains=[1, 2, 4])
            coupled = {"interference": True, "time_limit_s": self.time_limit_s or INTERFERENCE_TIME_LIMIT_S}
            yield "interference", self._part("capacity", coupled, radio=radios)
            yield "zero-forcing", self._part("capacity", coupled, zero_forcing=[True])

    def run(self, folder: Path, executor: Executor, progress: Progress, *, tables: bool) -> PaperResult:
        """Do the runs that the folder lacks. With `tables`, each campaign also leaves its CSV and Parquet files."""
        with ExitStack() as opened:
            campaigns = {
                name: opened.enter_context(open_campaign(study, read_sources(study, folder / name), folder / name))
                for name, study in self.parts()
            }
            missing = {name: campaign.missing() for name, campaign in campaigns.items()}
            before, total = 0, sum(missing.values())
            for name, campaign in campaigns.items():
                campaign.complete(executor, _within(progress, before, total, name))
                before += missing[name]
                if tables:
                    write_tables(campaign)
            return PaperResult(self.frames, {name: summarise(campaign) for name, campaign in campaigns.items()})

    def _part(self, task: str, options: dict[str, Any], drops: int | None = None, **sweep: list[Any]) -> Study:
        return study_of(
            {"task": task, "drops": drops or self.drops, "seed": self.seed, "options": options, "sweep": sweep}
        )


def _within(progress: Progress, before: int, total: int, name: str) -> Progress:
    return lambda done, _, detail: progress(before + done, total, f"{name}, {detail}")
