"""User mobility in a generated network: random walks, and the resulting changes in the links' SNRs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from backbeam.channel.propagation import propagation
from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, quote
from backbeam.network.network import Network


@dataclass(frozen=True)
class MobilityTuning:
    """The step and the correlation distances of the users' random walk."""

    step_m: float = 0.25  # a user's way between two states of the channel: a fortieth of the least correlation distance
    straight_m: float = 50.0  # after this way, the cosine of a user's turn has a mean of 1/e
    state_correlation_m: float = 50.0  # of line of sight: 3GPP TR 38.901, Table 7.6.3.1-2


_TUNING = MobilityTuning()


class MovingUsers:
    """A correlated random walk of every user within its cell, and the resulting path losses.

    A user moves at constant speed with a drifting heading, and turns back at the edge of its cell's disc, so users stay
    uniformly distributed. Each pair of a user and a donor or relay has two standard Gaussian processes, with
    correlation exp(−d / D) over a distance d walked (Gudmundson, "Correlation model for shadow fading in mobile radio
    systems", 1991). One gives the shadowing. The quantile of the other selects the state: line of sight, non-line of
    sight, or outage. At any instant, path losses therefore have the same distribution as in a newly generated network.
    A pair's beamforming gain is constant, and pairs are independent of each other.
    """

    def __init__(self, network: Network, rng: np.random.Generator, *, frame_s: float) -> None:
        spec = network.spec
        if spec.mobility is None:
            raise InputError(f"{network.source}: its users do not move. Generate it with --user-speed-m-per-s.")
        self._mobility = mobility = spec.mobility
        self._rng = rng
        self._model = propagation(mobility.propagation, spec.carrier_hz)
        self._absorption_db_per_m = spec.absorption_db_per_km / 1000
        frame_m = mobility.speed_m_per_s * frame_s
        self.step_frames = max(1, int(_TUNING.step_m / frame_m))
        self._step_m = self.step_frames * frame_m

        self.position_m = np.array([(node.x_m, node.y_m) for node in spec.nodes], dtype=float)
        self._height_m = np.array([node.height_m or 0.0 for node in spec.nodes])
        self._users = np.array([_placed_node(network, user) for user in mobility.centres_m], dtype=np.int64)
        self._centre_m = np.array(list(mobility.centres_m.values())).reshape(-1, 2)
        self._heading_rad = rng.uniform(0, math.tau, len(self._users))

        ends = [(_placed_node(network, hub), _placed_node(network, user)) for hub, user, *_ in mobility.pairs]
        self._hub, self._user = np.array(ends, dtype=np.int64).reshape(-1, 2).T
        start = np.array([pair[2:] for pair in mobility.pairs], dtype=float).reshape(-1, 3)
        self._stored_db = start[:, 0]
        self._gaussians = ndtri(start[:, 1:].T)  # [state/shadowing, pair]

        pair_of = {frozenset(pair): place for place, pair in enumerate(ends)}
        pair_of_link = np.array([pair_of.get(frozenset(link[:2]), -1) for link in network.links], dtype=np.int64)
        self._moves = (pair_of_link >= 0) & ~network.is_wired
        self._pair_of_moving_link = pair_of_link[self._moves]

    def next_gains(self, steps: int) -> Floats:
        """Advance the walk, and return the factor on each link's SNR at each step, in shape (steps, links).

        A factor is 0 while the link is out of reach. The first row of the first call is the initial state. Each row
        applies for `step_frames` simulation frames. The sequence does not depend on how the steps are split between
        calls.
        """
        gains = np.ones((steps, len(self._moves)))
        for row in gains:
            row[self._moves] = self._pair_gains()[self._pair_of_moving_link]
            self._walk()
            fresh = self._rng.standard_normal(self._gaussians.shape)
            correlation = np.exp(-self._step_m / self._correlation_distances_m())
            self._gaussians = correlation * self._gaussians + np.sqrt(1 - correlation**2) * fresh
        return gains

    def _geometry_m(self) -> tuple[Floats, Floats, Floats]:
        """Return, for each pair, the horizontal distance, the donor's or relay's height, and the user's height."""
        distance_m = np.hypot(*(self.position_m[self._user] - self.position_m[self._hub]).T)
        return distance_m, self._height_m[self._hub], self._height_m[self._user]

    def _correlation_distances_m(self) -> Floats:
        """Return the correlation distances of each pair's line-of-sight state and shadowing, in shape (2, pairs).

        The distance for shadowing depends on whether the pair is currently in line of sight.
        """
        is_in_sight = ndtr(self._gaussians[0]) < self._model.los_probability(*self._geometry_m())
        shadowing_m = np.where(is_in_sight, *self._model.shadowing_correlation_m)
        return np.array([np.full(len(shadowing_m), _TUNING.state_correlation_m), shadowing_m])

    def _pair_gains(self) -> Floats:
        distance_m, hub_m, user_m = self._geometry_m()
        loss_db = self._model.pathloss_db(distance_m, hub_m, user_m, *ndtr(self._gaussians))
        loss_db += self._absorption_db_per_m * np.hypot(distance_m, hub_m - user_m)
        return np.where(loss_db < self._mobility.max_pathloss_db, 10 ** ((self._stored_db - loss_db) / 10), 0.0)

    def _walk(self) -> None:
        """Move each user one step, turning it back if it would leave its disc."""
        drift_rad = math.sqrt(2 * self._step_m / _TUNING.straight_m)
        self._heading_rad += drift_rad * self._rng.standard_normal(len(self._users))
        here_m = self.position_m[self._users]
        there_m = here_m + self._step_m * np.column_stack([np.cos(self._heading_rad), np.sin(self._heading_rad)])
        from_centre_m = np.hypot(*(there_m - self._centre_m).T)
        leaves = from_centre_m > np.maximum(self._mobility.radius_m, np.hypot(*(here_m - self._centre_m).T))
        self._heading_rad[leaves] += math.pi
        self.position_m[self._users[~leaves]] = there_m[~leaves]


def _placed_node(network: Network, node_id: str) -> int:
    node = network.node_index.get(node_id)
    if node is None or network.spec.nodes[node].x_m is None:
        raise InputError(
            f"{network.source}: mobility: there is no node {quote(node_id)} with a position. Generate the file again."
        )
    return node
