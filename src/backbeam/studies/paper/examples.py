"""The few drops and simulations that the report of the paper's study draws in detail.

A campaign stores too little of a run for those figures, so these runs are simulated again.
"""

from typing import NamedTuple

from backbeam.network.network import Network
from backbeam.radios.model.radio import PAPER_RADIOS, Radio
from backbeam.scenarios.generate import generate
from backbeam.simulation.metrics.run import Run
from backbeam.simulation.simulate import simulate
from backbeam.studies.paper.findings import PICK_AND_COMPARE
from backbeam.studies.paper.result import PaperResult

_TOPOLOGIES = 3


class ExampleRuns(NamedTuple):
    """The networks of the study's first drops, and whole simulations of its first drop, for the report's figures."""

    networks: list[Network]  # the first drops
    back_pressure: dict[str, Run]  # on the first drop, by radio
    pick_and_compare: dict[str, Run]  # on the first drop, without and with interference


def examples_of(result: PaperResult) -> ExampleRuns:
    """Generate the study's first drops and simulate the first one again, from the same seeds as the study."""
    study = result.study
    frames = result.frames
    networks = [generate(seed=study.seed_of(drop + 1)) for drop in range(min(study.drops, _TOPOLOGIES))]
    seed = study.seed_of(1)
    coupled = generate(seed=seed, interference=True)
    models = {"interference free": Radio("one-to-one"), "actual interference": Radio("one-to-one", interference=True)}
    return ExampleRuns(
        networks=networks,
        back_pressure={radio: simulate(networks[0], radio, frames=frames, seed=seed) for radio in PAPER_RADIOS},
        pick_and_compare={
            name: simulate(coupled, radio, frames=frames, seed=seed, **PICK_AND_COMPARE)
            for name, radio in models.items()
        },
    )
