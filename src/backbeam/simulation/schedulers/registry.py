"""From a scheduler's name to the scheduler."""

from collections.abc import Callable
from typing import Any

from backbeam.simulation.core.context import Scheduler, Stage
from backbeam.simulation.inputs.options import CUSTOM
from backbeam.simulation.schedulers.back_pressure import BackPressure, CompiledSearch, PickAndCompare, SolverEachFrame
from backbeam.simulation.schedulers.custom import Custom, FrameState
from backbeam.simulation.schedulers.fixed_tdd import FixedTdd
from backbeam.simulation.schedulers.planned import Planned

SchedulerChoice = str | Callable[[FrameState], Any]
_DEFAULT_ROUNDS = 8


def name_of(choice: SchedulerChoice) -> str:
    return CUSTOM if callable(choice) else choice


def build_scheduler(stage: Stage, choice: SchedulerChoice) -> Scheduler:
    return Custom(stage, choice) if callable(choice) else _BUILDERS[choice](stage)


def _back_pressure(stage: Stage) -> Scheduler:
    solver, wanted = stage.solver, stage.options.tuning.solver
    if wanted == "paper-milp":
        return SolverEachFrame(stage, solver.heaviest_by_paper_milp)
    if wanted == "exact" and not solver.search_is_exact:
        return SolverEachFrame(stage, solver.heaviest)
    return BackPressure(stage)


def _message_passing(stage: Stage) -> Scheduler:
    return CompiledSearch(stage, stage.solver.message_passing_search(stage.options.tuning.rounds or _DEFAULT_ROUNDS))


_BUILDERS: dict[str, Callable[[Stage], Scheduler]] = {
    "back-pressure": _back_pressure,
    "planned": Planned,
    "pick-and-compare": PickAndCompare,
    "message-passing": _message_passing,
    "greedy": lambda stage: CompiledSearch(stage, stage.solver.greedy_search()),
    "fixed-tdd": FixedTdd,
}
