"""The views of a run, and of several runs side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from backbeam.report.base import View
from backbeam.simulation.metrics.run import Run

if TYPE_CHECKING:
    from backbeam.report.page.page import Page


class RunsView(View[Any], of=Run):
    """The view of one run, or of several."""

    def beside(self, others: Sequence[Any]) -> View[Any]:
        return RunsView([self.result, *others])

    def page(self) -> "Page":
        from backbeam.report.runs.run import run_page

        return run_page(self.result)
