"""What `backbeam.campaign` returns."""

from dataclasses import dataclass
from typing import Any

from backbeam.common.notebook import notebook_table
from backbeam.common.tables import Table
from backbeam.studies.results.summary import Summary
from backbeam.studies.results.tables import swept_cells


@dataclass(frozen=True, eq=False, repr=False)
class CampaignResult:
    """A campaign's tables. Each is a dict of columns, for `pandas.DataFrame(table)` or `table.to_pandas()`.

    Attributes
    ----------
    results
        A row per run, as in results.csv.
    flows
        A row per run and flow, as in flows.csv.
    """

    results: Table
    flows: Table
    _summary: Summary

    @property
    def means(self) -> Table:
        """A row per combination: each mean and gain, with the ends of its 95% interval as `_low` and `_high`."""
        rows = []
        for row, swept in enumerate(swept_cells(self._summary.study)):
            cells = swept | {"drops": self._summary.drops_done(row)}
            for name, estimate in self._summary.estimates(row).items():
                low, high = estimate.interval or (None, None)
                cells |= {name: estimate.value, f"{name}_low": low, f"{name}_high": high}
            rows.append(cells)
        return Table.of_rows(rows)

    @property
    def failed(self) -> int:
        """How many runs failed. The column `error` of `results` says why."""
        return self._summary.failed

    @property
    def warnings(self) -> list[str]:
        return [*self._summary.failure_warnings, *self._summary.warnings]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return self._summary.to_dict()

    def __repr__(self) -> str:
        study = self._summary.study
        return f"<CampaignResult: {study.runs:,} runs of {study.task}, {self.failed:,} failed>"

    def _repr_html_(self) -> str:
        return notebook_table(self._summary.study.name or "Campaign", *self._summary.table(), self.warnings)
