"""`Rules`: the scheduling constraints that a radio sets on a network. No search depends on a radio's name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from backbeam.channel.couplings import couplings_notices
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.errors import InputError, quote
from backbeam.common.notices import Notice
from backbeam.network.links import Couplings
from backbeam.network.network import Network
from backbeam.network.sectors.aiming import NONE, aiming_of, aiming_warnings
from backbeam.network.sectors.assignment import crowded_sector_warnings, sectors_of
from backbeam.radios.model.port_graph import PortGraph, graph_of
from backbeam.radios.model.radio import Radio, RadioName
from backbeam.radios.model.stations import Stations, stations_of
from backbeam.sight.shielding import shielded_couplings

_ALL = 1 << 30


@dataclass(frozen=True)
class _RadioKind:
    """What a named radio allows: how many links a node sends and receives on at once, and how it divides its power."""

    sends_on: int  # links at once, per sector if it has sectors
    receives_on: int
    has_sectors: bool = False
    water_fills: bool = False
    has_own_radios: bool = False  # on every link


_KINDS: dict[RadioName, _RadioKind] = {
    "one-to-one": _RadioKind(sends_on=1, receives_on=1),
    "k-to-one": _RadioKind(sends_on=1, receives_on=_ALL),
    "mu-mimo": _RadioKind(sends_on=_ALL, receives_on=_ALL),
    "water-filling": _RadioKind(sends_on=_ALL, receives_on=_ALL, water_fills=True),
    "sectorized": _RadioKind(sends_on=1, receives_on=1, has_sectors=True),
    "point-to-point": _RadioKind(sends_on=1, receives_on=1, has_own_radios=True),
}


class Signals:
    """The links' current SNRs, in arrays that the searches share so that they see channel updates in place."""

    def __init__(self, snr: Floats, power: Floats) -> None:
        self.snr = np.array(snr, dtype=float)  # per link: linear, at full power
        self.at_fixed_power = power * self.snr
        self._power = power
        self._subscribers: list[Callable[[], None]] = []

    def subscribe(self, update: Callable[[], None]) -> None:
        """Call `update` now and after each change of the SNRs, to keep a table that depends on them current."""
        self._subscribers.append(update)
        update()

    def change(self, snr: Floats) -> None:
        """Overwrite the SNRs in place, and call every subscriber."""
        self.snr[:] = snr
        np.multiply(self._power, self.snr, out=self.at_fixed_power)
        for update in self._subscribers:
            update()


