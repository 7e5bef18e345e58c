"""Capacity, schedules and simulation for multi-hop millimetre-wave networks.

The names imported here are the public API. Everything in a submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backbeam.campaigns import campaign as campaign
    from backbeam.campaigns import reproduce as reproduce
    from backbeam.common.errors import InputError as InputError
    from backbeam.formats.load import from_networkx as from_networkx
    from backbeam.formats.load import load as load
    from backbeam.network.network import Network as Network
    from backbeam.network.objective import Objective as Objective
    from backbeam.planning.analysis.bottlenecks import Bottlenecks as Bottlenecks
    from backbeam.planning.analysis.bottlenecks import bottlenecks as bottlenecks
    from backbeam.planning.analysis.compare import compare as compare
    from backbeam.planning.analysis.comparison import Comparison as Comparison
    from backbeam.planning.analysis.failures.outcome import Survival as Survival
    from backbeam.planning.analysis.failures.survive import survive as survive
    from backbeam.planning.optimum.capacity import capacity as capacity
    from backbeam.planning.problem.plan import Plan as Plan
    from backbeam.planning.slots.frame import Frame as Frame
    from backbeam.planning.slots.frame import schedule as schedule
    from backbeam.radios.max_weight import max_weight_schedule as max_weight_schedule
    from backbeam.radios.model.radio import Radio as Radio
    from backbeam.report.maps import write_map as write_map
    from backbeam.report.plans.plan_tables import write_tables as write_tables
    from backbeam.report.write import figures as figures
    from backbeam.report.write import write_report as write_report
    from backbeam.scenarios.generate import generate as generate
    from backbeam.simulation.environment import environment as environment
    from backbeam.simulation.measures.run import Run as Run
    from backbeam.simulation.schedulers.custom import FrameState as FrameState
    from backbeam.simulation.simulate import simulate as simulate
    from backbeam.siting.design import design as design
    from backbeam.siting.result import Design as Design
    from backbeam.studies.paper.result import PaperResult as PaperResult
    from backbeam.studies.results.campaign_result import CampaignResult as CampaignResult

# Names load on first use, so that `backbeam --help` imports no solver.
_HOMES = {
    "Bottlenecks": "planning.analysis.bottlenecks",
    "CampaignResult": "studies.results.campaign_result",
    "Comparison": "planning.analysis.comparison",
    "Design": "siting.result",
    "Frame": "planning.slots.frame",
    "FrameState": "simulation.schedulers.custom",
    "InputError": "common.errors",
    "Network": "network.network",
    "Objective": "network.objective",
    "PaperResult": "studies.paper.result",
    "Plan": "planning.problem.plan",
    "Radio": "radios.model.radio",
    "Run": "simulation.measures.run",
    "Survival": "planning.analysis.failures.outcome",
    "bottlenecks": "planning.analysis.bottlenecks",
    "campaign": "campaigns",
    "capacity": "planning.optimum.capacity",
    "compare": "planning.analysis.compare",
    "design": "siting.design",
    "environment": "simulation.environment",
    "figures": "report.write",
    "from_networkx": "formats.load",
    "generate": "scenarios.generate",
    "load": "formats.load",
    "max_weight_schedule": "radios.max_weight",
    "reproduce": "campaigns",
    "schedule": "planning.slots.frame",
    "simulate": "simulation.simulate",
    "survive": "planning.analysis.failures.survive",
    "write_map": "report.maps",
    "write_report": "report.write",
    "write_tables": "report.plans.plan_tables",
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
