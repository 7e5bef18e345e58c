"""When links are blocked: over named spans of frames, and by a random on-off process. Both directions go together."""

import heapq
import math

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.common.errors import InputError, quote, require_choice, suggest
from backbeam.network.network import Network
from backbeam.simulation.inputs.options import Blockage


class Blockages:
    def __init__(self, network: Network, blockage: Blockage, rng: np.random.Generator) -> None:
        ends = np.sort(np.column_stack([network.sender, network.receiver]))
        pairs, self._pair_of_link = np.unique(ends, axis=0, return_inverse=True)
        self._rng, self._mean_spells_frames = rng, blockage.mean_spells_frames
        self._causes = np.zeros(len(pairs), np.int64)  # spans can overlap
        self._changes: list[tuple[int, int, int, bool]] = []  # a heap of (frame, pair, +1 or −1, whether random)
        for sender, receiver, start, end in blockage.block:
            pair = int(self._pair_of_link.flat[_link_between(network, sender, receiver)])
            self._changes += [(start, pair, 1, False), (end, pair, -1, False)]
        heapq.heapify(self._changes)
        if blockage.blocked_share is not None:
            for pair, starts_blocked in enumerate(rng.random(len(pairs)) < blockage.blocked_share):
                heapq.heappush(self._changes, (0 if starts_blocked else self._spell_frames(False), pair, 1, True))

    @property
    def due(self) -> float:
        """The frame of the next change."""
        return self._changes[0][0] if self._changes else math.inf

    def at(self, frame: int) -> Flags:
        """Move on to this frame. Per link: whether it is blocked."""
        while self.due <= frame:
            changed_in, pair, step, is_random = heapq.heappop(self._changes)
            self._causes[pair] += step
            if is_random:
                heapq.heappush(self._changes, (changed_in + self._spell_frames(step > 0), pair, -step, True))
        return self._causes[self._pair_of_link.ravel()] > 0

    def _spell_frames(self, blocked: bool) -> int:
        return int(self._rng.geometric(1 / self._mean_spells_frames[blocked]))


def _link_between(network: Network, a: str, b: str) -> int:
    for node in (a, b):
        require_choice("node", node, network.node_index)
    link = network.link_index.get((a, b), network.link_index.get((b, a)))
    if link is None:
        neighbours = [ends[ends[0] == a] for ends in network.link_ids if a in ends]
        advice = suggest(b, neighbours) if neighbours else f"{quote(a)} has no links."
        raise InputError(f"{network.source}: there is no link between {quote(a)} and {quote(b)} to block. {advice}")
    return link
