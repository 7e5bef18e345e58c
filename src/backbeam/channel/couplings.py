"""Estimate the interference between links from node positions, for a network whose file lists no interference.

The two ends of each link point their beams at each other. If link k has the sender s and link v has the receiver r, the
interference-to-noise ratio that k causes at v is

    inr(v, k) = snr(s, r) · g(k's sender s, toward r) · g(v's receiver r, toward s)

Here snr(s, r) is the SNR that a link from s to r would have, and g is an array's gain relative to its peak. If the
network has a link from s to r, snr(s, r) is taken from that link. Otherwise s and r are assumed to be in line of sight,
up to the maximum range that `Horizon` sets.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backbeam.channel.antennas import relative_gain, side_lobe_floor
from backbeam.common.arrays import Flags, Floats, Ints, frozen, group_by
from backbeam.common.errors import InputError, quote
from backbeam.common.job import checkpoint
from backbeam.common.notices import Notice, info
from backbeam.network.bands import is_same_band
from backbeam.network.hardware import line_of_sight_pathloss_db, noise_dbm
from backbeam.network.links import Couplings, snr_of
from backbeam.network.network import Network
from backbeam.network.spec import MAX_COUPLINGS, NodeSpec

WEAKEST_COUPLING_DB = -30.0  # alone, it would cost a link 0.004 dB
_EARTH_RADIUS_M = 6_371_000.0

Shielding = Callable[[Ints, Ints], Flags]  # for pairs of nodes: whether an obstacle stands between them


@dataclass(frozen=True)
class Horizon:
    """The maximum distance at which two nodes without a link are assumed to interfere in line of sight.

    It is `least_m`, or `in_link_lengths` times the longest link of either node if that is more. Buildings are not
    modelled here, but a long link suggests that a site has a clear view.
    """

    least_m: float = 1000.0  # as far as a site list's links reach by default
    in_link_lengths: float = 3.0  # times the longest link of either node


_HORIZON = Horizon()
_by_spec: dict[tuple[int, bool], Couplings] = {}  # what-if copies of a network share their spec, and so these


def couplings_for(network: Network, is_hidden: Shielding | None = None) -> Couplings:
    """Return the network's interference couplings: from its file if listed, else estimated from node positions.

    `is_hidden` tells whether an obstacle blocks the path between two nodes. The estimate is cached, so `is_hidden` must
    describe the same obstacles in every call for one network.
    """
    if network.spec.interference:
        return network.couplings
    key = id(network.spec), is_hidden is None
    if key not in _by_spec:
        _by_spec[key] = _from_positions(network, is_hidden)
        weakref.finalize(network.spec, _by_spec.pop, key, None)
    return _by_spec[key]


def couplings_notices(network: Network) -> list[Notice]:
    """Return a notice that interference is estimated from node positions, or none if the network file lists it."""
    if network.spec.interference:
        return []
    obstacles = "Obstacles shield them" if network.spec.scene else "No building is known to shield them"
    words = (
        "Interference comes from positions: every beam faces its peer, and sites with no link between them hear each "
        f"other up to {_HORIZON.least_m:g} m, or {_HORIZON.in_link_lengths:g} times their longest link. "
        f"{obstacles}, and reflections are left out."
    )
    return [info("interference.from-positions", words)]


class _Nodes(NamedTuple):
    """Each node's position, antenna array and link budget, as arrays."""

    position_m: Floats  # [node, east/north/up]
    rows: Ints
    columns: Ints
    floor: Floats  # of the gain, relative to the beam's
    eirp_dbm: Floats
    sensitivity_dbm: Floats  # the power at an isotropic antenna that gives an SNR of 0 dB

    def gain(self, node: Ints | int, beam: Floats, direction: Floats) -> Floats:
        """Return a node's antenna gain toward `direction`, relative to its peak gain along `beam`.

        The result is never below the node's side-lobe floor. A zero `direction`, which means another node at the same
        position, gives the floor.
        """
        pattern = relative_gain(self.rows[node], self.columns[node], beam, direction)
        return np.maximum(pattern * direction.any(axis=-1), self.floor[node])


