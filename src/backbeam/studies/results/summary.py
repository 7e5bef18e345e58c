"""What a campaign's runs add up to: a few numbers for each run, and a histogram of rates for each combination."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.text import format_gap
from backbeam.studies.definition.study import Study, label
from backbeam.studies.execution.campaign import Campaign
from backbeam.studies.results.estimates import Estimate, gain_of, mean_of

RATE_EDGES_BPS = np.logspace(0, 13, 13 * 25 + 1)
_FAILURES_KEPT = 20
_METRICS = {
    "capacity": ("sum_rate_bps", "fair_rate_bps", "utility", "gap"),
    "simulate": ("sum_rate_bps", "fair_rate_bps", "utility", "mean_delay_frames"),
}


class Failure(NamedTuple):
    run: str
    error: str


@dataclass(frozen=True, eq=False)
class Summary:
    study: Study
    metrics: dict[str, Floats]  # each of shape (combinations, drops); NaN where a run has no value
    flows_up_to_edge: Ints  # shape (combinations, edges): the flows whose rate is in the bin that ends there
    timed_out: int
    failed: int
    failures: tuple[Failure, ...]  # the first few
    notes: tuple[str, ...]

    def estimates(self, combination: int) -> dict[str, Estimate]:
        """Means, and paired gains over the first combination."""
        rates = {name: self.metrics[f"{name}_bps"] for name in ("sum_rate", "fair_rate")}
        means = {name: mean_of(values[combination]) for name, values in self.metrics.items()}
        return means | {f"{name}_gain": gain_of(values[combination], values[0]) for name, values in rates.items()}

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headers and rows, a row per combination. The swept options come first."""
        is_capacity = self.study.task == "capacity"
        headers = [*self.study.sweep, "Drops", "Sum rate", "Gain", "Fair rate", "Gain"]
        rows = []
        for row, combination in enumerate(self.study.combinations):
            found = self.estimates(row)
            cells = [*map(label, combination.swept.values()), f"{self._drops_done(row):,}"]
            for rate in ("sum_rate", "fair_rate"):
                cells += [found[f"{rate}_bps"].as_rate(), found[f"{rate}_gain"].as_gain() if row else ""]
            rows.append([*cells, self._worst_gap(row) if is_capacity else found["mean_delay_frames"].as_number()])
        return [*headers, "Worst gap" if is_capacity else "Delay, frames"], rows

    def to_dict(self) -> dict[str, Any]:
        return {
            "task": self.study.task,
            "runs": self.study.runs,
            "failed": self.failed,
            "warnings": list(self.notes),
            "combinations": [
                {"options": dict(combination.swept), "drops": self._drops_done(row)}
                | {name: {"mean": each.value, "interval": each.interval} for name, each in self.estimates(row).items()}
                for row, combination in enumerate(self.study.combinations)
            ],
        }

    def _drops_done(self, row: int) -> int:
        return int(np.isfinite(self.metrics["sum_rate_bps"][row]).sum())

    def _worst_gap(self, row: int) -> str:
        return format_gap(np.nanmax(self.metrics["gap"][row])) if self._drops_done(row) else "–"


def summarise(campaign: Campaign) -> Summary:
    study = campaign.study
    metrics = {name: np.full((len(study.combinations), study.drops), np.nan) for name in _METRICS[study.task]}
    flows = np.zeros((len(study.combinations), len(RATE_EDGES_BPS)), dtype=np.int64)
    failures: list[Failure] = []
    failed = warned = timed_out = 0
    for row, combination in enumerate(study.combinations):
        for drop, (result, error) in campaign.store.outcomes(combination.key, study.drops):
            if result is None:
                failed += 1
                if failed <= _FAILURES_KEPT:
                    failures.append(Failure(", ".join(filter(None, (str(combination), f"drop {drop}"))), str(error)))
                continue
            for name, values in metrics.items():
                values[row, drop - 1] = result["run"].get(name)
            np.add.at(flows[row], np.searchsorted(RATE_EDGES_BPS[:-1], result["flows"]["rate_bps"]), 1)
            warned += result["run"]["warnings"] is not None
            timed_out += result["run"].get("status") == "time-limit"
    counted = (
        (timed_out, "stopped at the time limit, so their results depend on the machine's speed"),
        (warned, "have warnings; results.csv holds them"),
    )
    notes = [f"{count:,} of {study.runs:,} runs {words}." for count, words in counted if count]
    return Summary(study, metrics, flows, timed_out, failed, tuple(failures), (*notes, *campaign.notes()))
