"""What flows are offered. The draws depend on the seed alone, so every scheduler sees the same arrivals."""

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.jit import kernel
from backbeam.network.network import Network
from backbeam.simulation.inputs.optima import Optima
from backbeam.simulation.inputs.options import Traffic

_DRAWS_AT_ONCE = 2**17


def demand_bps(network: Network, traffic: Traffic, optima: Optima) -> Floats:
    """Per flow: its mean offered rate, or the most that it takes if it is elastic. No flow is above its cap."""
    rates_bps = np.full(len(network.flows), np.inf if traffic.traffic == "elastic" else 0.0)
    if traffic.load is not None:
        rates_bps[:] = traffic.load * optima.clear.flow_rate_bps
    if traffic.rate_mbps is not None:
        rates_bps[:] = traffic.rate_mbps * 1e6
    for flow, mbps in traffic.flow_mbps:
        rates_bps[network.flow_ids.index(flow)] = mbps * 1e6
    return np.minimum(rates_bps, [flow.max_bps for flow in network.flows])


class Arrivals:
    """Bits per frame and flow, drawn in order, so that they do not depend on how many are asked for at once."""

    def __init__(self, traffic: Traffic, mean_bits: Floats, rng: np.random.Generator) -> None:
        self._traffic, self._mean_bits, self._rng = traffic, mean_bits, rng
        self.most_frames = np.inf if traffic.traffic == "elastic" else max(_DRAWS_AT_ONCE // len(mean_bits), 1)
        self._on_frames, self._off_frames = traffic.on_frames or 50.0, traffic.off_frames or 50.0
        self._on_share = self._on_frames / (self._on_frames + self._off_frames)
        self._is_on = rng.random(len(mean_bits)) < self._on_share

    def draw(self, frames: int) -> Floats:
        """Shape (frames, flows); no rows for elastic traffic, which follows the queues."""
        shape = frames, len(self._mean_bits)
        match self._traffic.traffic:
            case "elastic":
                return np.empty((0, shape[1]))
            case "constant":
                return np.tile(self._mean_bits, (frames, 1))
            case "poisson":
                packet_bits = float(self._traffic.packet_bits or 100)
                return self._rng.poisson(self._mean_bits / packet_bits, shape).astype(np.float64) * packet_bits
            case "on-off":
                states = self._rng.random(shape)
                _switch(states, self._is_on, 1 / self._on_frames, 1 / self._off_frames)
                return states * (self._mean_bits / self._on_share)


@kernel
def _switch(draws: Floats, is_on: Flags, stop_chance: float, start_chance: float) -> None:
    """Turn uniform draws into the states, 1 or 0, of a two-state Markov chain for each flow."""
    for frame in range(len(draws)):
        for flow in range(len(is_on)):
            is_on[flow] ^= draws[frame, flow] < (stop_chance if is_on[flow] else start_chance)
            draws[frame, flow] = is_on[flow]
