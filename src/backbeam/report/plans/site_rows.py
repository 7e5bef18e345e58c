"""Results by site, in words, for the terminal and the reports. It loads no plotting library."""

from collections.abc import Iterator, Sequence

from backbeam.common.tables import TextTable
from backbeam.common.text import MOST_ROWS_SHOWN, format_rate
from backbeam.planning.plan import Allocation
from backbeam.planning.problem.sites import SiteResult, SiteTraffic
from backbeam.report.plans.summaries import unserved_lines
from backbeam.report.text import Line

_WHOLE = 0.995
_MOST_ROUTE_NODES = 5


def rate_lines(allocation: Allocation) -> Iterator[Line]:
    """Yield the rates of a summary: by site, by flow if the network lists its flows, and in all."""
    sites = allocation.sites
    if sites:
        shown = worst_first(sites) if len(sites) > MOST_ROWS_SHOWN else sites
        yield from (site_rows(allocation, shown, _MOST_ROUTE_NODES), "")
    if allocation.network.spec.flows or not sites:
        yield from (TextTable(("Flow", "Rate"), allocation.rate_rows()), "")
    yield from unserved_lines(allocation)
    yield f"Sum rate   {format_rate(allocation.sum_rate_bps)}"
    yield f"Fair rate  {format_rate(allocation.fair_rate_bps)}" + " over the served flows" * bool(allocation.unserved)


def worst_first(sites: Sequence[SiteResult]) -> list[SiteResult]:
    """Unserved sites, then those that get less than they ask for, then the slowest."""
    return sorted(
        sites,
        key=lambda site: (
            site.served,
            not (site.down.is_short or site.up.is_short),
            site.down.rate_bps + site.up.rate_bps,
        ),
    )


def site_rows(allocation: Allocation, sites: Sequence[SiteResult], most_nodes: int | None = None) -> TextTable:
    """Two columns of text, then numbers. Columns that the network leaves empty are left out."""
    columns = {
        "Site": [site.id for site in sites],
        "Main route": [_route(site, most_nodes) for site in sites],
    }
    if any(site.subscribers for site in allocation.sites):
        columns["Subscribers"] = [f"{site.subscribers or 1:g}" for site in sites]
    for way, traffic in (("down", [site.down for site in sites]), ("up", [site.up for site in sites])):
        if any(each.asked_bps for each in traffic):
            columns[f"Asks {way}"] = [format_rate(each.asked_bps) if each.asked_bps else "–" for each in traffic]
        columns[f"Gets {way}"] = [_rate(each) for each in traffic]
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)), text_columns=2)


def route_words(nodes: Sequence[str], share: float, most_nodes: int | None = None) -> str:
    """A long route loses its middle."""
    if most_nodes is not None and len(nodes) > most_nodes:
        nodes = [*nodes[: most_nodes - 3], f"{len(nodes) - most_nodes + 1} more", *nodes[-2:]]
    return " → ".join(nodes) + f" ({share:.0%} of it)" * (share < _WHOLE)


def _rate(traffic: SiteTraffic) -> str:
    if not traffic.flows:
        return "–"
    if not (traffic.served or traffic.rate_bps):
        return "unserved"
    return format_rate(traffic.rate_bps) + " (short)" * traffic.is_short


def _route(site: SiteResult, most_nodes: int | None) -> str:
    """The fullest route down, or else up."""
    traffic: SiteTraffic = site.down if site.down.routes else site.up
    if not traffic.routes:
        return "–"
    return route_words(traffic.routes[0].nodes, traffic.routes[0].rate_bps / traffic.rate_bps, most_nodes)