def _from_positions(network: Network, is_hidden: Shielding | None) -> Couplings:
    """Estimate from node positions the interference among the radio links in the network's main frequency band."""
    carrier_hz = network.spec.carrier_hz
    is_on_band = [is_same_band(link.spec.carrier_hz or carrier_hz, carrier_hz) for link in network.links]
    links = np.flatnonzero(~network.is_wired & np.array(is_on_band, dtype=bool))
    found = [Couplings(victim=np.zeros(0, np.int64), by=np.zeros(0, np.int64), inr=np.zeros(0))]
    if len(links):
        band = _Band(network, links)
        count = 0
        for receiver in np.unique(band.receiver).tolist():
            checkpoint()
            found.append(band.couplings_at(receiver, is_hidden))
            count += len(found[-1].inr)
            if count > MAX_COUPLINGS:
                raise InputError(
                    f"{network.source}: over {MAX_COUPLINGS:,} pairs of links interfere. Use fewer nodes or fewer "
                    "links (--neighbours), or leave out --interference.",
                    code="interference.too-many-pairs",
                )
    victim, by, inr = (np.concatenate(column) for column in zip(*found, strict=True))
    return Couplings(victim=frozen(links[victim]), by=frozen(links[by]), inr=frozen(inr))


class _Band:
    """The geometry of the radio links in the network's main frequency band, used to compute their interference.

    These links are renumbered from 0 in the network's order, so they remain sorted by sender.
    """

    def __init__(self, network: Network, links: Ints) -> None:
        from scipy.spatial import KDTree

        self._spec = network.spec
        self._sender = network.sender[links]
        self.receiver = network.receiver[links]
        self._on_air = np.union1d(self._sender, self.receiver)
        self._nodes = _nodes_of(network, self._on_air)
        position_m = self._nodes.position_m
        self._beam, length_m = _directions(position_m[self.receiver] - position_m[self._sender])
        self._first_out, _ = group_by(self._sender, len(position_m))
        self._first_in, self._links_in = group_by(self.receiver, len(position_m))

        # A stated rate is held as the SNR that yields it, which may be far below the real one. Its couplings
        # shrink in proportion, so that the ratio of signal to interference is the real one.
        held_snr = np.array([snr_of(network.links[link], network.spec, network.hardware) for link in links])
        is_rate = np.array([network.links[link].spec.capacity_mbps is not None for link in links])
        clear_snr = self._clear_snr(self._sender, self.receiver, length_m)
        self._real_snr = np.where(is_rate, np.maximum(clear_snr, held_snr), held_snr)
        self._scale = np.divide(held_snr, self._real_snr, out=np.ones(len(links)), where=is_rate)

        horizon_m = np.full(len(position_m), _HORIZON.least_m)
        for ends in (self._sender, self.receiver):
            np.maximum.at(horizon_m, ends, _HORIZON.in_link_lengths * length_m)
        self._horizon_m = horizon_m
        self._tree = KDTree(position_m[self._on_air])
        self._far_seeing = self._on_air[horizon_m[self._on_air] > _HORIZON.least_m]

    def couplings_at(self, receiver: int, is_hidden: Shielding | None) -> Couplings:
        """Return the interference couplings from other links to the links that end at node `receiver`.

        Couplings weaker than `WEAKEST_COUPLING_DB` are omitted.
        """
        victims = self._links_in[self._first_in[receiver] : self._first_in[receiver + 1]]
        senders = self._in_sight_of(receiver)
        toward_sender, distance_m = _directions(self._nodes.position_m[senders] - self._nodes.position_m[receiver])
        pair_snr = self._clear_snr(senders, receiver, distance_m)
        pair_snr[np.searchsorted(senders, self._sender[victims])] = self._real_snr[victims]
        receive_gain = self._nodes.gain(receiver, -self._beam[victims, None], toward_sender)
        heard = self._scale[victims, None] * pair_snr * receive_gain  # [victim, sender], if its beam were on us

        weakest = 10 ** (WEAKEST_COUPLING_DB / 10)
        is_audible = heard.max(axis=0) >= weakest
        if is_hidden is not None:
            unlinked = np.flatnonzero(is_audible & ~np.isin(senders, self._sender[victims]))
            is_audible[unlinked] = ~is_hidden(senders[unlinked], np.full(len(unlinked), receiver))
        first = self._first_out[senders]
        counts = (self._first_out[senders + 1] - first) * is_audible
        place = np.repeat(np.arange(len(senders)), counts)
        by = first[place] + np.arange(len(place)) - (np.cumsum(counts) - counts)[place]
        inr = heard[:, place] * self._nodes.gain(senders[place], self._beam[by], -toward_sender[place])
        row, column = np.nonzero((inr >= weakest) & (victims[:, None] != by))
        return Couplings(victim=victims[row], by=by[column], inr=inr[row, column])

    def _in_sight_of(self, node: int) -> Ints:
        """Return the sorted indices of the other nodes that are close enough to interfere with `node`.

        Two nodes are close enough if their distance is within the interference range of either one.
        """
        position_m = self._nodes.position_m
        seen = self._on_air[self._tree.query_ball_point(position_m[node], self._horizon_m[node])]
        gaps_m = np.linalg.norm(position_m[self._far_seeing] - position_m[node], axis=1)
        near = np.union1d(seen, self._far_seeing[gaps_m <= self._horizon_m[self._far_seeing]])
        return near[near != node]

    def _clear_snr(self, sender: Ints, receiver: Ints | int, distance_m: Floats) -> Floats:
        """Return the linear SNR of a line-of-sight link of this length, with both ends' beams pointed at each other."""
        loss_db = line_of_sight_pathloss_db(1.0, self._spec.carrier_hz) + 20 * np.log10(np.maximum(distance_m, 1.0))
        loss_db += self._spec.absorption_db_per_km * distance_m / 1000
        return 10 ** ((self._nodes.eirp_dbm[sender] - loss_db - self._nodes.sensitivity_dbm[receiver]) / 10)


