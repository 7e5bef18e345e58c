"""The result of a simulation."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.files import PathLike
from backbeam.common.table_files import write_table
from backbeam.common.text import format_percent, format_rate
from backbeam.network.flow_rates import FlowRates
from backbeam.network.objective import Objective
from backbeam.planning.plan import Plan
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.model.radio import Radio
from backbeam.simulation.metrics.bound import ChannelBound
from backbeam.simulation.metrics.delays import Delays
from backbeam.simulation.metrics.recovery import Recovery
from backbeam.simulation.metrics.series import Series
from backbeam.simulation.metrics.serving import NOBODY, Serving
from backbeam.simulation.optima import share_of
from backbeam.simulation.options.simulation import RunOptions


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(FlowRates):
    """The result of `backbeam.simulate`. Rates and delays are measured after the warm-up; `bits` cover all of it."""

    radio: Radio
    radio_choice: str  # which radio was used, and why
    radio_assumptions: tuple[str, ...]  # beside those of the network
    objective: Objective
    scheduler: str
    options: RunOptions
    seed: int
    exact: bool  # whether every frame's pattern was proved the heaviest
    settled: bool  # whether the queues had stopped growing, and were draining no backlog
    stable: bool  # whether it carries its traffic: it settled, or is proved to in the end, and dropped next to nothing
    bits: dict[str, float]  # admitted = delivered + queued; dropped bits were never admitted
    mean_delay_frames: float | None  # of the bits delivered after the warm-up; None if there were none
    delays: Delays
    late_share: Floats  # per flow: of its packets, those that were dropped or missed its deadline; NaN without one
    admitted_bps: Floats  # per flow
    dropped_bps: Floats
    queued_bits: Floats  # per flow, at the end
    series: Series
    serving: Serving | None  # where SNRs change
    pattern: Pattern  # an example, from late in the run
    recoveries: tuple[Recovery, ...]
    planning_frames: int | None  # for a scheduler that plans
    # If the run needed it or was asked for it: the plan with no link blocked, or `bound` where SNRs change.
    optimum: Plan | ChannelBound | None
    bound: ChannelBound | None  # for the run's own channels, if they change and the optimum was asked for
    warnings: tuple[str, ...] = ()

    @property
    def offered_bps(self) -> Floats:
        """Per flow: admitted and dropped."""
        return self.admitted_bps + self.dropped_bps

    @property
    def admitted_utility(self) -> float | None:
        """The utility over the admitted rates, as the paper takes it. It flatters a run whose queues still grow."""
        return FlowRates(network=self.network, flow_rate_bps=self.admitted_bps, served=self.served).utility

    @property
    def status(self) -> str:
        if not self.stable:
            return "not stable"
        return "stable" if self.settled else "stable in the long run"

    @property
    def share_of_optimum(self) -> float | None:
        """The objective that the run reached, as a rate, over the optimum's: by default, the ratio of fair rates."""
        return self._share_of(self.optimum)

    @property
    def share_of_bound(self) -> float | None:
        return self._share_of(self.bound)

    def _share_of(self, best: FlowRates | None) -> float | None:
        if best is None:
            return None
        return share_of(self.network, self.objective, best.served, self.flow_rate_bps, best.flow_rate_bps)

    def __repr__(self) -> str:
        share = self.share_of_optimum
        best = "bound" if isinstance(self.optimum, ChannelBound) else "optimum"
        of_optimum = "" if share is None else f", {format_percent(share)} of the {best}"
        return (
            f"<Run: {self.scheduler} with {self.radio}; sum rate {format_rate(self.sum_rate_bps)}, "
            f"fair rate {format_rate(self.fair_rate_bps)}{of_optimum}; {self.status}>"
        )

    def to_dict(self) -> dict[str, Any]:
        result = super().to_dict()
        timing = self.options.timing
        for name, values in self._per_flow().items():
            for flow, value in zip(result["flows"], values.tolist(), strict=True):
                flow[name] = None if math.isnan(value) else value
        return result | {
            "assumptions": [*result["assumptions"], *self.radio_assumptions],
            "admitted_utility": self.admitted_utility,
            "scheduler": self.scheduler,
            "radio": self.radio.name,
            "radio_choice": self.radio_choice,
            "objective": self.objective.name,
            "frames": timing.frames,
            "warmup_frames": timing.first_measured_frame,
            "frame_us": float(timing.frame_us),
            "seed": self.seed,
            "mean_delay_frames": self.mean_delay_frames,
            "bits": dict(self.bits),
            "exact": self.exact,
            "settled": self.settled,
            "stable": self.stable,
            "share_of_optimum": self.share_of_optimum,
            "optimum": _in_brief(self.optimum),
            "share_of_bound": self.share_of_bound,
            "bound": _in_brief(self.bound),
            "planning_frames": self.planning_frames,
            "recoveries": [
                asdict(recovery) | {key: list(map(list, getattr(recovery, key))) for key in ("blocked", "restored")}
                for recovery in self.recoveries
            ],
            "warnings": list(self.warnings),
        }

    def _per_flow(self) -> dict[str, Floats]:
        return {
            "offered_bps": self.offered_bps,
            "admitted_bps": self.admitted_bps,
            "dropped_bps": self.dropped_bps,
            "queued_bits": self.queued_bits,
            "mean_delay_frames": self.delays.mean_frames,
            "median_delay_frames": self.delays.median_frames,
            "p99_delay_frames": self.delays.p99_frames,
            "late_share": self.late_share,
        }

    def series_columns(self) -> dict[str, Any]:
        bins, flows = self.series.queued_bits.shape
        columns = {
            "scheduler": [self.scheduler] * (bins * flows),
            "frame": np.repeat(self.series.frame, flows),
            "flow": list(self.network.flow_ids) * bins,
        } | {name: getattr(self.series, name).ravel() for name in Series._fields[1:]}
        if self.serving is not None:
            users = self.serving.user_of_flow
            nodes = np.where(users == NOBODY, NOBODY, self.serving.node[:, users]).ravel()
            columns["serving_node"] = ["" if node == NOBODY else self.network.node_ids[node] for node in nodes]
        return columns

    def save_series(self, path: PathLike) -> None:
        """Write the time series as CSV or Parquet, a row for each bin and flow."""
        write_table(path, self.series_columns())


def _in_brief(best: Plan | ChannelBound | None) -> dict[str, Any] | None:
    if best is None:
        return None
    figures = {name: getattr(best, name) for name in ("sum_rate_bps", "fair_rate_bps", "objective_bps", "gap")}
    return figures | {"is_bound": isinstance(best, ChannelBound)}
