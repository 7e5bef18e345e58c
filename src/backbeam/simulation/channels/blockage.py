"""Link blockage during a run: over spans of frames that the user names, and by a random on-off process.

Both directions of a link are blocked together.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.errors import InputError, quote, suggest
from backbeam.network.network import Network
from backbeam.simulation.options.channel import Blockage

_BLOCKS = 1
_CLEARS = -1


class _Change(NamedTuple):
    """An event in which a blockage of the links between one pair of nodes starts or ends."""

    frame: int
    pair: int
    step: int  # _BLOCKS or _CLEARS
    is_random: bool = False


class Blockages:
    """The `ChannelProcess` that blocks links, in named spans of frames and at random.

    Random blockage is a two-state Markov chain for each pair of nodes (Gilbert's model).
    """

    def __init__(self, network: Network, blockage: Blockage, rng: np.random.Generator) -> None:
        ends = np.sort(np.column_stack([network.sender, network.receiver]))
        pairs, pair_of_link = np.unique(ends, axis=0, return_inverse=True)
        self._pair_of_link = pair_of_link.ravel()
        self._rng = rng
        self._mean_sojourn_frames = blockage.mean_sojourn_frames
        self._causes = np.zeros(len(pairs), np.int64)  # spans can overlap
        self._changes: list[_Change] = []  # a heap
        for sender, receiver, start, end in blockage.block:
            self._add_span(self._pair_of_link[_link_between(network, sender, receiver)], start, end)
        for node, start, end in blockage.node_off:
            _require_node(network, node)
            for pair in np.flatnonzero((pairs == network.node_index[node]).any(axis=1)).tolist():
                self._add_span(pair, start, end)
        if blockage.blocked_share is not None:
            starts_blocked = rng.random(len(pairs)) < blockage.blocked_share
            for pair in np.setdiff1d(np.arange(len(pairs)), self._pair_of_link[network.is_wired]).tolist():
                frame = 0 if starts_blocked[pair] else self._sojourn_frames(blocked=False)
                heapq.heappush(self._changes, _Change(frame, pair, _BLOCKS, is_random=True))

    @property
    def blocked(self) -> Flags:
        """Whether each link is blocked now."""
        return self._causes[self._pair_of_link] > 0

    @property
    def due(self) -> float:
        return self._changes[0].frame if self._changes else math.inf

    def advance(self, frame: int) -> None:
        while self.due <= frame:
            change = heapq.heappop(self._changes)
            self._causes[change.pair] += change.step
            if change.is_random:
                ends_in = change.frame + self._sojourn_frames(blocked=change.step == _BLOCKS)
                heapq.heappush(self._changes, change._replace(frame=ends_in, step=-change.step))

    def applied_to(self, snr: Floats) -> Floats:
        return snr * ~self.blocked

    def highest(self, snr: Floats) -> Floats:
        return snr

    def _add_span(self, pair: int, start: int, end: int) -> None:
        heapq.heappush(self._changes, _Change(start, int(pair), _BLOCKS))
        heapq.heappush(self._changes, _Change(end, int(pair), _CLEARS))

    def _sojourn_frames(self, *, blocked: bool) -> int:
        """Draw the geometrically distributed number of frames for which a link stays blocked, or stays clear."""
        return int(self._rng.geometric(1 / self._mean_sojourn_frames[blocked]))


def _require_node(network: Network, node: str) -> None:
    if node not in network.node_index:
        words = f"unknown node {quote(node)}. {suggest(node, network.node_index)}"
        raise InputError(words, code="site.unknown", subjects=[node])


def _link_between(network: Network, a: str, b: str) -> int:
    """Return the index of a link between two named nodes, in either direction, or raise `InputError`."""
    for node in (a, b):
        _require_node(network, node)
    link = network.link_index.get((a, b), network.link_index.get((b, a)))
    if link is None:
        neighbours = [ends[ends[0] == a] for ends in network.link_ids if a in ends]
        advice = suggest(b, neighbours) if neighbours else f"{quote(a)} has no links."
        raise InputError(
            f"{network.source}: there is no link between {quote(a)} and {quote(b)} to block. {advice}",
            code="link.unknown",
            subjects=[(a, b)],
        )
    return link
