"""A study in its folder: which runs are missing, and doing them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from backbeam.common.errors import listing
from backbeam.studies.definition.files import run_files
from backbeam.studies.definition.options import arguments_of
from backbeam.studies.definition.study import Combination, Study
from backbeam.studies.execution.folder import open_folder
from backbeam.studies.execution.inputs import StudyInputs
from backbeam.studies.execution.runs import Executor, Request, package_version
from backbeam.studies.execution.store import Store

Progress = Callable[[int, int, str], None]


@dataclass(frozen=True)
class Campaign:
    inputs: StudyInputs
    folder: Path
    store: Store

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def is_closed(self) -> bool:
        """Whether no run may be added, because it would be of another network than the stored ones."""
        return bool(self.inputs.outdated)

    def missing(self) -> int:
        """How many runs have not succeeded yet."""
        return sum(self.study.drops - self.store.count(key, self.study.drops) for key in self.study.keys)

    def complete(self, executor: Executor, progress: Progress | None = None) -> None:
        """Do the missing runs, and store each as it ends."""
        total = self.missing()
        failed = 0
        for done, (request, outcome) in enumerate(executor.run(self._requests()), 1):
            self.store.add(request, outcome)
            failed += outcome.error is not None
            if progress:
                progress(done, total, f"{done:,} of {total:,} runs" + (f", {failed:,} failed" if failed else ""))

    def notes(self) -> list[str]:
        """What a reader of the tables should know about the folder."""
        study = self.study
        notes = list(self.inputs.notes)
        if self.is_closed:
            notes.append(
                f"These are stored runs of an earlier backbeam. The input of {listing(self.inputs.outdated, str)} no "
                "longer gives the network that they ran on: it is read differently now, or it has changed. So no run "
                f"is added here, and {self.missing():,} are missing. For today's results, give another --out."
            )
        outside = self.store.total() - len(study.keys) * study.drops + self.missing()
        if outside:
            notes.append(f"The folder keeps {outside:,} runs that this study does not ask for; the tables omit them.")
        if len(versions := self.store.versions()) > 1:
            notes.append(f"The folder's runs come from several versions of backbeam: {', '.join(versions)}.")
        if study.task == "capacity" and study.drops > 1 and "file" in study.combinations[0].scenario:
            notes.append("Every drop of a file is the same network, so drops = 1 is enough for its capacity.")
        return notes

    def _requests(self) -> Iterator[Request]:
        """Drop by drop, so that the runs of a campaign that is stopped early are paired too."""
        study = self.study
        first_drop = {combination.key: self._first_request(combination) for combination in study.combinations}
        for drop in range(1, study.drops + 1):
            seed = study.seed_of(drop)
            for key, request in first_drop.items():
                if not self.store.has(key, drop):
                    yield request._replace(drop=drop, seed=seed)

    def _first_request(self, combination: Combination) -> Request:
        study, inputs, options = self.study, self.inputs, combination.options
        return Request(
            key=combination.key,
            drop=1,
            seed=study.seed_of(1),
            task=study.task,
            source=inputs.sources[combination.scenario_key],
            arguments=arguments_of(study.task, options),
            attachments={option: inputs.attachments[path] for option, path in run_files(options).items()},
            scheduler=inputs.schedulers.get(options.get("scheduler", "")),
            version=package_version(),
        )


@contextmanager
def open_campaign(inputs: StudyInputs, folder: Path, *, adopt: bool = True) -> Iterator[Campaign]:
    with open_folder(folder, inputs, adopt=adopt) as store:
        yield Campaign(inputs=inputs, folder=folder, store=store)
