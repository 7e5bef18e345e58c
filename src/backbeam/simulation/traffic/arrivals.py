"""What flows are offered. The draws depend on the seed alone, so every scheduler sees the same arrivals."""

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.jit import kernel
from backbeam.network.network import Network
from backbeam.simulation.options.simulation import RunOptions
from backbeam.simulation.traffic.given_arrivals import ArrivalTable, ask

_DRAWS_AT_ONCE = 2**17
_DEFAULT_SPELL_FRAMES = 50.0


class Arrivals:
    """Bits per frame and flow, drawn in order, so that they do not depend on how many are asked for at once."""

    def __init__(
        self,
        network: Network,
        options: RunOptions,
        table: ArrivalTable | None,
        mean_bits: Floats,
        rng: np.random.Generator,
    ) -> None:
        traffic = options.traffic
        self._network = network
        self._options = options
        self._table = table
        self._mean_bits = mean_bits
        self._rng = rng
        self._on_frames = traffic.on_frames or _DEFAULT_SPELL_FRAMES
        self._off_frames = traffic.off_frames or _DEFAULT_SPELL_FRAMES
        self._on_share = self._on_frames / (self._on_frames + self._off_frames)
        self._is_on = rng.random(len(mean_bits)) < self._on_share
        self._is_elastic = traffic.is_elastic
        self._batch = np.empty((0, len(mean_bits)))
        self._batch_end = 0  # the frame after the batch's last

    def upcoming(self, frame: int) -> Floats:
        """Shape (frames, flows): the arrivals of this frame and some after it. Elastic traffic has no rows."""
        if self._is_elastic:
            return self._batch
        if frame == self._batch_end:
            frames = min(max(_DRAWS_AT_ONCE // len(self._mean_bits), 1), self._options.timing.frames - frame)
            self._batch = self._draw(frame, frames) if frames else np.zeros((1, len(self._mean_bits)))
            self._batch_end = frame + len(self._batch)
        return self._batch[frame - self._batch_end :]

    def _draw(self, first_frame: int, frames: int) -> Floats:
        traffic = self._options.traffic
        shape = frames, len(self._mean_bits)
        if self._table is not None:
            return self._table.between(first_frame, *shape)
        if callable(traffic.arrivals):
            asked = range(first_frame, first_frame + frames)
            return np.array([ask(traffic.arrivals, frame, self._rng, self._network, traffic) for frame in asked])
        if traffic.traffic == "poisson":
            packets = self._rng.poisson(self._mean_bits / traffic.packet_size_bits, shape)
            return packets.astype(np.float64) * traffic.packet_size_bits
        if traffic.traffic == "on-off":
            is_on = self._rng.random(shape)
            _switch(is_on, self._is_on, 1 / self._on_frames, 1 / self._off_frames)
            return is_on * (self._mean_bits / self._on_share)
        return np.tile(self._mean_bits, (frames, 1))


@kernel
def _switch(draws: Floats, is_on: Flags, stop_chance: float, start_chance: float) -> None:
    """Turn uniform draws into the steps, 1 or 0, of a two-state Markov chain for each flow."""
    for frame in range(len(draws)):
        for flow in range(len(is_on)):
            is_on[flow] ^= draws[frame, flow] < (stop_chance if is_on[flow] else start_chance)
            draws[frame, flow] = is_on[flow]
