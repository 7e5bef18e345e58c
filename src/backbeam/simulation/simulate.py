"""Run schedulers on a network, frame by frame."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from backbeam.common.errors import InputError, quote, require_choice, require_count
from backbeam.common.files import PathLike
from backbeam.common.tables import table_writer
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.engine import Engine
from backbeam.simulation.inputs.blockage import Blockages
from backbeam.simulation.inputs.optima import Optima, Progress
from backbeam.simulation.inputs.options import SCHEDULERS, RunOptions
from backbeam.simulation.measures.run import Run
from backbeam.simulation.schedulers.registry import SchedulerChoice, build_scheduler, name_of
from backbeam.simulation.summary import summarise


def simulate(
    network: Network,
    radio: str | Radio = "mu-mimo",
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
    scheduler
        A scheduler's name, or a callable that takes a `FrameState` and returns the links to switch on.
    objective
        What the congestion control, or the plan, maximises.
    seed
        Fixes the arrivals, the blockages and the scheduler's random choices.
    optimum
        Also find the optimum, for `Run.share_of_optimum`.
    trace
        A .csv or .parquet file for every frame's events.
    progress
        Called now and then with (done, total, detail).
    **options
        The command's other options by name, such as `frames=100_000`, `v=10`, `traffic="poisson"`, `load=0.9`
        or `block=[("D", "R", 5000, 8000)]`.
    """
    (run,) = simulate_each(
        network, radio, [scheduler], objective, options, seed=seed, optimum=optimum, trace=trace, progress=progress
    )
    return run


def simulate_each(
    network: Network,
    radio: str | Radio,
    schedulers: Sequence[SchedulerChoice],
    objective: str | Objective,
    options: Mapping[str, Any],
    *,
    seed: int = 0,
    optimum: bool = False,
    trace: PathLike | None = None,
    progress: Progress | None = None,
) -> list[Run]:
    """Several schedulers on the same arrivals and blockages. They share the optimum, and one trace file."""
    for choice in schedulers:
        if not callable(choice):
            require_choice("scheduler", choice, SCHEDULERS)
    names, radio, objective = list(map(name_of, schedulers)), Radio.of(radio), Objective.of(objective)
    checked = checked_options(network, options, names, objective, seed)
    checked.require_optimum_used(names, objective, optimum)
    optimum = checked.reports_optimum(names, optimum)
    optima, runs = Optima(network, radio, objective, checked.tuning, progress), []
    with nullcontext() if trace is None else table_writer(trace) as append:
        # Built first, so that a scheduler that refuses the radio does so before any has run.
        solvers = (PatternSolver(network, radio, seed=seed) for _ in schedulers)
        contexts = (RunContext(network, solver, objective, checked, optima, int(seed)) for solver in solvers)
        for name, scheduler in zip(names, list(map(build_scheduler, contexts, schedulers)), strict=True):
            engine = Engine(scheduler, times_recovery=optimum)
            if append is not None:
                from backbeam.simulation.measures.trace import Trace  # loads PyArrow

                engine.watchers.append(Trace(scheduler, name, engine.ledger, append))
            engine.run_until(checked.timing.frames, progress and _labelled(progress, name))
            runs.append(summarise(engine, name, with_optimum=optimum))
    return runs


def checked_options(
    network: Network, options: Mapping[str, Any], schedulers: Sequence[str], objective: Objective, seed: int
) -> RunOptions:
    if not isinstance(network, Network):
        raise InputError(f"the network must be a Network, not {quote(network)}. Read a file with backbeam.load.")
    require_count("the seed", seed, at_least=0)
    checked = RunOptions.of(options, schedulers, objective)
    network.require_flows()
    for flow, _ in checked.traffic.flow_mbps:
        require_choice("flow", flow, network.flow_ids)
    Blockages(network, checked.blockage, np.random.default_rng(0))  # a misspelt link is refused before any planning
    return checked


def _labelled(progress: Progress, name: str) -> Progress:
    return lambda done, total, detail: progress(done, total, f"{name}, {detail}")