def _directions(offset_m: Floats) -> tuple[Floats, Floats]:
    """Return the unit vector and the length of each offset. An offset of no length has the vector 0."""
    length_m = np.linalg.norm(offset_m, axis=-1)
    return offset_m / np.where(length_m > 0, length_m, 1.0)[:, None], length_m


def _nodes_of(network: Network, on_air: Ints) -> _Nodes:
    """Collect each node's antenna array and link budget, and the positions of the `on_air` nodes.

    `on_air` lists the nodes that have a radio link in the band. The other nodes are placed at the origin.
    """
    position_m = np.zeros((len(network.node_ids), 3))
    position_m[on_air] = _positions_m([network.spec.nodes[node] for node in on_air], network.source)
    gain_dbi = np.array([hardware.gain_dbi for hardware in network.hardware])
    return _Nodes(
        position_m=position_m,
        rows=np.array([hardware.array[0] for hardware in network.hardware]),
        columns=np.array([hardware.array[1] for hardware in network.hardware]),
        floor=side_lobe_floor(gain_dbi),
        eirp_dbm=np.array([hardware.power_dbm for hardware in network.hardware]) + gain_dbi,
        sensitivity_dbm=np.array([noise_dbm(each, network.spec.bandwidth_hz) for each in network.hardware]) - gain_dbi,
    )


def _positions_m(nodes: list[NodeSpec], source: str) -> Floats:
    """Return each node's position in metres east, north and up. Heights count only if every node has one."""
    if all(node.x_m is not None for node in nodes):
        on_map_m = np.array([(node.x_m, node.y_m) for node in nodes])
    elif all(node.lat is not None for node in nodes):
        lon_rad, lat_rad = np.radians(np.array([(node.lon, node.lat) for node in nodes], dtype=float)).T
        east_rad = np.angle(np.exp(1j * (lon_rad - lon_rad[0]))) * np.cos(lat_rad.mean())
        on_map_m = _EARTH_RADIUS_M * np.column_stack([east_rad, lat_rad - lat_rad[0]])
    else:
        off_the_map = [node.id for node in nodes if node.x_m is None]
        unplaced = [node.id for node in nodes if node.x_m is None and node.lat is None] or off_the_map
        raise InputError(
            f"{source}: --interference needs couplings or positions, and {quote(unplaced[0])} has neither. Give every "
            'node a position, or add an "interference" list, as `backbeam generate --interference` does.',
            code="interference.no-position",
            subjects=unplaced,
        )
    has_heights = all(node.height_m is not None for node in nodes)
    return np.column_stack([on_map_m, [node.elevation_m if has_heights else 0.0 for node in nodes]])
