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
    from backbeam.planning.bottlenecks import Bottlenecks as Bottlenecks
    from backbeam.planning.bottlenecks import bottlenecks as bottlenecks
    from backbeam.planning.capacity import capacity as capacity
    from backbeam.planning.compare import Comparison as Comparison
    from backbeam.planning.compare import compare as compare
    from backbeam.planning.frame import Frame as Frame
    from backbeam.planning.frame import schedule as schedule
    from backbeam.planning.plan import Plan as Plan
    from backbeam.radios.max_weight import max_weight_schedule as max_weight_schedule
    from backbeam.radios.radio import Radio as Radio
    from backbeam.report.plan_geo import write_map as write_map
    from backbeam.report.plan_tables import write_tables as write_tables
    from backbeam.report.write import write_report as write_report
    from backbeam.scenarios.generate import generate as generate
    from backbeam.simulation.custom import FrameState as FrameState
    from backbeam.simulation.environment import environment as environment
    from backbeam.simulation.run import Run as Run
    from backbeam.simulation.simulate import simulate as simulate

# Names load on first use, so that `backbeam --help` imports no solver.
_HOMES = {
    "Bottlenecks": "planning.bottlenecks",
    "Comparison": "planning.compare",
    "Frame": "planning.frame",
    "FrameState": "simulation.custom",
    "InputError": "common.errors",
    "Network": "network.network",
    "Objective": "network.objective",
    "Plan": "planning.plan",
    "Radio": "radios.radio",
    "Run": "simulation.run",
    "bottlenecks": "planning.bottlenecks",
    "capacity": "planning.capacity",
    "compare": "planning.compare",
    "environment": "simulation.environment",
    "from_networkx": "formats.load",
    "generate": "scenarios.generate",
    "load": "formats.load",
    "max_weight_schedule": "radios.max_weight",
    "schedule": "planning.frame",
    "simulate": "simulation.simulate",
    "write_map": "report.plan_geo",
    "write_report": "report.write",
    "write_tables": "report.plan_tables",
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
