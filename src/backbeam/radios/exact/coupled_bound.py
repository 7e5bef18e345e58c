"""An upper bound on the weight that further links can add to a pattern under interference, for branch and bound.

More links only ever lower a link's rate. So a candidate adds at most its worth at the present noise, less the harm that
it is sure to do to the links that are on. Shannon's rate is convex in the noise, so the chord from the present noise to
the most that all candidates could add gives that harm. The candidates are then added up within the ports' and the
vertices' limits.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part
from backbeam.radios.kernels.occupancy import Occupancy
from backbeam.radios.kernels.search import larger
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, zero_indices
from backbeam.radios.rates.coupling import Coupling, rate_at, signal_of


class GainBound(NamedTuple):
    """The scratch space for bounding the weight that candidate links can add to a pattern under interference."""

    added: Floats  # [k, l]: the noise that link k adds at link l
    gain: Floats  # per candidate
    side_count: Indices  # candidates
    port_side: Indices
    port_sum: Floats  # [port, kind]: of the gains of all its candidates, and of those that its vertex owns
    port_top: Floats  # [port, kind]: the largest gain in each of those two sums
    side_sum: Floats

    @classmethod
    def empty(cls, graph: PortGraph, added: Floats) -> "GainBound":
        """Return the zeroed arrays for this graph and its dense matrix of interference."""
        sides, ports = 2 * graph.vertices, len(graph.capacity)
        return cls(
            added=added,
            gain=np.zeros(len(added)),
            side_count=zero_indices(sides),
            port_side=indices(graph.port_side),
            port_sum=np.zeros((ports, 2)),
            port_top=np.zeros((ports, 2)),
            side_sum=np.zeros(sides),
        )


@part
def bound_each_gain(
    gains: GainBound, coupling: Coupling, per_bps: Floats, on: Indices, candidates: Indices, levels: Floats
) -> float:
    """Bound the weight that each candidate link can add to the links in `on`, and return the weight of those links.

    The bounds go to `gains.gain`. `levels` holds each link's signal and noise.
    """
    model = coupling.model
    total = 0.0
    for place, link in enumerate(candidates):
        gains.gain[place] = per_bps[link] * rate_at(model, link, levels[link, 0] / levels[link, 1])
    for link in on:
        signal = signal_of(coupling, link)
        noise = levels[link, 1]
        most = 0.0
        worth = per_bps[link] * rate_at(model, link, signal / noise)
        total += worth
        for other in candidates:
            most += gains.added[other, link]
        if most > 0 and not model.uses_steps[link]:
            harm = (worth - per_bps[link] * rate_at(model, link, signal / (noise + most))) / most
            for place, other in enumerate(candidates):
                gains.gain[place] -= harm * gains.added[other, link]
    return total


@part
def bound_total_gain(gains: GainBound, graph: PortGraph, occupancy: Occupancy, candidates: Indices) -> float:
    """Return an upper bound on the total weight that the candidate links can add to the current pattern.

    Each port, a group of links with a shared capacity, is limited to the number of links that it still has room for.
    The bound is the smallest of three sums of the candidates' gains: over the sending ports, over the receiving ports,
    and over the vertices, each counting the larger of its outgoing and incoming totals.
    """
    _total_by_port(gains, graph, candidates)
    for side in range(len(gains.side_sum)):
        gains.side_sum[side] = 0.0
    sent = heard = owned = 0.0
    for port, side in enumerate(gains.port_side):
        spare = graph.capacity[port] - occupancy.port_load[port]
        most = min(gains.port_sum[port, 0], spare * gains.port_top[port, 0])
        sent = sent + (1 - (side & 1)) * most
        heard = heard + (side & 1) * most
        gains.side_sum[side] += min(gains.port_sum[port, 1], spare * gains.port_top[port, 1])
    for side in range(0, len(gains.side_sum), 2):
        owned += larger(gains.side_sum[side], gains.side_sum[side + 1])
    return min(sent, heard, owned)


@part
def _total_by_port(gains: GainBound, graph: PortGraph, candidates: Indices) -> None:
    """Compute the sum and the maximum of the candidate links' gains at each port, for `bound_total_gain`.

    Column 0 of `port_sum` and `port_top` counts each link at both of its ends. Column 1 counts it at one end only: at
    its sender if that vertex also has incoming candidates, and otherwise at its receiver.
    """
    for side in range(len(gains.side_count)):
        gains.side_count[side] = 0
    for port in range(len(gains.port_side)):
        for kind in range(2):
            gains.port_sum[port, kind] = gains.port_top[port, kind] = 0.0
    for link in candidates:
        gains.side_count[2 * graph.tail[link]] += 1
        gains.side_count[2 * graph.head[link] + 1] += 1
    for place, link in enumerate(candidates):
        gain = larger(gains.gain[place], 0.0)
        owner = graph.out_port[link] if gains.side_count[2 * graph.tail[link] + 1] else graph.in_port[link]
        _add(gains, graph.out_port[link], 0, gain)
        _add(gains, graph.in_port[link], 0, gain)
        _add(gains, owner, 1, gain)


@part
def _add(gains: GainBound, port: int, kind: int, gain: float) -> None:
    """Add a candidate link's gain to a port's running sum and maximum, in column `kind` of `gains`.

    Column 0 counts each link at both of its ends, and column 1 at only one.
    """
    gains.port_sum[port, kind] += gain
    gains.port_top[port, kind] = larger(gains.port_top[port, kind], gain)
