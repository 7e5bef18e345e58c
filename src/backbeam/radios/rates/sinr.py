"""The SINR of each link of given patterns at given powers, for one pattern or for all the frames of a trace."""

from functools import cached_property

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.jit import kernel
from backbeam.radios.model.port_graph import PortGraph
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import Coupling, coupling_of
from backbeam.radios.rates.zero_forcing import update_zero_forcing


class SinrCalculator:
    """A calculator of the SINR of each link in given patterns, at given powers.

    `interference` says whether the network's couplings count. Self-interference and zero-forcing always do.
    """

    def __init__(self, rules: Rules, *, interference: bool) -> None:
        self._rules = rules
        self._interference = interference

    def sinr(self, links: Ints, power: Floats, frame: Ints | None = None, snr: Floats | None = None) -> Floats:
        """Return the linear SINR of each of `links` at its `power`.

        Consecutive entries with the same `frame` number (time slot) transmit together. Without `frame`, all entries do.
        `snr`, if given, is each entry's linear SNR at full power, and overrides the link's current SNR.
        """
        signal = power * (self._rules.signals.snr[links] if snr is None else snr)
        if not len(links) or not (self._interference or self._rules.is_coupled):
            return signal
        changes = np.zeros(0, np.int64) if frame is None else np.flatnonzero(np.diff(frame)) + 1
        start = np.concatenate([[0], changes, [len(links)]])
        is_on = np.zeros(len(self._rules.network.links), bool)
        links = np.array(links, dtype=np.int64)
        power = np.array(power, dtype=float)
        _signals_to_sinrs(self._coupling, self._rules.graph, is_on, start, links, power, signal)
        return signal

    @cached_property
    def _coupling(self) -> Coupling:
        return coupling_of(self._rules, interference=self._interference)


@kernel
def _signals_to_sinrs(
    coupling: Coupling, graph: PortGraph, is_on: Flags, start: Ints, links: Ints, power: Floats, signal: Floats
) -> None:
    """Turn each entry of `signal` from an SNR into an SINR, in place, for a series of patterns.

    The entries of pattern i are range(start[i], start[i + 1]).
    """
    for pattern in range(len(start) - 1):
        rows = range(start[pattern], start[pattern + 1])
        for row in rows:
            is_on[links[row]] = power[row] > 0
            coupling.noise[links[row]] = 1.0
        for row in rows:
            link = links[row]
            for place in range(coupling.victim_start[link], coupling.victim_start[link + 1]):
                coupling.noise[coupling.victim[place]] += coupling.added[place] * (power[row] / graph.power[link])
            if coupling.forcing.is_used:
                for side in (2 * graph.tail[link], 2 * graph.head[link] + 1):
                    update_zero_forcing(coupling.forcing, graph, is_on, side)
        for row in rows:
            link = links[row]
            signal[row] *= coupling.forcing.kept[link, 0] * coupling.forcing.kept[link, 1] / coupling.noise[link]
            is_on[link] = False