@dataclass(frozen=True, eq=False)
class Rules:
    """The constraints of max-weight scheduling for one network and radio: ports, powers, SNRs and interference."""

    network: Network
    radio: Radio
    stations: Stations
    graph: PortGraph
    signals: Signals
    has_sectors: bool
    water_fills: bool  # each sender divides its power freely; `graph.power` is then 1
    self_inr: Floats  # per station: what it hears of itself at full power, over the noise
    couplings: Couplings  # between radio links; they count only if `radio.interference`

    @property
    def has_fixed_rates(self) -> bool:
        """Whether each link has the same rate in every pattern."""
        return not (self.water_fills or self.is_coupled)

    @property
    def is_coupled(self) -> bool:
        """Whether a link's rate depends on other links through interference, self-interference or zero-forcing."""
        return self.radio.interference or self.radio.zero_forcing or bool(self.self_inr.any())

    @property
    def controls_power(self) -> bool:
        """Whether senders water-fill and must choose their powers jointly rather than independently.

        That is the case under interference, self-interference or zero-forcing, or with limited RF chains.
        """
        return self.water_fills and (self.is_coupled or not self.graph.is_cut)

    @property
    def is_private(self) -> Flags:
        """For each link, whether it is a wire or has dedicated radios, rather than using its nodes' shared radios."""
        return self.stations.is_private[self.stations.at[0]]

    @property
    def most_sent_at_once(self) -> int:
        """The largest number of radio links on which any one node can send at the same time."""
        stations = self.stations
        sent = self.graph.side_capacity[: 2 * len(stations.node) : 2] * ~stations.is_wire
        return int(np.bincount(stations.node, sent).max())

    @cached_property
    def is_lone(self) -> Flags:
        """For each link, whether it is isolated: it neither conflicts nor interferes with any link but its reverse."""
        at = self.stations.at
        is_involved = ~self.stations.is_private | (self.self_inr > 0)
        if self.radio.interference:
            is_involved[at[:, self.couplings.victim]] = True
            is_involved[at[:, self.couplings.by]] = True
        return ~(is_involved[at[0]] | is_involved[at[1]])

    @cached_property
    def core(self) -> "Rules":
        """These rules without the isolated links, such as wires, which can be scheduled without a search.

        The isolated links keep their indices, but are marked as unusable.
        """
        return replace(self, graph=self.graph.only(~self.is_lone)) if self.is_lone.any() else self

    def set_snr(self, snr: Floats) -> None:
        """Change the links' SNRs and rates in place. A link that was unusable at the start stays so."""
        graphs = self.graph, self.core.graph
        self.signals.change(snr)
        rate_bps = self.network.rate_model.rate_bps(self.signals.at_fixed_power)
        for graph in graphs:
            graph.rate_bps[graph.usable] = rate_bps[graph.usable]

    def without_coupling(self) -> "Rules":
        """Return these rules without interference, self-interference and zero-forcing.

        That is a relaxation: no link of any pattern is slower under it.
        """
        radio = replace(self.radio, interference=False, zero_forcing=False, self_interference_db=None)
        return replace(self, radio=radio, self_inr=np.zeros_like(self.self_inr))


def rules_of(network: Network, radio: Radio) -> Rules:
    """Build the scheduling constraints of a radio on a network. Raise an `InputError` if the two are incompatible."""
    radio = Radio.of(radio, network)
    kind = _KINDS[radio.name]
    stations = stations_of(network, network.has_own_radios | kind.has_own_radios)
    full_duplex = _full_duplex(network, radio)
    # A link's own radio has only the link back to listen to, which the other end must then send while it receives.
    does_both = full_duplex[stations.node] & full_duplex[stations.peer]
    graph = _port_graph(network, kind, stations, _rf_chains(network, radio), does_both)
    rules = Rules(
        network=network,
        radio=radio,
        stations=stations,
        graph=graph,
        signals=Signals(network.snr, graph.power),
        has_sectors=kind.has_sectors,
        water_fills=kind.water_fills,
        self_inr=_self_inr(network, radio, full_duplex)[stations.node] * (does_both & ~stations.is_wire),
        couplings=_couplings(network, radio),
    )
    _refuse_unsupported(rules)
    _require_beams(rules)
    return rules


def radio_notices(network: Network, radio: Radio) -> list[Notice]:
    """Return the notices for using this radio model on this network.

    They say if interference is estimated from positions, and warn of links that no sector can serve, and of sectors
    with more peers than the equipment supports.
    """
    assumed = couplings_notices(network) if radio.interference else []
    return [
        *assumed,
        *aiming_warnings(network),
        *(crowded_sector_warnings(network) if _KINDS[radio.name].has_sectors else []),
    ]


def _port_graph(network: Network, kind: _RadioKind, stations: Stations, chains: Ints, full_duplex: Flags) -> PortGraph:
    """Build the `PortGraph`, which encodes half duplex and the limits on simultaneous links.

    `chains` gives each node's RF chains. `full_duplex` has an entry for each station: a node's shared radio, or one end
    of a wire or of a link with dedicated radios. A full-duplex or wired station gets a second vertex for receiving.
    """
    count = len(stations.node)
    chains = np.where(stations.is_private, 1, chains[stations.node])
    does_both = full_duplex | stations.is_wire
    listens_at = np.where(does_both, count + np.cumsum(does_both) - 1, np.arange(count))
    station_of_vertex = np.concatenate([np.arange(count), np.flatnonzero(does_both)])
    sender, receiver = stations.at
    shares = np.minimum(np.minimum(chains, kind.sends_on), np.bincount(sender, minlength=count))
    power = np.ones(len(sender)) if kind.water_fills else 1 / shares[sender]
    return graph_of(
        ends=np.array([sender, listens_at[receiver]]),
        sectors=sectors_of(network).at if kind.has_sectors else np.zeros_like(stations.at),
        port_limit=np.tile([kind.sends_on, kind.receives_on], len(station_of_vertex)),
        side_limit=np.repeat(chains[station_of_vertex], 2),
        power=power,
        rate_bps=network.rate_model.rate_bps(power * network.snr) * aiming_of(network).carries,
    )


