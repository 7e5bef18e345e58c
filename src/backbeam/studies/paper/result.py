"""What the paper's study found, as JSON and as tables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.text import format_gap
from backbeam.radios.model.radio import Radio
from backbeam.studies.definition.options import arguments_of
from backbeam.studies.definition.study import Study
from backbeam.studies.results.estimates import Estimate, gain_of, mean_of, ratio_of
from backbeam.studies.results.summary import Failure, Summary

BASELINE = "one-to-one"
PUBLISHED_GAINS = {"k-to-one": 0.9, "mu-mimo": 1.6}  # in sum rate, as the paper's text gives them
PICK_AND_COMPARE: dict[str, Any] = {"scheduler": "pick-and-compare", "v": 10}  # with the paper's V

Drops = dict[str, Floats]  # each metric, per drop


class PaperTable(NamedTuple):
    title: str
    headers: tuple[str, ...]
    rows: list[list[str]]
    caption: str


@dataclass(frozen=True, eq=False)
class PaperResult:
    frames: int
    parts: dict[str, Summary]

    @property
    def study(self) -> Study:
        return self.parts["back-pressure"].study

    @property
    def failed(self) -> int:
        return sum(part.failed for part in self.parts.values())

    @property
    def failures(self) -> list[Failure]:
        return [failure for part in self.parts.values() for failure in part.failures]

    @cached_property
    def reached(self) -> dict[str, Drops]:
        """By radio: what back pressure reached."""
        return _by_radio(self.parts["back-pressure"])

    @cached_property
    def optima(self) -> dict[str, Drops]:
        """By radio with its features, such as "mu-mimo, 2 RF chains": the best plan found."""
        planned = (part for part in self.parts.values() if part.study.task == "capacity")
        return {radio: drops for part in planned for radio, drops in _by_radio(part).items()}

    @property
    def picked(self) -> tuple[Drops, Drops]:
        """What one-to-one pick-and-compare reached without interference, and with it."""
        free, actual = _by_radio(self.parts["pick-and-compare"]).values()
        return free, actual

    @property
    def warnings(self) -> list[str]:
        """What the lists of the JSON result cannot say for themselves."""
        fair_bps = np.concatenate([drops["fair_rate_bps"] for drops in self.reached.values()])
        warnings = []
        if starved := np.sum(fair_bps == 0):
            warnings.append(
                f"In {starved:,} of {len(fair_bps):,} back-pressure runs a flow still got nothing, which makes the "
                "fair rate 0 and the utility null. The optima give the values that those runs tend to."
            )
        if timed_out := sum(part.timed_out for part in self.parts.values()):
            warnings.append(f"{timed_out:,} optima stopped at the time limit, so they depend on the machine's speed.")
        return warnings

    def gain(self, radio: str, *, optimum: bool = False, rate: str = "sum_rate_bps") -> Estimate:
        results = self.optima if optimum else self.reached
        return gain_of(results[radio][rate], results[BASELINE][rate])

    def to_dict(self) -> dict[str, Any]:
        free, actual = self.picked
        return {
            "drops": self.study.drops,
            "frames": self.frames,
            "seed": self.study.seed,
            "radios": {
                radio: _listed(drops) | _gain_keys(self.gain(radio)) | {"paper_gain": PUBLISHED_GAINS.get(radio)}
                for radio, drops in self.reached.items()
            },
            "optima": {
                radio: _listed(drops) | _gain_keys(self.gain(radio, optimum=True))
                for radio, drops in self.optima.items()
            },
            "pick_and_compare": {"interference_free": _listed(free), "actual_interference": _listed(actual)},
            "failed": self.failed,
            "warnings": self.warnings,
        }

    def tables(self) -> list[PaperTable]:
        tables = [self._gains(), self._optima(), self._convergence(), self._picking()]
        return [*tables, self._interference()] if "interference" in self.parts else tables

    def _gains(self) -> PaperTable:
        rows = [
            [radio, mean_of(drops["sum_rate_bps"]).as_rate(), *self._gain_cells(radio)]
            for radio, drops in self.reached.items()
        ]
        caption = "Means over drops, with 95% confidence intervals. Gains are in sum rate, over one-to-one."
        return PaperTable("Back pressure", ("Radio", "Sum rate", "Gain", "The paper's gain"), rows, caption)

    def _gain_cells(self, radio: str) -> list[str]:
        return ["", ""] if radio == BASELINE else [self.gain(radio).as_gain(), f"{PUBLISHED_GAINS[radio]:+.0%}"]

    def _optima(self) -> PaperTable:
        rows = []
        for radio, drops in self.optima.items():
            cells = [radio]
            for rate in ("sum_rate_bps", "fair_rate_bps"):
                gain = self.gain(radio, optimum=True, rate=rate)
                cells += [mean_of(drops[rate]).as_rate(), "" if radio == BASELINE else gain.as_gain()]
            rows.append([*cells, format_gap(np.fmax.reduce(drops["gap"]))])
        caption = "The best proportional-fair plan found. The optimum's fair rate is higher by at most the gap."
        return PaperTable("The optimum", ("Radio", "Sum rate", "Gain", "Fair rate", "Gain", "Worst gap"), rows, caption)

    def _convergence(self) -> PaperTable:
        rows = [
            [
                radio,
                *(
                    ratio_of(drops[rate], self.optima[radio][rate]).as_percent()
                    for rate in ("sum_rate_bps", "fair_rate_bps")
                ),
                f"{np.sum(drops['fair_rate_bps'] == 0)} of {self.study.drops}",
                mean_of(drops["mean_delay_frames"]).as_number(),
            ]
            for radio, drops in self.reached.items()
        ]
        headers = ("Radio", "Sum rate", "Fair rate", "Drops with a flow at 0", "Delay, frames")
        caption = "A flow that gets nothing makes its drop's fair rate 0."
        return PaperTable(f"Back pressure's share of the optimum after {self.frames:,} frames", headers, rows, caption)

    def _picking(self) -> PaperTable:
        free, actual = (drops["sum_rate_bps"] for drops in self.picked)
        rows = [
            ["interference free", mean_of(free).as_rate(), ""],
            ["actual interference", mean_of(actual).as_rate(), ratio_of(actual, free).as_percent()],
        ]
        return PaperTable("One-to-one pick-and-compare", ("Model", "Sum rate", "Kept"), rows, f"On {len(free)} drops.")

    def _interference(self) -> PaperTable:
        rows = []
        for radio, drops in self.optima.items():
            if "interference" in radio:
                free, fair_bps = self.optima[radio.partition(",")[0]], drops["fair_rate_bps"]
                bound_bps = np.fmin(fair_bps * (1 + drops["gap"]), free["fair_rate_bps"] * (1 + free["gap"]))
                kept = [ratio_of(drops["sum_rate_bps"], free["sum_rate_bps"])]
                kept += [ratio_of(each_bps, free["fair_rate_bps"]) for each_bps in (fair_bps, bound_bps)]
                gain = gain_of(drops["sum_rate_bps"], self.optima[f"{BASELINE}, interference"]["sum_rate_bps"])
                rows.append(
                    [radio, *(share.as_percent() for share in kept), "" if BASELINE in radio else gain.as_gain()]
                )
        headers = ("Radio", "Sum rate", "Fair rate", "Fair rate, at most", "Gain in sum rate")
        caption = (
            "Shares of the same radio's optimum without interference: what the plans found achieve, and a proved "
            "bound on any plan's fair rate. The gain is over one-to-one under interference."
        )
        return PaperTable("What interference leaves", headers, rows, caption)


def _by_radio(part: Summary) -> dict[str, Drops]:
    return {
        _name(arguments_of(part.study.task, combination.options).radio): {
            name: values[row] for name, values in part.metrics.items()
        }
        for row, combination in enumerate(part.study.combinations)
    }


def _name(radio: Radio) -> str:
    """These names are keys of the JSON result, so they must not follow the wording of `str(radio)`."""
    features = {
        f"{radio.rf_chains} RF chain{'' if radio.rf_chains == 1 else 's'}": radio.rf_chains,
        "interference": radio.interference,
        "zero-forcing": radio.zero_forcing,
    }
    return ", ".join([radio.name, *(words for words, is_set in features.items() if is_set)])


def _listed(drops: Drops) -> dict[str, Any]:
    return {name: [None if math.isnan(x) else x for x in values.tolist()] for name, values in drops.items()}


def _gain_keys(gain: Estimate) -> dict[str, Any]:
    return {"gain": gain.value, "gain_interval": gain.interval}
