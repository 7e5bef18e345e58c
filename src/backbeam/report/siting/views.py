"""The view of a design."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

from backbeam.common.errors import listing
from backbeam.common.tables import Table
from backbeam.network.network import Network
from backbeam.planning.plan import Plan
from backbeam.report.base import TableBuilders
from backbeam.report.networks.words import network_name, reading_lines
from backbeam.report.plans.views import AllocationView
from backbeam.report.sheets.loads import PlannedLoads
from backbeam.report.sheets.sheets import Sheets
from backbeam.report.siting.words import bill_total, cost_bound_words, design_setting, spare_words, subscriber_words
from backbeam.report.text import Line, Spelled
from backbeam.siting.result import BillItem, Design, format_cost

if TYPE_CHECKING:
    from backbeam.report.page.map_file import MapFeature
    from backbeam.report.page.page import Page


class DesignView(AllocationView[Design], of=Design):
    """The view of a network design. Its tables are `bill`, the installer's sheets, and the built network's plan's."""

    @property
    def plan(self) -> Plan:
        return self.result.plan

    def lines(self) -> Iterator[Line]:
        design = self.result
        yield f"{network_name(design.candidates)}: {design_setting(design)}"
        yield from reading_lines(design.candidates)
        yield Spelled.of(self.plan.radio_choice or str(self.plan.radio), "Radio: ")
        yield from ("", design.bill_rows(), "")
        yield f"Build        {bill_total(design)}"
        yield f"Cost         {format_cost(design.cost)} ({cost_bound_words(design)})"
        yield f"Subscribers  {format_cost(design.subscribers)} ({subscriber_words(design)})"
        if design.left_out:
            yield f"Left out     {listing(design.left_out, str)}"
        yield f"To spare     {spare_words(design)}"

    @cached_property
    def sheets(self) -> Sheets:
        return Sheets(self.plan.network, PlannedLoads(self.plan), before=self.result.candidates)

    def tables(self) -> TableBuilders:
        return {"bill": self._bill, **super().tables()}

    def table_file(self, name: str) -> str:
        return f"{name}.csv" if name == "bill" or name in self.sheet_tables() else super().table_file(name)

    def _bill(self) -> Table:
        return Table(
            {field.name: [getattr(item, field.name) for item in self.result.bill] for field in fields(BillItem)}
        )

    def page(self) -> "Page":
        from backbeam.report.siting.page import design_page

        return design_page(self.result, self.sheets)

    def mapped_network(self) -> Network:
        return self.result.candidates

    def features(self) -> list["MapFeature"]:
        from backbeam.report.siting.features import design_features

        return design_features(self.result, super().features())
