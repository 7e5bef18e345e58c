"""The random channel between every pair of nodes in a layout."""

from collections.abc import Iterator, Mapping

import numpy as np

from backbeam.channel.antennas import WEAKEST_COUPLING_DB
from backbeam.channel.beams import Pair
from backbeam.channel.paths import Paths, draw_paths
from backbeam.channel.propagation import Propagation
from backbeam.common.errors import InputError
from backbeam.network.hardware import array_gain_db, budget_db, hardware_of
from backbeam.network.spec import MAX_LINKS, NetworkSpec
from backbeam.scenarios.layouts import Layout
from backbeam.scenarios.streams import Stream, stream, stream_names

MAX_PAIRS = MAX_LINKS // 2
_FADING_MARGIN_DB = 6.0


def draw_channels(
    seed: int, spec: NetworkSpec, layout: Layout, model: Propagation, *, max_pathloss_db: float, interference: bool
) -> tuple[dict[Pair, Paths], list[Pair]]:
    """Draw random multipath channels, and return the paths by node pair and the list of pairs that have a link.

    Paths are drawn for each linked pair. With `interference`, they are also drawn for each unlinked pair that, with its
    beams aligned, could interfere strongly enough to be recorded as a coupling.
    """
    audible_db = _audible_pathloss_db(spec) if interference else -np.inf
    pathloss_db, linked = {}, []
    for pair, loss_db in _pathlosses(seed, spec, layout, model, max(max_pathloss_db, audible_db)):
        is_link = loss_db < max_pathloss_db and any(layout.roles[end] != "user" for end in pair)
        if is_link:
            linked.append(pair)
        if is_link or loss_db < audible_db:
            pathloss_db[pair] = loss_db
        if len(pathloss_db) > MAX_PAIRS:
            raise InputError(
                f"over {MAX_PAIRS:,} pairs of nodes hear each other. Ask for fewer nodes, spread them further, "
                f"or {'leave out the interference' if interference else 'lower max_pathloss_db'}."
            )
    return draw_pair_paths(seed, layout, pathloss_db), linked


def draw_pair_paths(seed: int, layout: Layout, pathloss_db: Mapping[Pair, float]) -> dict[Pair, Paths]:
    """Draw each node pair's propagation paths for its given path loss, using a separate random stream per pair."""
    names = stream_names(layout.ids)
    return {
        (a, b): draw_paths(stream(seed, Stream.PATHS, *names[a], *names[b]), loss_db)
        for (a, b), loss_db in pathloss_db.items()
    }


def _pathlosses(
    seed: int, spec: NetworkSpec, layout: Layout, model: Propagation, below_db: float
) -> Iterator[tuple[Pair, float]]:
    """Yield each unobstructed pair of nodes with its random path loss, if that is under `below_db`."""
    names = stream_names(layout.ids)
    kinds = np.array([kind for kind, _ in names])
    of_kind = {int(kind): np.flatnonzero(kinds == kind) for kind in np.unique(kinds)}
    height_m = np.array([node.height_m or 0.0 for node in spec.nodes])
    for node, name in enumerate(names):
        for kind, others in of_kind.items():
            # Each pair is drawn once: by the node whose letter comes first, or else whose number is higher.
            if kind < name[0]:
                continue
            peers = others[others < node] if kind == name[0] else others
            distance_m = np.hypot(*(layout.position_m[peers] - layout.position_m[node]).T)
            rng = stream(seed, Stream.PATHLOSS, *name, kind)
            loss_db = model.draw_pathloss_db(rng, distance_m, height_m[node], height_m[peers])
            loss_db += spec.absorption_db_per_km * np.hypot(distance_m, height_m[node] - height_m[peers]) / 1000
            heard = (loss_db < below_db) & layout.unobstructed(node, peers)
            for peer, loss in zip(peers[heard].tolist(), loss_db[heard].tolist(), strict=True):
                yield (node, peer), loss


def _audible_pathloss_db(spec: NetworkSpec) -> float:
    """Return the path loss above which interference between any two nodes is too weak to be recorded."""
    kinds = {hardware_of(node, spec.hardware) for node in spec.nodes}
    loudest_db = max(budget_db(a, b, spec.bandwidth_hz) + array_gain_db(a, b) for a in kinds for b in kinds)
    return loudest_db + _FADING_MARGIN_DB - WEAKEST_COUPLING_DB
