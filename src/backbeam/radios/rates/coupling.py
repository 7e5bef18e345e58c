"""Coupled rates, which depend on the whole pattern through interference, self-interference or zero-forcing.

sinr(l) = kept(l) · p(l) · snr(l) / (1 + Σ over the other links k that are on of p(k) · inr(l, k))

This is the SINR of the paper's equation 1, with `kept` from zero_forcing.py.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from backbeam.common.arrays import Flags, Floats
from backbeam.common.dispatch import part, shared_part
from backbeam.common.jit import kernel
from backbeam.network.rates import RateModel
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.zero_forcing import ZeroForcing, update_zero_forcing, zero_forcing_of


class Coupling(NamedTuple):
    """The tables from which kernels compute SINRs: each link's signal, and the interference that it adds at others.

    It also holds the noise and the weight of each link in the pattern that a search is working on.
    """

    model: RateModel
    signal: Floats  # per link: p · snr
    victim_start: Indices  # link k adds added[i] to the noise of victim[i], for i in its range
    victim: Indices
    added: Floats
    forcing: ZeroForcing
    noise: Floats  # per link, whether it is on or not
    worth: Floats  # per link that is on: its weight, at the share of its rate that it has now


def inr_matrix(rules: Rules, *, interference: bool) -> sparse.csr_array:
    """Return the sparse matrix whose entry [k, l] is the interference-to-noise ratio at link l from k at full power.

    Self-interference always counts, and the network's couplings only if `interference` is set. Those that zero-forcing
    cancels are left out.
    """
    links = len(rules.graph.tail)
    victim, by, inr = rules.couplings
    counts = np.full(len(inr), interference)
    sender, receiver = rules.stations.at
    if rules.radio.zero_forcing:
        counts &= (sender[victim] != sender[by]) & (receiver[victim] != receiver[by])
    each = np.arange(links)
    shape = links, len(rules.self_inr)
    sends = sparse.csr_array((rules.self_inr[sender], (each, sender)), shape)
    sends.eliminate_zeros()
    hears = sparse.csr_array((np.ones(links), (each, receiver)), shape)
    return sparse.csr_array((inr[counts], (by[counts], victim[counts])), (links, links)) + sends @ hears.T


def coupling_of(rules: Rules, *, interference: bool) -> Coupling:
    """Build the SINR tables for these rules. The network's couplings count only if `interference` is set."""
    power = rules.graph.power
    inr = inr_matrix(rules, interference=interference)
    return Coupling(
        model=rules.network.rate_model,
        signal=rules.signals.at_fixed_power,
        victim_start=indices(inr.indptr),
        victim=indices(inr.indices),
        added=inr.data * np.repeat(power, np.diff(inr.indptr)),
        forcing=zero_forcing_of(rules),
        noise=np.ones(len(power)),
        worth=np.zeros(len(power)),
    )


def dense_added(coupling: Coupling) -> Floats:
    """Return the dense matrix whose entry [k, l] is the interference that link k adds at link l, over the noise."""
    links = len(coupling.noise)
    added = np.zeros((links, links))
    added[np.repeat(np.arange(links), np.diff(coupling.victim_start)), coupling.victim] = coupling.added
    return added


@part
def rate_at(model: RateModel, link: int, sinr: float) -> float:
    """Return a radio link's rate in b/s at a linear SINR, by Shannon's formula or its MCS table."""
    if not model.uses_steps[link]:
        return model.bps_per_nat * math.log1p(model.snr_penalty * sinr)
    step = len(model.step_sinr) - 1
    while step and model.step_sinr[step] > sinr:
        step -= 1
    return model.step_bps[step]


@part
def signal_of(coupling: Coupling, link: int) -> float:
    """Return the SNR of a link that is on, after the loss that zero-forcing causes at its two ends."""
    return coupling.signal[link] * coupling.forcing.kept[link, 0] * coupling.forcing.kept[link, 1]


@kernel
def set_coupled_rates(coupling: Coupling, graph: PortGraph, is_on: Flags, buffer: PatternBuffer) -> None:
    """Write the links that are on to the buffer, with their rates under interference and zero-forcing.

    Interference is summed from scratch, which discards the rounding error of incremental updates.
    """
    for link in range(len(is_on)):
        coupling.noise[link] = 1.0
    size = unsigned(0)
    for link in range(len(is_on)):
        if is_on[link]:
            buffer.links[size] = link
            buffer.power[size] = graph.power[link]
            size = unsigned(size + 1)
            for place in range(coupling.victim_start[link], coupling.victim_start[link + 1]):
                coupling.noise[coupling.victim[place]] += coupling.added[place]
    for side in range(len(graph.side_start) - 1 if coupling.forcing.is_used else 0):
        update_zero_forcing(coupling.forcing, graph, is_on, side)
    buffer.size[0] = size
    for place in range(size):
        link = buffer.links[place]
        buffer.rate_bps[place] = rate_at(coupling.model, link, signal_of(coupling, link) / coupling.noise[link])


@part
def weigh(graph: PortGraph, weights: Floats, buffer: PatternBuffer) -> float:
    """Return the weight of the buffer's pattern: the sum over its links of weight · rate / (rate when on alone)."""
    total = 0.0
    for place in range(buffer.size[0]):
        link = unsigned(buffer.links[place])
        total += weights[link] * (buffer.rate_bps[place] / graph.rate_bps[link])
    return total


@shared_part
def update_after_switch(coupling: Coupling, graph: PortGraph, is_on: Flags, weights: Floats, link: int) -> float:
    """Update the interference and the links' weighted rates after `link` was turned on or off.

    Return the change in the pattern's weight.
    """
    sign = 1.0 if is_on[link] else -1.0
    change = 0.0
    if coupling.forcing.is_used:
        for side in (2 * graph.tail[link], 2 * graph.head[link] + 1):
            update_zero_forcing(coupling.forcing, graph, is_on, side)
            for place in range(graph.side_start[side], graph.side_start[side + 1]):
                if is_on[graph.incident[place]]:
                    change += _update_worth(coupling, graph, is_on, weights, graph.incident[place])
    for place in range(coupling.victim_start[link], coupling.victim_start[link + 1]):
        victim = coupling.victim[place]
        coupling.noise[victim] = max(coupling.noise[victim] + sign * coupling.added[place], 1.0)
        if is_on[victim]:
            change += _update_worth(coupling, graph, is_on, weights, victim)
    return change + _update_worth(coupling, graph, is_on, weights, unsigned(link))


@part
def _update_worth(coupling: Coupling, graph: PortGraph, is_on: Flags, weights: Floats, link: int) -> float:
    """Recompute a link's weighted rate at its present SINR, and return the change."""
    before = coupling.worth[link]
    coupling.worth[link] = 0.0
    if is_on[link]:
        rate_bps = rate_at(coupling.model, link, signal_of(coupling, link) / coupling.noise[link])
        coupling.worth[link] = weights[link] * rate_bps / graph.rate_bps[link]
    return coupling.worth[link] - before
