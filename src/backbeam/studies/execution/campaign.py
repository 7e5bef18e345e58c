"""A study in its folder: which runs are missing, and doing them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from backbeam.common.errors import InputError
from backbeam.radios.bounds.paper_milp import require_paper_rules
from backbeam.radios.model.rules import rules_of
from backbeam.simulation.simulate import checked_options
from backbeam.studies.definition.options import arguments_of
from backbeam.studies.definition.sources import Source, source_of
from backbeam.studies.definition.study import Study
from backbeam.studies.execution.folder import open_folder
from backbeam.studies.execution.runs import Executor, Request, package_version
from backbeam.studies.execution.store import Store

Progress = Callable[[int, int, str], None]


@dataclass(frozen=True)
class Campaign:
    study: Study
    sources: dict[str, Source]  # by scenario key
    folder: Path
    store: Store

    def missing(self) -> int:
        """How many runs have not succeeded yet."""
        return sum(self.study.drops - self.store.count(key, self.study.drops) for key in self.study.keys)

    def complete(self, executor: Executor, progress: Progress | None = None) -> None:
        """Do the missing runs, and store each as it ends."""
        total, failed = self.missing(), 0
        for done, (request, outcome) in enumerate(executor.run(self._requests()), 1):
            self.store.add(request, outcome)
            failed += outcome.error is not None
            if progress:
                progress(done, total, f"{done:,} of {total:,} runs" + (f", {failed:,} failed" if failed else ""))

    def notes(self) -> list[str]:
        """What a reader of the tables should know about the folder."""
        study, notes = self.study, []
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
        distinct = {
            combination.key: (self.sources[combination.scenario_key], arguments_of(study.task, combination.options))
            for combination in study.combinations
        }
        for drop in range(1, study.drops + 1):
            seed = study.seed_of(drop)
            for key, (source, arguments) in distinct.items():
                if not self.store.has(key, drop):
                    yield Request(key, drop, seed, study.task, source, arguments, package_version())


def read_sources(study: Study, path: Path) -> dict[str, Source]:
    """Read the files that the study at `path` names, and refuse any option that its first drop cannot have."""
    sources: dict[str, Source] = {}
    checked = set()
    for combination in sorted(study.combinations, key=lambda each: each.scenario_key):
        scenario, arguments = combination.scenario_key, arguments_of(study.task, combination.options)
        radio, by_paper_milp = arguments.radio, arguments.keywords.get("solver") == "paper-milp"
        try:
            if scenario not in sources:
                sources[scenario] = source_of(combination.scenario, path.parent)
            network = sources[scenario].network(study.seed_of(1), radio)
            if (scenario, radio, by_paper_milp) not in checked:
                network.require_flows()
                rules = rules_of(network, radio)
                if by_paper_milp:
                    require_paper_rules(rules)
                checked.add((scenario, radio, by_paper_milp))
            if study.task == "simulate":
                checked_options(network, arguments.run_options, arguments.schedulers, arguments.objective, study.seed)
        except InputError as error:
            raise InputError(f"{path}: {f'with {combination}: ' if study.sweep else ''}{error}") from None
    return sources


@contextmanager
def open_campaign(study: Study, sources: dict[str, Source], folder: Path, *, record: bool = True) -> Iterator[Campaign]:
    fingerprints = {scenario: source.fingerprint for scenario, source in sources.items()}
    with open_folder(folder, study, fingerprints, record=record) as store:
        yield Campaign(study, sources, folder, store)
