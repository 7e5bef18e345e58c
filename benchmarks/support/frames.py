"""What the frame benchmarks share."""

from typing import Any

import backbeam
from backbeam import Network, Objective, Radio
from backbeam.common.arrays import Floats
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.engine import Engine
from backbeam.simulation.experiment import Experiment
from backbeam.simulation.options.simulation import RunOptions
from backbeam.simulation.schedulers.registry import build_scheduler
from benchmarks.support.measure import seconds


def frame_seconds(network: Network, radio: str | Radio, *, budget_s: float = 0.4, **options: Any) -> float:
    """A call of `simulate` over its frames, set-up and statistics included: the best of two that fill the budget."""

    def timed(frames: int) -> float:
        return seconds(lambda: backbeam.simulate(network, radio, frames=frames, **options))

    timed(frames := 100)
    while (run_s := timed(frames)) < budget_s:
        frames = int(frames * min(max(1.3 * budget_s / run_s, 1.5), 10))
    return min(run_s, timed(frames)) / frames


def engine_of(network: Network, radio: str, frames: int, scheduler: str = "back-pressure") -> Engine:
    """A run that has yet to start, with the default options."""
    options, objective = RunOptions.of({"frames": frames}, [scheduler]), Objective()
    context = RunContext(Experiment.of(network, radio, objective, options), seed=0)
    return Engine(build_scheduler(context, scheduler))


def weights_of_frames(network: Network, radio: str, frames: int, samples: int) -> list[Floats]:
    """Back pressure's link weights in frames spread evenly over a run."""
    engine, weights = engine_of(network, radio, frames), []
    for sample in range(1, samples + 1):
        engine.run_until(frames * sample // samples)
        weights.append(engine.scheduler.policy.pressures.weights.copy())
    return weights
