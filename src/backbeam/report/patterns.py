"""The view of a max-weight schedule."""

from collections.abc import Iterator

from backbeam.common.tables import Table, TextTable
from backbeam.common.text import counted, format_percent, format_rate
from backbeam.radios.max_weight import MaxWeightSchedule
from backbeam.report.base import TableBuilders, View
from backbeam.report.text import Line


class MaxWeightView(View[MaxWeightSchedule], of=MaxWeightSchedule):
    """The view of a max-weight schedule: the links that are on. It has no network, and so no report and no map."""

    table_prefix = "pattern-"
    instead = "Its summary() and its tables list the links that are on. Pass its network, or a plan."

    def lines(self) -> Iterator[Line]:
        found = self.result
        is_proved = found.upper_bound <= found.weight
        proof = "proved the most" if is_proved else f"no pattern weighs over {found.upper_bound:.10g}"
        yield f"Weight {found.weight:.10g} ({proof}), with {counted(found.links, 'link')} on."
        if found.links:
            on = zip(found.links, found.powers, found.rates_bps, strict=True)
            rows = [(*ends, format_percent(power), format_rate(rate_bps)) for ends, power, rate_bps in on]
            yield from ("", TextTable(("From", "To", "Power", "Rate"), rows, text_columns=2))

    def tables(self) -> TableBuilders:
        return {"links": self._links}

    def _links(self) -> Table:
        found = self.result
        return Table(
            {
                "from": [sender for sender, _ in found.links],
                "to": [receiver for _, receiver in found.links],
                "power": list(found.powers),
                "rate_bps": list(found.rates_bps),
            }
        )
