"""A quick schedule for given loads under interference, by list scheduling.

Each slot takes the links in the order of their urgency, which is the airtime that their sectors still need, with that
for which half duplex keeps those sectors waiting. A link joins if that is worth more than what it takes from those that
are on. It proves nothing, but the schedule is true.
"""

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats, Ints
from backbeam.common.jit import kernel
from backbeam.common.job import checkpoint
from backbeam.planning.airtime.limits import IN_PORT, IN_SIDE, OUT_PORT, OUT_SIDE, LinkGroups
from backbeam.planning.airtime.tuning import TUNING
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.rates.coupling import Coupling, coupling_of, rate_at

_ENDS = (OUT_SIDE, OUT_PORT), (IN_SIDE, IN_PORT)


class CoupledSlots:
    """A list scheduler for the links of one configuration, under a radio with fixed powers and no zero-forcing."""

    def __init__(self, oracle: PatternOracle) -> None:
        self._oracle = oracle
        self._groups = LinkGroups.of(oracle)
        self._coupling = coupling_of(oracle.solver.rules, interference=oracle.solver.radio.interference)

    def columns_for(self, load_bps: Floats, deadline_s: float) -> tuple[list[Pattern], Floats, float]:
        """Return columns, their shares of the time, and the multiple of the radio links' loads that they carry.

        Slots are longer after the deadline and its grace, which ends the work soon but wastes airtime.
        """
        oracle = self._oracle
        links = self._groups.links
        need = load_bps[links] / oracle.link_rate_bps[links]
        deadline_s = max(deadline_s, clock.now_s() + TUNING.listing_grace_s)
        subframes = len(oracle.configuration.subframe_shares)
        timelines = [
            self._slots(need * (oracle.searched_in[links] == done), clock.part_way(deadline_s, 1 / (subframes - done)))
            for done in range(subframes)
        ]
        longest = max(ends[-1] for _, ends in timelines)
        # Each subframe is stretched to the whole of its time. A column ends wherever a slot of either one does.
        ends = [each / each[-1] for _, each in timelines]
        cuts = np.unique(np.concatenate(ends))
        columns = [
            oracle.column([slots[slot] for (slots, _), slot in zip(timelines, places, strict=True)])
            for places in zip(*(np.searchsorted(each, cuts).tolist() for each in ends), strict=True)
        ]
        return columns, np.diff(cuts, prepend=0.0), 1 / longest

    def _slots(self, need: Floats, deadline_s: float) -> tuple[list[Pattern], Floats]:
        """Return patterns that give each link its `need` of airtime at its full rate, and the time when each ends."""
        groups, graph = self._groups, self._oracle.solver.rules.graph
        places = np.flatnonzero(need)
        links, of_link, left = groups.links[places], groups.of_link[places], need[places]
        slots, ends = [], [0.0]
        weights, rate_bps = np.zeros((2, len(graph.tail)))
        scratch = np.zeros((2, len(groups.capacity)))
        while len(links):
            checkpoint()
            urgency = np.empty(len(links))
            _find_urgency(of_link, groups.capacity, left, scratch[0], scratch[1], urgency)
            step = TUNING.slot_share if clock.now_s() < deadline_s else TUNING.late_slot_share
            length = step * max(urgency.max(), TUNING.least_slot_per_elapsed * ends[-1])
            weights[links] = (urgency / urgency.max()) ** TUNING.urgency_power * np.minimum(left / length, 1.0)
            order = np.argsort(-weights[links], kind="stable")
            room = groups.capacity.copy()
            _fill_slot(self._coupling, graph.rate_bps, links[order], of_link[order], weights, room, rate_bps)
            is_on = rate_bps[links] > 0
            on = links[is_on]
            speed = rate_bps[on] / graph.rate_bps[on]
            length = min(length, float((left[is_on] / speed).max()))
            slots.append(Pattern(links=on, power=graph.power[on], rate_bps=rate_bps[on]))
            ends.append(ends[-1] + length)
            left[is_on] -= length * speed / TUNING.usable
            links, of_link, left = links[left > 0], of_link[left > 0], left[left > 0]
        silence = Pattern(links=links, power=left, rate_bps=left)
        return (slots, np.array(ends[1:])) if slots else ([silence], np.array([np.finfo(float).tiny]))


@kernel
def _find_urgency(groups: Ints, capacity: Ints, left: Floats, busy: Floats, peak: Floats, urgency: Floats) -> None:
    """Write into `urgency` the time that each link and the busier of its ends need. `busy` and `peak` are scratch."""
    for group in range(len(busy)):
        busy[group], peak[group] = 0.0, 0.0
    for place in range(len(left)):
        for group in groups[place]:
            busy[group] += left[place] / capacity[group]
    for place in range(len(left)):
        for side, port in _ENDS:
            group = groups[place, side]
            peak[group] = max(peak[group], busy[group], busy[groups[place, port]])
    for place in range(len(left)):
        most = left[place]
        for side, port in _ENDS:
            group = groups[place, side]
            most = max(most, max(busy[group], busy[groups[place, port]]) + peak[group ^ 1])
        urgency[place] = most + left[place]


@kernel
def _fill_slot(
    coupling: Coupling, alone_bps: Floats, links: Ints, groups: Ints, weights: Floats, room: Ints, rate_bps: Floats
) -> None:
    """Turn on each of `links` in turn that has `room` in its groups and pays, and write the rates into `rate_bps`."""
    for link in range(len(rate_bps)):
        rate_bps[link], coupling.noise[link] = 0.0, 1.0
    for place, link in enumerate(links):
        fits = True
        for group in groups[place]:
            fits = fits and room[group] > 0
        own_bps = rate_at(coupling.model, link, coupling.signal[link] / coupling.noise[link]) if fits else 0.0
        gain = weights[link] * own_bps / alone_bps[link]
        first, end = coupling.victim_start[link], coupling.victim_start[link + 1]
        for entry in range(first, end if gain > 0 else first):
            victim = coupling.victim[entry]
            if rate_bps[victim] > 0:
                sinr = coupling.signal[victim] / (coupling.noise[victim] + coupling.added[entry])
                lost_bps = rate_bps[victim] - rate_at(coupling.model, victim, sinr)
                gain -= weights[victim] * lost_bps / alone_bps[victim] if lost_bps < rate_bps[victim] else np.inf
                if gain <= 0:
                    break
        if gain > 0:
            rate_bps[link] = own_bps
            for group in groups[place]:
                room[group] -= 1
            for side, _ in _ENDS:
                room[groups[place, side] ^ 1] = 0
            for entry in range(first, end):
                victim = coupling.victim[entry]
                coupling.noise[victim] += coupling.added[entry]
                if rate_bps[victim] > 0:
                    rate_bps[victim] = rate_at(coupling.model, victim, coupling.signal[victim] / coupling.noise[victim])
