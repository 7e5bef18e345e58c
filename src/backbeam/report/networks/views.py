"""The view of a network."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

from backbeam.network.network import Network
from backbeam.report.base import TableBuilders, View
from backbeam.report.networks.words import reading_lines
from backbeam.report.sheets.sheets import Sheets
from backbeam.report.text import Line

if TYPE_CHECKING:
    from backbeam.report.page.map_file import MapFeature
    from backbeam.report.page.page import Page


class NetworkView(View[Network], of=Network):
    """The view of a network as it was read: what it holds and what was assumed, with nothing solved."""

    table_prefix = "network-"

    def lines(self) -> Iterator[Line]:
        return reading_lines(self.result)

    def tables(self) -> TableBuilders:
        from backbeam.report.networks.tables import flow_table, link_table, node_table

        builders = {"nodes": node_table, "links": link_table, "flows": flow_table}
        return {name: partial(build, self.result) for name, build in builders.items()} | self.sheet_tables()

    @cached_property
    def sheets(self) -> Sheets | None:
        return Sheets.if_stated(self.result)

    def page(self) -> "Page":
        from backbeam.report.networks.page import network_page

        return network_page(self.result)

    def mapped_network(self) -> Network:
        return self.result

    def features(self) -> list["MapFeature"]:
        from backbeam.report.networks.tables import network_features

        return network_features(self.result)
