"""Removing the interference couplings, among those computed from positions, whose path an obstacle blocks."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from backbeam.channel.couplings import couplings_for
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.network.links import Couplings
from backbeam.network.network import Network


def shielded_couplings(network: Network, deadline_s: float = math.inf) -> Couplings:
    """Return the network's interference couplings, without those that the obstacles stored in the network block.

    Only couplings computed from the nodes' positions can be removed. Every analysis that models interference uses this
    result. `deadline_s` is that of `couplings_for`.
    """
    return couplings_for(network, _Shield(network).hides if network.spec.scene else None, deadline_s)


class _Shield:
    """Tests whether the obstacles stored in a network block the direct ray between two of its nodes.

    Only an obstacle in the ray itself counts: one that merely enters the Fresnel zone costs 6 dB at most.
    """

    def __init__(self, network: Network) -> None:
        self._spec = network.spec

    def hides(self, senders: Ints, receivers: Ints) -> Flags:
        """Return whether an obstacle stands between each sender and its receiver.

        A node without a position or a height is never hidden.
        """
        start_m = self._antennas_m[senders]
        end_m = self._antennas_m[receivers]
        is_hidden = np.isfinite((start_m + end_m).sum(axis=1))
        is_hidden[is_hidden] = ~self._is_clear(start_m[is_hidden], end_m[is_hidden])
        return is_hidden

    @cached_property
    def _antennas_m(self) -> Floats:
        return np.array([(node.x_m, node.y_m, node.elevation_m) for node in self._spec.nodes], dtype=float)

    @cached_property
    def _is_clear(self) -> Callable[[Floats, Floats], Flags]:
        from backbeam.sight.stored import scene_of
        from backbeam.sight.zone import Sightlines

        assert self._spec.scene is not None
        scene = scene_of(self._spec.scene)
        return lambda start_m, end_m: scene.is_clear(Sightlines.between(start_m, end_m))