def _rf_chains(network: Network, radio: Radio) -> Ints:
    """Return each node's number of RF chains: the node's setting, else the radio's, else effectively unlimited."""
    return np.array([node.rf_chains or radio.rf_chains or _ALL for node in network.spec.nodes])


def _full_duplex(network: Network, radio: Radio) -> Flags:
    """Return, for each node, whether it is full duplex: by its own setting, else by the radio's."""
    return np.array(
        [radio.full_duplex if node.full_duplex is None else node.full_duplex for node in network.spec.nodes]
    )


def _self_inr(network: Network, radio: Radio, full_duplex: Flags) -> Floats:
    """Return each node's self-interference at full power, as a ratio to the noise. It is 0 at a half-duplex node."""
    if radio.self_interference_db is not None and not (radio.full_duplex or full_duplex.any()):
        raise InputError("--self-interference-db applies to full-duplex nodes, and there is none. Add --full-duplex.")
    default_db = -np.inf if radio.self_interference_db is None else radio.self_interference_db
    own_db = [node.self_interference_db for node in network.spec.nodes]
    return full_duplex * 10 ** (np.array([default_db if level is None else level for level in own_db]) / 10)


def _couplings(network: Network, radio: Radio) -> Couplings:
    """Return the interference couplings among the radio links, but for those between different channels.

    If the network file lists none, they are estimated from node positions, but only if `radio.interference` is set.
    """
    couplings = shielded_couplings(network) if radio.interference else network.couplings
    on_air = ~(network.is_wired[couplings.victim] | network.is_wired[couplings.by])
    sends_on, hears_on = aiming_of(network).channel
    heard, sent = hears_on[couplings.victim], sends_on[couplings.by]
    on_air &= (heard == sent) | (heard == NONE) | (sent == NONE)
    return Couplings(victim=couplings.victim[on_air], by=couplings.by[on_air], inr=couplings.inr[on_air])


def _refuse_unsupported(rules: Rules) -> None:
    """Raise an `InputError` for water-filling with an MCS table, or for sectors with zero-forcing."""
    radio = rules.radio
    unsupported = {}
    if rules.water_fills:
        unsupported = {"an MCS table": bool(rules.network.rate_model.uses_steps[~rules.is_lone].any())}
    if rules.has_sectors:
        unsupported = {"--zero-forcing": radio.zero_forcing}
    for feature, is_asked in unsupported.items():
        if is_asked:
            raise InputError(f"the {radio.name} radio is not supported with {feature}. Drop that, or use mu-mimo.")


def _require_beams(rules: Rules) -> None:
    """Raise an `InputError` if zero-forcing is requested and a link has no beamforming vectors.

    Wires and links with dedicated radios need none.
    """
    network = rules.network
    if not rules.radio.zero_forcing:
        return
    beamless = [link for link in np.flatnonzero(~rules.is_private) if network.links[link].spec.from_beam is None]
    if beamless:
        spec = network.links[beamless[0]].spec
        raise InputError(
            f"{network.source}: --zero-forcing needs every link's beams, and {quote(spec.sender)} to "
            f"{quote(spec.receiver)} has none. Add from_beam and to_beam, or make the network with "
            "`backbeam generate --interference`.",
            code="zero-forcing.no-beams",
            subjects=(network.link_ids[each] for each in beamless),
        )
