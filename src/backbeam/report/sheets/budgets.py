"""The link budget of each direction of a link in clear air, and its margins against rain."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from backbeam.builder.rain import included_rain
from backbeam.channel.atmosphere import Rainfall
from backbeam.network.hardware import noise_dbm
from backbeam.network.links import DirectedLink, LinkError, snr_of
from backbeam.network.network import Network
from backbeam.report.sheets.installation import Circuit

if TYPE_CHECKING:  # it loads Numba, which the sheets of a network alone do not need
    from backbeam.report.sheets.loads import PlannedLoads

_ROUNDING = 1e-9  # keeps a figure that equals a step of the rate table on that step


@dataclass(frozen=True, kw_only=True)
class LinkBudget:
    """One direction of a link, alone, at full power and in clear air. What is not known is None."""

    rx_dbm: float | None = None  # after the receiving antenna's gain
    snr_db: float | None = None
    mcs: str | None = None
    rate_bps: float | None = None
    load_bps: float | None = None  # of the guarantees, or of the whole plan if no flow has one
    margin_db: float | None = None  # down to the lowest MCS
    load_margin_db: float | None = None  # down to the rate that carries `load_bps` in the link's airtime


class LinkBudgets:
    """The source of a network's link budgets. With a plan's `loads`, they include each link's load and its margin."""

    def __init__(self, network: Network, loads: "PlannedLoads | None") -> None:
        self._network = network
        self.loads = loads
        spec = network.spec
        self.rain = included_rain(spec)
        self._steps = sorted((row.snr_db + row.tx_backoff_db, row.mbps * 1e6, row.mcs) for row in spec.mcs if row.mbps)

    def both_ways(self, circuit: Circuit, length_m: float | None) -> tuple[LinkBudget, LinkBudget]:
        """Return the budgets from a link's first end and from its second."""
        if circuit.fault:
            return LinkBudget(rate_bps=0.0), LinkBudget(rate_bps=0.0)
        rows = self._network.spec.links
        first, last = circuit.rows[0], circuit.rows[-1]
        a, b = circuit.ends
        there = self._budget(DirectedLink(a, b, first, rows[first], is_reverse=False), length_m)
        if first == last and circuit.spec.one_way:
            return there, LinkBudget()
        return there, self._budget(DirectedLink(b, a, last, rows[last], is_reverse=first == last), length_m)

    def _budget(self, link: DirectedLink, length_m: float | None) -> LinkBudget:
        network = self._network
        place = network.link_index.get((network.node_ids[link.sender], network.node_ids[link.receiver]))
        place = place if place is not None and network.links[place].row == link.row else None
        load_bps = None if place is None or self.loads is None else float(self.loads.load_bps[place])
        if link.spec.wired or link.spec.capacity_mbps is not None:
            return LinkBudget(rate_bps=link.spec.capacity_mbps and link.spec.capacity_mbps * 1e6, load_bps=load_bps)
        try:
            snr = snr_of(link, network.spec, network.hardware) if place is None else float(network.snr[place])
        except LinkError:  # a standby need not say how good it is
            return LinkBudget()
        if snr <= 0:
            return LinkBudget(rate_bps=0.0, load_bps=load_bps)
        rain_db = Rainfall(self.rain, network.spec.carrier_hz).loss_db(length_m or 0.0) if self.rain else 0.0
        snr_db = 10 * math.log10(snr) + rain_db
        rate_bps, mcs = self._rate_at(snr_db)
        load_margin_db = None
        if self.loads and load_bps:
            sinr_db, airtime = float(self.loads.sinr_db[place]), float(self.loads.airtime[place])
            load_margin_db = max(sinr_db - self._snr_for_db(load_bps / airtime), 0.0) + rain_db
        return LinkBudget(
            rx_dbm=snr_db + noise_dbm(network.hardware[link.receiver], network.spec.bandwidth_hz),
            snr_db=snr_db,
            mcs=mcs,
            rate_bps=rate_bps,
            load_bps=load_bps,
            margin_db=snr_db - self._steps[0][0] if self._steps else None,
            load_margin_db=load_margin_db,
        )

    def _rate_at(self, snr_db: float) -> tuple[float, str | None]:
        """Return the rate at this SNR, and the name of its MCS if the network has a rate table."""
        model = self._network.rate_model
        if not self._network.spec.mcs:
            return model.bps_per_nat * math.log1p(model.snr_penalty * 10 ** (snr_db / 10)), None
        reached = ((rate_bps, mcs) for needs_db, rate_bps, mcs in self._steps if needs_db <= snr_db + _ROUNDING)
        return max(reached, key=lambda step: step[0], default=(0.0, None))

    def _snr_for_db(self, rate_bps: float) -> float:
        """Return the lowest SNR that gives this rate."""
        model = self._network.rate_model
        if not self._network.spec.mcs:
            return 10 * math.log10(math.expm1(rate_bps / model.bps_per_nat) / model.snr_penalty)
        enough = (needs_db for needs_db, step_bps, _ in self._steps if step_bps >= rate_bps * (1 - _ROUNDING))
        return next(enough, math.inf)
