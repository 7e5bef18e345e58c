"""From a radio and a network to plain rules. Past this file, nothing depends on a radio's name."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.errors import InputError, quote
from backbeam.network.network import Network
from backbeam.radios.model.port_graph import Graph, graph_of
from backbeam.radios.model.radio import Radio, RadioName
from backbeam.radios.model.sectors import sectors_of

_ALL = 1 << 30


class _Kind(NamedTuple):
    sends_on: int  # links at once, per sector if it has sectors
    receives_on: int
    has_sectors: bool = False
    water_fills: bool = False


_KINDS: dict[RadioName, _Kind] = {
    "one-to-one": _Kind(1, 1),
    "k-to-one": _Kind(1, _ALL),
    "mu-mimo": _Kind(_ALL, _ALL),
    "water-filling": _Kind(_ALL, _ALL, water_fills=True),
    "sectorized": _Kind(1, 1, has_sectors=True),
}


@dataclass(frozen=True, eq=False)
class Rules:
    network: Network
    radio: Radio
    graph: Graph
    has_sectors: bool
    water_fills: bool  # each sender divides its power freely; `graph.power` is then 1
    self_inr: Floats  # per node: what it hears of itself at full power, over the noise

    @property
    def has_fixed_rates(self) -> bool:
        return not (self.water_fills or self.is_coupled)

    @property
    def is_coupled(self) -> bool:
        """Whether one link's rate depends on the others that are on, through anything but its sender's power."""
        return self.radio.interference or self.radio.zero_forcing or bool(self.self_inr.any())


def rules_of(network: Network, radio: Radio) -> Rules:
    kind, nodes = _KINDS[radio.name], network.spec.nodes
    chains = np.array([node.rf_chains or radio.rf_chains or _ALL for node in nodes])
    full_duplex = np.array([radio.full_duplex if node.full_duplex is None else node.full_duplex for node in nodes])
    limit = np.minimum(chains[:, None], [kind.sends_on, kind.receives_on])
    shares = np.minimum(limit[:, 0], np.bincount(network.sender, minlength=len(nodes)))
    power = np.ones(len(network.links)) if kind.water_fills else 1 / shares[network.sender]

    listens_at = np.where(full_duplex, len(nodes) + np.cumsum(full_duplex) - 1, np.arange(len(nodes)))
    ends = np.array([network.sender, listens_at[network.receiver]])
    sectors = sectors_of(network) if kind.has_sectors else np.zeros_like(ends)
    side_limit = np.concatenate([limit, limit[full_duplex]]).ravel()
    graph = graph_of(ends, sectors, side_limit, power, network.rate_model.rate_bps(power * network.snr))

    rules = Rules(network, radio, graph, kind.has_sectors, kind.water_fills, _self_inr(network, radio, full_duplex))
    _refuse_unsupported(rules, np.concatenate([chains, chains[full_duplex]]))
    _require_data(network, radio)
    return rules


def _self_inr(network: Network, radio: Radio, full_duplex: Flags) -> Floats:
    if radio.self_interference_db is not None and not (radio.full_duplex or full_duplex.any()):
        raise InputError("--self-interference-db applies to full-duplex nodes, and there is none. Add --full-duplex.")
    default_db = -np.inf if radio.self_interference_db is None else radio.self_interference_db
    own_db = [node.self_interference_db for node in network.spec.nodes]
    return full_duplex * 10 ** (np.array([default_db if level is None else level for level in own_db]) / 10)


def _refuse_unsupported(rules: Rules, vertex_chains: Ints) -> None:
    radio, graph = rules.radio, rules.graph
    unsupported = {}
    if rules.water_fills:
        unsupported = {
            "--interference": radio.interference,
            "--zero-forcing": radio.zero_forcing,
            "self-interference (--self-interference-db, or self_interference_db on a node)": rules.self_inr.any(),
            "fewer RF chains than links (--rf-chains, or rf_chains on a node)": graph.binds.any(),
            "an MCS table": rules.network.rate_model.uses_steps.any(),
        }
    if rules.has_sectors:
        unsupported = {
            "--zero-forcing": radio.zero_forcing,
            "fewer RF chains than sectors (--rf-chains, or rf_chains on a node)": (
                graph.side_capacity > np.repeat(vertex_chains, 2)
            ).any(),
        }
    for feature, is_asked in unsupported.items():
        if is_asked:
            raise InputError(f"the {radio.name} radio is not supported with {feature}. Drop that, or use mu-mimo.")


def _require_data(network: Network, radio: Radio) -> None:
    if radio.interference and not len(network.couplings.inr):
        raise InputError(
            f'{network.source}: --interference needs couplings, and the network has none. Add an "interference" list, '
            "or make the network with `backbeam generate --interference`."
        )
    bare = next((link.spec for link in network.links if link.spec.from_beam is None), None)
    if radio.zero_forcing and bare is not None:
        raise InputError(
            f"{network.source}: --zero-forcing needs every link's beams, and {quote(bare.sender)} to "
            f"{quote(bare.receiver)} has none. Add from_beam and to_beam, or make the network with "
            "`backbeam generate --interference`."
        )
