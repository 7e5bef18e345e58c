"""Printing a plan or a frame."""

from typing import TYPE_CHECKING

from backbeam.cli.shared.output import print_assumptions, print_table, say
from backbeam.common.text import MOST_ROWS_SHOWN, format_rate

if TYPE_CHECKING:
    from backbeam.planning.plan import Allocation

_MOST_ROUTE_NODES = 5


def print_heading(allocation: "Allocation") -> None:
    from backbeam.report.plans.summaries import network_name, restriction_lines, setting

    say(f"{network_name(allocation.network)}: {setting(allocation)}")
    print_assumptions(allocation.network)
    for assumption in allocation.radio_assumptions:
        say(f"Assumed: {assumption}")
    say(f"Radio: {allocation.radio_choice}")
    for line in restriction_lines(allocation):
        say(line)
    say()


def print_rates(allocation: "Allocation") -> None:
    """By site. Flows that the file lists get a table too."""
    from backbeam.report.plans.site_rows import site_rows, worst_first
    from backbeam.report.plans.summaries import unserved_lines

    sites = allocation.sites
    if sites:
        shown = worst_first(sites) if len(sites) > MOST_ROWS_SHOWN else sites
        print_table(*site_rows(allocation, shown, _MOST_ROUTE_NODES)[:2], text_columns=2)
        say()
    if allocation.network.spec.flows or not sites:
        print_table(("Flow", "Rate"), allocation.rate_rows())
        say()
    for line in unserved_lines(allocation):
        say(line)
    say(f"Sum rate   {format_rate(allocation.sum_rate_bps)}")
    say(f"Fair rate  {format_rate(allocation.fair_rate_bps)}" + " over the served flows" * bool(allocation.unserved))
