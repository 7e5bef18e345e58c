"""Compute the link SNRs and interference couplings of a network file, by SVD beamforming on multipath channels."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from backbeam.channel.antennas import WEAKEST_COUPLING_DB
from backbeam.channel.paths import Beams, Channel
from backbeam.channel.paths import Paths as Paths
from backbeam.common.arrays import Complexes
from backbeam.common.errors import InputError
from backbeam.common.job import checkpoint
from backbeam.network.hardware import budget_db, hardware_of
from backbeam.network.spec import MAX_COUPLINGS, NetworkSpec

Pair = tuple[int, int]
Row = dict[str, Any]

_WEAKEST_LINK_DB = -150.0


def link_rows(
    spec: NetworkSpec,
    paths_by_pair: Mapping[Pair, Paths],
    *,
    interference: bool,
    channels: bool,
    linked: Collection[Pair] | None = None,
) -> tuple[list[Row], list[Row]]:
    """Return a network file's `links`, with their SNRs under SVD beams, and its `interference` couplings.

    Parameters
    ----------
    spec
        Gives the nodes, their hardware and the bandwidth.
    paths_by_pair
        By (sender, receiver) as positions in `spec.nodes`. List each pair once: channels are reciprocal.
    interference
        Compute the couplings, down to `WEAKEST_COUPLING_DB`.
    channels
        Store each link's beams, which zero-forcing needs.
    linked
        The pairs that get a link in each direction; the others only interfere. Default: all but two users.
    """
    if linked is None:
        linked = [pair for pair in paths_by_pair if any(spec.nodes[end].role != "user" for end in pair)]
    between = _Channels(spec, paths_by_pair)
    with _blas().limit(limits=1):  # sums split over threads round differently
        beams = between.beams(linked)
        couplings = between.coupling_rows(beams) if interference else []
    return [between.link_row(link, beam, channels) for link, beam in beams.items()], couplings


class _Channels:
    """The multipath MIMO channels between a network's nodes, from which beams, SNRs and couplings are computed."""

    def __init__(self, spec: NetworkSpec, paths_by_pair: Mapping[Pair, Paths]) -> None:
        self.ids = [node.id for node in spec.nodes]
        self.hardware = [hardware_of(node, spec.hardware) for node in spec.nodes]
        self.bandwidth_hz = spec.bandwidth_hz
        self.paths_by_pair = paths_by_pair

    def channel(self, pair: Pair) -> Channel:
        return Channel.of(self.paths_by_pair[pair], self.hardware[pair[0]].array, self.hardware[pair[1]].array)

    def over_noise_db(self, pair: Pair, gain: Any) -> Any:
        """Return the received power in dB over the noise, for a pair's channel with this power gain."""
        budget = budget_db(self.hardware[pair[0]], self.hardware[pair[1]], self.bandwidth_hz)
        return budget + 10 * np.log10(np.maximum(gain, 1e-300))

    def beams(self, linked: Collection[Pair]) -> dict[Pair, Beams]:
        """Return the best beams of each linked pair in both directions.

        A pair whose signal is negligible is left out.
        """
        beams = {}
        for a, b in linked:
            checkpoint()
            if np.any(self.paths_by_pair[a, b].gains):
                best = self.channel((a, b)).best_beams()
                if min(self.over_noise_db(ends, best.gain) for ends in ((a, b), (b, a))) > _WEAKEST_LINK_DB:
                    beams[a, b], beams[b, a] = best, best.reversed()
        return beams

    def link_row(self, link: Pair, beams: Beams, with_beams: bool) -> Row:
        """Return a link's entry for a network file: its two node ids, its SNR and, if `with_beams`, its beams."""
        snr_db = round(float(self.over_noise_db(link, beams.gain)), 3)
        row = {"from": self.ids[link[0]], "to": self.ids[link[1]], "snr_db": snr_db}
        return row | {"from_beam": _weights(beams.transmit), "to_beam": _weights(beams.receive)} if with_beams else row

    def coupling_rows(self, beams: Mapping[Pair, Beams]) -> list[Row]:
        """Return the file's `interference` rows: what each link's receive beam picks up from other links' beams."""
        leaving, entering = defaultdict(list), defaultdict(list)
        for link in beams:
            leaving[link[0]].append(link)
            entering[link[1]].append(link)
        transmit = {node: np.array([beams[link].transmit for link in links]) for node, links in leaving.items()}
        receive = {node: np.array([beams[link].receive for link in links]) for node, links in entering.items()}
        names = {link: (self.ids[link[0]], self.ids[link[1]]) for link in beams}
        rows: list[Row] = []
        for (sender, receiver), channel in self._channels_among(leaving):
            checkpoint()
            inr_db = self.over_noise_db((sender, receiver), channel.gains(receive[receiver], transmit[sender]))
            for row, column in np.argwhere(inr_db >= WEAKEST_COUPLING_DB).tolist():
                victim, by = entering[receiver][row], leaving[sender][column]
                if victim != by:
                    rows.append({"link": names[victim], "by": names[by], "inr_db": round(inr_db.item(row, column), 3)})
            if len(rows) > MAX_COUPLINGS:
                raise InputError(
                    f"over {MAX_COUPLINGS:,} pairs of links interfere. Use fewer nodes or fewer links.",
                    code="interference.too-many-pairs",
                )
        return rows

    def _channels_among(self, nodes: Collection[int]) -> Iterator[tuple[Pair, Channel]]:
        """Yield the channel in each direction for every pair of these nodes that has paths."""
        for a, b in self.paths_by_pair:
            if a in nodes and b in nodes:
                channel = self.channel((a, b))
                yield (a, b), channel
                yield (b, a), channel.reversed()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes longer than a small drop


def _weights(beam: Complexes) -> list[list[float]]:
    """Return a beam's complex weights as a network file stores them: rounded pairs of real and imaginary parts."""
    return np.column_stack([beam.real, beam.imag]).round(6).tolist()
