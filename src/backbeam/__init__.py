"""Capacity, schedules and simulation for multi-hop millimetre-wave networks.

The names imported here are the public API. Everything in a submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backbeam.common.errors import InputError as InputError
    from backbeam.formats.load import from_networkx as from_networkx
    from backbeam.formats.load import load as load
    from backbeam.network.network import Network as Network
    from backbeam.network.objective import Objective as Objective
    from backbeam.planning.capacity import capacity as capacity
    from backbeam.planning.frame import Frame as Frame
    from backbeam.planning.frame import schedule as schedule
    from backbeam.planning.plan import Plan as Plan
    from backbeam.radios.max_weight import max_weight_schedule as max_weight_schedule
    from backbeam.radios.radio import Radio as Radio
    from backbeam.report.write import write_report as write_report
    from backbeam.scenarios.generate import generate as generate
    from backbeam.simulation.custom import FrameState as FrameState
    from backbeam.simulation.environment import environment as environment
    from backbeam.simulation.run import Run as Run
    from backbeam.simulation.simulate import simulate as simulate

# Names load on first use, so that `backbeam --help` imports no solver.
_HOMES = {
    "Frame": "planning.frame",
    "FrameState": "simulation.custom",
    "InputError": "common.errors",
    "Network": "network.network",
    "Objective": "network.objective",
    "Plan": "planning.plan",
    "Radio": "radios.radio",
    "Run": "simulation.run",
    "capacity": "planning.capacity",
    "environment": "simulation.environment",
    "generate": "scenarios.generate",
    "from_networkx": "formats.load",
    "load": "formats.load",
    "max_weight_schedule": "radios.max_weight",
    "schedule": "planning.frame",
    "simulate": "simulation.simulate",
    "write_report": "report.write",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("backbeam")
    if name not in _HOMES:
        raise AttributeError(f"module 'backbeam' has no attribute {name!r}")
    return getattr(import_module(f"backbeam.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
