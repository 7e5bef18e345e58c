"""What several runs share, checked and read once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from backbeam.common.errors import InputError, quote, require_choice, require_count
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.radios.model.radio import Radio, radio_choice
from backbeam.simulation.inputs.blockage import Blockages
from backbeam.simulation.inputs.given_arrivals import ArrivalTable, read_arrivals
from backbeam.simulation.inputs.optima import Optima, Progress
from backbeam.simulation.inputs.options import RunOptions
from backbeam.simulation.inputs.snr_trace import SnrTrace, read_snr_trace
from backbeam.simulation.inputs.streams import stream


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """All that a run is given, but for its scheduler and its seed."""

    network: Network
    radio: Radio
    radio_choice: str  # which radio is used, and why
    objective: Objective
    options: RunOptions
    optima: Optima
    snr_trace: SnrTrace | None
    arrival_table: ArrivalTable | None

    @classmethod
    def of(
        cls,
        network: Network,
        radio: str | Radio | None,
        objective: Objective,
        options: RunOptions,
        solve_progress: Progress | None = None,
    ) -> "Experiment":
        """`options` come from `checked_options`."""
        chosen = Radio.of(radio, network)
        frames = options.timing.frames
        trace = options.snr_changes.snr_trace
        has_table = options.traffic.arrivals is not None and not callable(options.traffic.arrivals)
        return cls(
            network=network,
            radio=chosen,
            radio_choice=radio_choice(radio, network),
            objective=objective,
            options=options,
            optima=Optima(network, chosen, objective, options.tuning, solve_progress),
            snr_trace=None if trace is None else read_snr_trace(trace, network, frames),
            arrival_table=read_arrivals(options.traffic, network, frames) if has_table else None,
        )


def checked_options(
    network: Network, options: Mapping[str, Any], schedulers: Sequence[str], objective: Objective, seed: int
) -> RunOptions:
    """Refuse a misspelt option, flow, node or link before any file is read or plan is solved."""
    if not isinstance(network, Network):
        raise InputError(f"the network must be a Network, not {quote(network)}. Read a file with backbeam.load.")
    require_count("the seed", seed, at_least=0)
    checked = RunOptions.of(options, schedulers, objective)
    network.require_flows()
    for flow, _ in (*checked.traffic.flow_mbps, *checked.traffic.flow_deadline):
        require_choice("flow", flow, network.flow_ids)
    Blockages(network, checked.blockage, stream(0, "blockage"))
    return checked
