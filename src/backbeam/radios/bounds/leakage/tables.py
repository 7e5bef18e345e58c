"""The tables of the bound under interference: each vertex's legal sets of links, and each link's rate in those sets.

A link has two *ends*: 2 · link at its sender, and 2 · link + 1 at its receiver. In each set of its vertex, an end is
off, or at one of a few *levels*: what the set's other links add to the link's noise, rounded down. So in every pattern

    rate <= the rate at a noise of 1 + the sender's level + the receiver's level.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.jit import kernel
from backbeam.common.job import checkpoint
from backbeam.radios.model.port_graph import PortGraph
from backbeam.radios.rates.coupling import Coupling


@dataclass(frozen=True)
class LeakageTuning:
    """The table sizes and annealing schedule of `LeakageBound`. They affect its tightness, never its validity."""

    most_sets: int = 2048
    """The most sets of links listed for one direction of a vertex. Lighter links are taken to disturb nothing there."""
    most_levels: int = 48
    """The most levels into which the interference at one end of a link is quantised."""
    odds_of_on: float = 0.3
    """Levels are placed as if each further link made a set this many times as likely."""
    least_level_gain: float = 7e-5
    """The share of the mean weight that one more level must be expected to take off the bound."""

    temperatures: tuple[float, ...] = (0.1, 0.05, 0.025, 0.012, 0.006, 0.003, 0.0015, 0.0007)
    """The smoothing temperatures that are used in turn, each as a share of a link's weight."""
    vertex_temperature: float = 0.3
    """A vertex's temperature is scaled by this times the norm of its links' weights."""
    least_link_temperature: float = 0.02
    """A link's temperature is scaled by its weight, plus this share of the lesser of those norms at its two ends."""
    sweeps: int = 24
    """The number of sweeps of coordinate descent at each temperature."""
    sweeps_per_recomputation: int = 8
    """The number of sweeps after which the beliefs are computed afresh from the multipliers."""
    over_relaxation: float = 1.4


TUNING = LeakageTuning()


class LeakageTables(NamedTuple):
    """The precomputed tables of `LeakageBound`, the upper bound that counts interference at each vertex.

    They list the sets of links that each vertex may have on together, the quantised interference level that each set
    causes at each of its links, and each link's rate at those levels.
    """

    set_start: Ints  # per vertex: its sets are those for sending, then those for listening
    end_start: Ints  # per vertex: its range of `ends`
    ends: Ints
    level_start: Ints  # per end: its range of levels; empty for a link that is not usable
    member_start: Ints  # per level: its range of `members`
    members: NDArray[np.uint16]  # the sets in which the end is at that level, counted within the vertex
    share_start: Ints  # per link: its range of `shares`
    shares: Floats  # flat [sender's level, receiver's level]: the link's rate, over its rate when it is on alone


class _Levels(NamedTuple):
    """The quantised levels of interference at one end of a link, and the sets of links that cause each level."""

    noise: Floats  # per level, ascending
    sizes: Ints  # per level: how many of the members
    members: Ints


_NO_LEVELS = _Levels(noise=np.zeros(0), sizes=np.zeros(0, np.int64), members=np.zeros(0, np.int64))


def leakage_tables(graph: PortGraph, coupling: Coupling, weights: Floats, deadline_s: float) -> LeakageTables | None:
    """Build the tables of `LeakageBound`, or return None if the time runs out.

    They give a true bound for any weights, and the tightest near these.
    """
    links = len(graph.tail)
    added = sparse.csr_array((coupling.added, coupling.victim, coupling.victim_start), (links, links))
    importance = weights / weights.mean()
    levels = [_NO_LEVELS] * (2 * links)
    set_counts = np.zeros(graph.vertices, np.int64)
    for side, own in enumerate(np.split(graph.incident.astype(np.int64), graph.side_start[1:-1])):
        checkpoint()
        if clock.now_s() > deadline_s:
            return None
        vertex, listens = divmod(side, 2)
        own = own[np.argsort(-importance[own], kind="stable")]
        is_on, may_be_on = _sets_of(graph, side, own)
        noise = is_on @ added[own][:, own].toarray()
        odds = TUNING.odds_of_on ** is_on.sum(axis=1)
        for place, link in enumerate(own):
            sets = np.flatnonzero(may_be_on[:, place])
            sets = sets[np.argsort(noise[sets, place], kind="stable")]
            loss = importance[link] * (1 - _share(graph, coupling, link, noise[sets, place]))
            cuts = _cuts(loss, np.cumsum(np.append(0, odds[sets])) / odds[sets].sum())
            levels[2 * link + listens] = _Levels(
                noise=noise[sets[cuts[:-1]], place], sizes=np.diff(cuts), members=sets + set_counts[vertex]
            )
        set_counts[vertex] += len(is_on)
    shares = []
    for link in range(links):
        checkpoint()
        leakage = np.add.outer(levels[2 * link].noise, levels[2 * link + 1].noise).ravel()
        shares.append(_share(graph, coupling, link, leakage))
    side_of_place = np.repeat(np.arange(2 * graph.vertices), np.diff(graph.side_start))
    return LeakageTables(
        set_start=_starts(set_counts),
        end_start=graph.side_start[::2].astype(np.int64),
        ends=2 * graph.incident.astype(np.int64) + side_of_place % 2,
        level_start=_starts(np.array([len(end.noise) for end in levels])),
        member_start=_starts(np.concatenate([end.sizes for end in levels])),
        members=np.concatenate([end.members.astype(np.uint16) for end in levels]),
        share_start=_starts(np.array([len(table) for table in shares])),
        shares=np.concatenate(shares),
    )


