"""The result of a simulation."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.files import PathLike
from backbeam.common.tables import write_table
from backbeam.network.flow_rates import FlowRates
from backbeam.network.objective import Objective
from backbeam.planning.problem.plan import Plan
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.model.radio import Radio
from backbeam.simulation.inputs.optima import share_of
from backbeam.simulation.inputs.options import RunOptions
from backbeam.simulation.measures.delays import Delays
from backbeam.simulation.measures.recovery import Recovery
from backbeam.simulation.measures.series import Series


@dataclass(frozen=True, eq=False, repr=False)
class Run(FlowRates):
    """The result of `backbeam.simulate`. Rates and delays are measured after the warm-up; `bits` cover all of it."""

    radio: Radio
    objective: Objective
    scheduler: str
    options: RunOptions
    seed: int
    exact: bool  # whether every frame's pattern was proved the heaviest
    settled: bool  # whether every queue had stopped growing
    stable: bool  # whether it carries its traffic: it settled, or is proved to in the end, and dropped next to nothing
    bits: dict[str, float]  # admitted = delivered + queued; dropped bits were never admitted
    mean_delay_frames: float | None  # by Little's law, so bits that still wait count too; None if none arrived
    delays: Delays
    offered_bps: Floats  # per flow: admitted and dropped
    dropped_bps: Floats
    queued_bits: Floats  # per flow, at the end
    series: Series
    pattern: Pattern  # an example, from late in the run
    recoveries: tuple[Recovery, ...]
    planning_frames: int | None  # for a scheduler that plans
    optimum: Plan | None  # of the network with no link blocked, if the run needed it or was asked for it
    warnings: tuple[str, ...]

    @property
    def share_of_optimum(self) -> float | None:
        """The objective that the run reached, as a rate, over the optimum's: by default, the ratio of fair rates."""
        return share_of(self.optimum, self.flow_rate_bps, self.optimum.flow_rate_bps) if self.optimum else None

    def to_dict(self) -> dict[str, Any]:
        result, timing, optimum = super().to_dict(), self.options.timing, self.optimum
        for column, flow in enumerate(result["flows"]):
            flow |= {name: float(getattr(self, name)[column]) for name in ("offered_bps", "dropped_bps", "queued_bits")}
            for name, frames in zip(("mean", "median", "p99"), self.delays, strict=True):
                flow[f"{name}_delay_frames"] = None if math.isnan(frames[column]) else float(frames[column])
        return result | {
            "scheduler": self.scheduler,
            "objective": self.objective.name,
            "frames": int(timing.frames),
            "warmup_frames": timing.first_measured_frame,
            "frame_us": float(timing.frame_us),
            "seed": self.seed,
            "mean_delay_frames": self.mean_delay_frames,
            "bits": dict(self.bits),
            "exact": self.exact,
            "settled": self.settled,
            "stable": self.stable,
            "share_of_optimum": self.share_of_optimum,
            "optimum": optimum and {name: getattr(optimum, name) for name in ("sum_rate_bps", "fair_rate_bps", "gap")},
            "planning_frames": self.planning_frames,
            "recoveries": [
                asdict(recovery) | {key: list(map(list, getattr(recovery, key))) for key in ("blocked", "restored")}
                for recovery in self.recoveries
            ],
            "warnings": list(self.warnings),
        }

    def series_columns(self) -> dict[str, Any]:
        bins, flows = self.series.queued_bits.shape
        return {
            "scheduler": [self.scheduler] * (bins * flows),
            "frame": np.repeat(self.series.frame, flows),
            "flow": list(self.network.flow_ids) * bins,
        } | {name: getattr(self.series, name).ravel() for name in Series._fields[1:]}

    def save_series(self, path: PathLike) -> None:
        """Write the time series as CSV or Parquet, a row for each bin and flow."""
        write_table(path, self.series_columns())
