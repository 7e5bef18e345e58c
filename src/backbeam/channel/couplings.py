"""Estimate the interference between links from node positions, for a network whose file lists no interference.

The two ends of each link point their beams at each other. If link k has the sender s and link v has the receiver r, the
interference-to-noise ratio that k causes at v is

    inr(v, k) = snr(s, r) · g(k's sender s, toward r) · g(v's receiver r, toward s)

Here snr(s, r) is the SNR that a link from s to r would have, and g is an array's gain relative to its peak. If the
network has a link from s to r, snr(s, r) is taken from that link. Otherwise s and r are assumed to be in line of sight,
up to the maximum range that `Horizon` sets.
"""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backbeam.channel.antennas import WEAKEST_COUPLING_DB, side_lobe_floor
from backbeam.channel.leakage import BandBeams, overheard
from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats, Ints, frozen, group_by
from backbeam.common.errors import InputError, quote
from backbeam.common.job import checkpoint
from backbeam.common.notices import Notice, info
from backbeam.network.bands import is_same_band
from backbeam.network.hardware import line_of_sight_pathloss_db, noise_dbm
from backbeam.network.links import Couplings, snr_of
from backbeam.network.network import Network
from backbeam.network.spec import MAX_COUPLINGS, NodeSpec

_CUBE_M = 250.0
_TIMED_NODES = 500  # so many are done in a moment, and are never given up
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


def couplings_for(network: Network, is_hidden: Shielding | None = None, deadline_s: float = math.inf) -> Couplings:
    """Return the network's interference couplings: from its file if listed, else estimated from node positions.

    `is_hidden` tells whether an obstacle blocks the path between two nodes. The estimate is cached, so `is_hidden` must
    describe the same obstacles in every call for one network. A large one that is not done by `deadline_s` raises
    `TimeoutError`.
    """
    if network.spec.interference:
        return network.couplings
    key = id(network.spec), is_hidden is None
    if key not in _by_spec:
        _by_spec[key] = _from_positions(network, is_hidden, deadline_s)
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


def _from_positions(network: Network, is_hidden: Shielding | None, deadline_s: float) -> Couplings:
    """Estimate from node positions the interference among the radio links in the network's main frequency band."""
    carrier_hz = network.spec.carrier_hz
    is_on_band = [is_same_band(link.spec.carrier_hz or carrier_hz, carrier_hz) for link in network.links]
    links = np.flatnonzero(~network.is_wired & np.array(is_on_band, dtype=bool))
    found = [Couplings(victim=np.zeros(0, np.int64), by=np.zeros(0, np.int64), inr=np.zeros(0))]
    if len(links):
        band = _Band(network, links)
        count = 0
        receivers = np.unique(band.receiver).tolist()
        for done, receiver in enumerate(receivers):
            checkpoint()
            if done > _TIMED_NODES and clock.now_s() > deadline_s:
                raise TimeoutError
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

        sender, self.receiver = network.sender[links], network.receiver[links]
        self._on_air = np.union1d(sender, self.receiver)
        self._beams = _beams_of(network, links, self._on_air)
        self._first_in, self._links_in = group_by(self.receiver, len(network.node_ids))
        self._tree = KDTree(self._beams.position_m[self._on_air])
        self._far_seeing = self._on_air[self._beams.horizon_m[self._on_air] > _HORIZON.least_m]
        self._around: dict[tuple[float, ...], Ints] = {}
        self._polarity = _kept_polarities(network)

    def couplings_at(self, receiver: int, is_hidden: Shielding | None) -> Couplings:
        """Return the interference couplings from other links to the links that end at node `receiver`.

        Couplings weaker than `WEAKEST_COUPLING_DB` are omitted.
        """
        beams = self._beams
        victims = self._links_in[self._first_in[receiver] : self._first_in[receiver + 1]]
        senders = self._near(receiver)
        senders = senders[self._polarity[senders] != self._polarity[receiver]]
        most = len(victims) * int((beams.first_out[senders + 1] - beams.first_out[senders]).sum())
        pairs, inr = np.empty((most, 2), np.int64), np.empty(most)
        weakest = 10 ** (WEAKEST_COUPLING_DB / 10)
        count = overheard(beams, receiver, victims, senders, weakest, np.empty(len(victims)), pairs, inr)
        kept = np.arange(count)
        if is_hidden is not None:
            heard_from = beams.sender[pairs[:count, 1]]
            unlinked = np.setdiff1d(heard_from, beams.sender[victims])
            kept = kept[~np.isin(heard_from, unlinked[is_hidden(unlinked, np.full(len(unlinked), receiver))])]
        return Couplings(victim=pairs[kept, 0], by=pairs[kept, 1], inr=inr[kept])

    def _near(self, node: int) -> Ints:
        """Return sorted nodes, among which are all that are within the interference range of `node`, or it in theirs.

        The nodes of one cube of space share an answer.
        """
        cube = np.round(self._beams.position_m[node] / _CUBE_M)
        reach = np.ceil(self._beams.horizon_m[node] / _CUBE_M) + 1
        if (key := (*cube.tolist(), reach)) not in self._around:
            seen = self._on_air[self._tree.query_ball_point(cube * _CUBE_M, reach * _CUBE_M)]
            self._around[key] = np.union1d(seen, self._far_seeing)
        return self._around[key]


