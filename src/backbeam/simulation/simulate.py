"""Run schedulers on a network, frame by frame."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from backbeam.common.errors import require_choice
from backbeam.common.files import PathLike
from backbeam.common.table_files import table_writer
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.radios.model.radio import Radio
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.engine import Engine
from backbeam.simulation.experiment import Experiment
from backbeam.simulation.experiment import checked_options as checked_options
from backbeam.simulation.metrics.run import Run
from backbeam.simulation.optima import Progress
from backbeam.simulation.options.simulation import SCHEDULERS
from backbeam.simulation.schedulers.registry import SchedulerChoice, build_scheduler, name_of
from backbeam.simulation.summary import prices_for_bound, summarise


def simulate(
    network: Network,
    radio: str | Radio | None = None,
    *,
    scheduler: SchedulerChoice = "back-pressure",
    objective: str | Objective = "proportional-fair",
    seed: int = 0,
    optimum: bool = False,
    trace: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """Run a scheduler frame by frame, and measure each flow's rate and delay.

    Parameters
    ----------
    radio
        A radio's name, or a `Radio` with its options. The default is the network's own.
    scheduler
        A scheduler's name, or a callable that takes a `FrameState` and returns the links to switch on.
    objective
        What the congestion control, or the plan, maximises.
    seed
        Fixes the arrivals, the channels and the scheduler's random choices.
    optimum
        Also find the optimum, or a bound where channels change, for `Run.share_of_optimum`.
    trace
        A .csv or .parquet file for every frame's events.
    progress
        Called now and then with (done, total, detail).
    **options
        The command's options of timing, tuning, traffic and channels by name, such as `frames=100_000`, `v=10`,
        `traffic="poisson"`, `load=0.9`, `fading="rayleigh"` or `block=[("D", "R", 5000, 8000)]`.
    """
    (run,) = simulate_each(
        network,
        radio,
        [scheduler],
        objective,
        options,
        seed=seed,
        optimum=optimum,
        trace=trace,
        progress=progress,
        solve_progress=progress and partial(_labelled, progress, "finding the optimum: "),
    )
    return run


def simulate_each(
    network: Network,
    radio: str | Radio | None,
    schedulers: Sequence[SchedulerChoice],
    objective: str | Objective,
    options: Mapping[str, Any],
    *,
    seed: int = 0,
    optimum: bool = False,
    trace: PathLike | None = None,
    progress: Progress | None = None,
    solve_progress: Progress | None = None,
) -> list[Run]:
    """Several schedulers on the same arrivals and channels. They share the optimum, and one trace file.

    `progress` hears of frames, and `solve_progress` of the seconds that a search for the optimum has spent.
    """
    for choice in schedulers:
        if not callable(choice):
            require_choice("scheduler", choice, SCHEDULERS)
    names = [name_of(choice) for choice in schedulers]
    objective = Objective.of(objective)
    checked = checked_options(network, options, names, objective, seed)
    checked.require_optimum_used(names, objective, optimum)
    reports_optimum = checked.reports_optimum(names, bool(optimum))
    experiment = Experiment.of(network, radio, objective, checked, solve_progress)
    runs = []
    with nullcontext() if trace is None else table_writer(trace) as append:
        # Built first, so that a scheduler that refuses the radio does so before any has run.
        built = [build_scheduler(RunContext(experiment, int(seed)), choice) for choice in schedulers]
        prices = prices_for_bound(built[0].context, asked=bool(optimum), reported=reports_optimum)
        for name, scheduler in zip(names, built, strict=True):
            engine = Engine(scheduler, times_recovery=reports_optimum)
            if append is not None:
                from backbeam.simulation.metrics.trace import Trace  # loads PyArrow

                engine.watchers.append(Trace(scheduler, name, engine.ledger, append))
            engine.run_until(checked.timing.frames, progress and partial(_labelled, progress, f"{name}, "))
            runs.append(summarise(engine, name, with_optimum=reports_optimum, prices=prices))
    return runs


def _labelled(progress: Progress, label: str, done: float, total: float | None, detail: str = "") -> None:
    progress(done, total, label + detail)