def _sets_of(graph: PortGraph, side: int, links: Ints) -> tuple[Flags, Flags]:
    """Enumerate the sets of outgoing, or of incoming, links that a vertex can have on at once.

    `side` is 2v for the outgoing links of vertex v, and 2v + 1 for its incoming ones. Only the first of `links` are
    enumerated, as many as keep the number of sets within `TUNING.most_sets`.

    Return two boolean arrays indexed [set, link]. The first marks each set's members. The second also marks each link
    that was not enumerated and could be added to the set.
    """
    port = (graph.in_port if side % 2 else graph.out_port)[links]
    is_on = np.zeros((1, len(links)), bool)

    def has_room(place: int) -> Flags:
        in_port = is_on[:, port == port[place]].sum(axis=1) < graph.capacity[port[place]]
        return in_port & (is_on.sum(axis=1) < graph.side_capacity[side])

    listed = 0
    while listed < len(links) and len(is_on) + len(more := is_on[has_room(listed)]) <= TUNING.most_sets:
        more[:, listed] = True
        is_on = np.concatenate([is_on, more])
        listed += 1
    may_be_on = is_on.copy()
    for place in range(listed, len(links)):
        may_be_on[:, place] = has_room(place)
    return is_on, may_be_on


def _share(graph: PortGraph, coupling: Coupling, link: int, leakage: Floats) -> Floats:
    """Return the share of its full rate that a link keeps at each of these interference-to-noise ratios."""
    model = coupling.model.of_links(np.array([link]))
    return model.rate_bps(coupling.signal[link] / (1 + leakage)) / (graph.rate_bps[link] or np.inf)


def _cuts(loss: Floats, chance_before: Floats) -> Ints:
    """Quantise ascending losses into a few levels, and return each level's start index followed by `len(loss)`.

    `chance_before[i]` is the total probability of the entries before index i.
    """
    is_cut = np.zeros(len(loss) + 1, bool)
    _place_cuts(loss, chance_before, TUNING.most_levels, TUNING.least_level_gain, is_cut)
    return np.flatnonzero(is_cut)


@kernel
def _place_cuts(loss: Floats, chance_before: Floats, most_levels: int, least_gain: float, is_cut: Flags) -> None:
    """Quantise ascending losses into at most `most_levels` levels, and mark their boundaries in `is_cut`.

    Each loss is rounded down to the first loss of its level. Boundaries are added greedily where they reduce the
    expected rounding error most, as long as the reduction exceeds `least_gain`. `chance_before[i]` is the total
    probability of the entries before index i.
    """
    is_cut[0] = is_cut[len(loss)] = True
    for _ in range(most_levels - 1):
        best = least_gain
        chosen = 0
        first = 0
        for end in range(1, len(loss) + 1):
            if is_cut[end]:
                for place in range(first + 1, end):
                    gain = (loss[place] - loss[first]) * (chance_before[end] - chance_before[place])
                    if gain > best:
                        best, chosen = gain, place
                first = end
        if not chosen:
            return
        is_cut[chosen] = True


def _starts(counts: Ints) -> Ints:
    """Return the offset at which each of these groups starts in a flat array, and the array's length."""
    return np.cumsum(np.append(0, counts))