def _kept_polarities(network: Network) -> Floats:
    """Return the polarity to which the network's rules hold each node, or NaN, which equals no other.

    A node never hears another of its polarity, since both send at the same time. That need not hold for a link's
    own radios.
    """
    spec = network.spec
    if spec.rules is None or spec.rules.fixed_tdd is None:
        return np.full(len(spec.nodes), np.nan)
    polarity = np.array([node.polarity for node in spec.nodes], dtype=float)
    polarity[[network.sender[network.has_own_radios], network.receiver[network.has_own_radios]]] = np.nan
    return polarity


def _directions(offset_m: Floats) -> tuple[Floats, Floats]:
    """Return the unit vector and the length of each offset. An offset of no length has the vector 0."""
    length_m = np.linalg.norm(offset_m, axis=-1)
    return offset_m / np.where(length_m > 0, length_m, 1.0)[:, None], length_m


def _beams_of(network: Network, links: Ints, on_air: Ints) -> BandBeams:
    """Collect the nodes' antennas and link budgets, and the beams of these links.

    `on_air` lists the nodes that have one of the links. The other nodes are placed at the origin.
    """
    spec, sender, receiver = network.spec, network.sender[links], network.receiver[links]
    position_m = np.zeros((len(network.node_ids), 3))
    position_m[on_air] = _positions_m([spec.nodes[node] for node in on_air], network.source)
    beam, length_m = _directions(position_m[receiver] - position_m[sender])
    horizon_m = np.full(len(position_m), _HORIZON.least_m)
    for ends in (sender, receiver):
        np.maximum.at(horizon_m, ends, _HORIZON.in_link_lengths * length_m)

    gain_dbi = np.array([hardware.gain_dbi for hardware in network.hardware])
    eirp_dbm = np.array([hardware.power_dbm for hardware in network.hardware]) + gain_dbi
    sent = 10 ** ((eirp_dbm - line_of_sight_pathloss_db(1.0, spec.carrier_hz)) / 10)
    heard = 10 ** ((gain_dbi - np.array([noise_dbm(each, spec.bandwidth_hz) for each in network.hardware])) / 10)
    absorption_per_m = spec.absorption_db_per_km / 1000 * math.log(10) / 10

    # A stated rate is held as the SNR that yields it, which may be far below the real one. Its couplings
    # shrink in proportion, so that the ratio of signal to interference is the real one.
    held_snr = np.array([snr_of(network.links[link], spec, network.hardware) for link in links])
    is_rate = np.array([network.links[link].spec.capacity_mbps is not None for link in links])
    clear_snr = sent[sender] * heard[receiver] * np.exp(-absorption_per_m * length_m) / np.maximum(length_m, 1.0) ** 2
    real_snr = np.where(is_rate, np.maximum(clear_snr, held_snr), held_snr)
    return BandBeams(
        position_m=position_m,
        rows=np.array([hardware.array[0] for hardware in network.hardware]),
        columns=np.array([hardware.array[1] for hardware in network.hardware]),
        floor=side_lobe_floor(gain_dbi),
        horizon_m=horizon_m,
        sent=sent,
        heard=heard,
        absorption_per_m=absorption_per_m,
        first_out=group_by(sender, len(position_m))[0],
        sender=sender,
        beam=beam,
        real_snr=real_snr,
        scale=np.divide(held_snr, real_snr, out=np.ones(len(links)), where=is_rate),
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
