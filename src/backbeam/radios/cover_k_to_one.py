"""The heaviest pattern when a sender has one link and a listener any number, by trying every state of the hubs.

Given the hubs that listen, a leaf would send to its best one. A hub that sends takes a listening hub, or a leaf, which
then gives up sending; several hubs may share that price. So the senders are split into groups, one for each leaf that
listens, by dynamic programming over their subsets. A cheap bound spares most states that step.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.radios.cover import Cover
from backbeam.radios.graph import Graph, Indices, indices
from backbeam.radios.pattern import PatternBuffer
from backbeam.radios.search import append, find_pattern, larger, part, set_fixed_rates, version_of


class CoverKToOne(NamedTuple):
    hubs: int
    graph: Graph
    row: Indices  # per vertex: hubs first, then leaves
    slot: Indices  # per usable link: its place in `table`
    table: Floats  # flat [direction, hub, row]: the weight from the row to the hub, and from the hub to the leaf
    best_to: Floats  # [set of hubs, row]: the row's heaviest link into the set
    sum_from: Floats  # [set of hubs, row]: the weight of all links from the set to a leaf
    bound: Floats  # per set of hubs that send
    alone: Floats  # per set of senders: what they gain as one group
    split: Floats  # and when split in the best way
    first_group: Indices
    group_row: Indices  # the leaf that a group sends to, or 0 for none
    listens: Indices  # per row


def k_to_one_steps(cover: Cover) -> float:
    """Roughly the nanoseconds that one search takes."""
    hubs = len(cover.hubs)
    return 0.6 * 2.0**hubs * hubs * (hubs + len(cover.leaves)) + 3.0**hubs


def cover_k_to_one(graph: Graph, cover: Cover) -> CoverKToOne:
    hubs, rows = len(cover.hubs), len(cover.hubs) + len(cover.leaves)
    tail, head = cover.place[graph.tail[graph.usable]], cover.place[graph.head[graph.usable]]
    slot = np.where(head < hubs, head * rows + tail, (hubs + tail) * rows + head)
    tables = np.zeros(2 * hubs * rows), np.zeros((1 << hubs, rows)), np.zeros((1 << hubs, rows))
    per_set = *np.zeros((3, 1 << hubs)), *indices(np.zeros((2, 1 << hubs)))
    listens = indices(np.zeros(rows + 1))
    return CoverKToOne(hubs, graph, indices(cover.place), indices(slot), *tables, *per_set, listens)  # type: ignore[call-arg]


@version_of(find_pattern, CoverKToOne)
def _find_k_to_one(search: CoverKToOne, weights: Floats, buffer: PatternBuffer) -> float:
    for place, link in enumerate(search.graph.usable):
        search.table[search.slot[place]] = larger(weights[link], 0.0)
    _fill_tables(search.table, search.hubs, search.best_to, search.sum_from)
    senders = 0
    for state in range(len(search.bound)):
        search.bound[state] = _bound(search, state)
        if search.bound[state] > search.bound[senders]:
            senders = state
    best = -1.0
    first = senders
    for step in range(len(search.bound)):
        if search.bound[first ^ step] > best:
            weight = _split_senders(search, first ^ step)
            if weight > best:
                best = weight
                _mark_listeners(search, first ^ step)
    _send_to_best_listeners(search, weights, buffer)
    return set_fixed_rates(search.graph.power, search.graph.rate_bps, weights, buffer)


@part
def _fill_tables(table: Floats, hubs: int, best_to: Floats, sum_from: Floats) -> None:
    rows = best_to.shape[1]
    for hub in range(hubs):
        to_hub, from_hub = np.uint32(hub * rows), np.uint32((hubs + hub) * rows)
        for rest in range(1 << hub):
            state = np.uint32(rest | 1 << hub)
            for row in range(rows):
                best_to[state, row] = larger(best_to[rest, row], table[to_hub + row])
                sum_from[state, row] = sum_from[rest, row] + table[from_hub + row]


@part
def _bound(search: CoverKToOne, senders: int) -> float:
    """Let each sender pay only its share, by weight, of what a leaf gives up."""
    hubs, rows = np.uint32(search.hubs), np.uint32(search.best_to.shape[1])
    listeners = np.uint32(len(search.bound) - 1 - senders)
    total = 0.0
    for leaf in range(hubs, rows):
        total += search.best_to[listeners, leaf]
    for hub in range(hubs):
        if senders >> hub & 1:
            gain, at = search.best_to[listeners, hub], np.uint32((hubs + hub) * rows)
            for leaf in range(hubs, rows):
                kept = 1 - search.best_to[listeners, leaf] / search.sum_from[senders, leaf]
                gain = larger(search.table[at + leaf] * kept, gain)  # passes over the NaN of a leaf that hears nothing
            total += gain
    return total


@part
def _split_senders(search: CoverKToOne, senders: int) -> float:
    """The heaviest pattern in which just these hubs send."""
    hubs, rows = np.uint32(search.hubs), np.uint32(search.best_to.shape[1])
    listeners = np.uint32(len(search.bound) - 1 - senders)
    group = -senders & senders
    while group:
        alone, target = 0.0, 0
        for hub in range(hubs):
            alone += (group >> hub & 1) * search.best_to[listeners, hub]
        for leaf in range(hubs, rows):
            gain = search.sum_from[group, leaf] - search.best_to[listeners, leaf]
            if gain > alone:
                alone, target = gain, leaf
        search.alone[group], search.group_row[group] = alone, target
        _split_group(search, group)
        group = (group - senders) & senders  # the next subset
    total = search.split[senders]
    for leaf in range(hubs, rows):
        total += search.best_to[listeners, leaf]
    return total


@part
def _split_group(search: CoverKToOne, group: int) -> None:
    best, first = search.alone[group], group
    others = rest = group & (group - 1)
    while rest:
        weight = search.alone[group ^ rest] + search.split[rest]
        if weight > best:
            best, first = weight, group ^ rest
        rest = (rest - 1) & others
    search.split[group], search.first_group[group] = best, first


@part
def _mark_listeners(search: CoverKToOne, senders: int) -> None:
    for row in range(len(search.listens)):
        search.listens[row] = row < search.hubs and not senders >> row & 1
    while senders:
        group = search.first_group[senders]
        if search.group_row[group]:
            search.listens[search.group_row[group]] = 1
        senders ^= group


@part
def _send_to_best_listeners(search: CoverKToOne, weights: Floats, buffer: PatternBuffer) -> None:
    graph = search.graph
    buffer.size[0] = 0
    for vertex in range(len(search.row)):
        if search.listens[search.row[vertex]]:
            continue
        best, chosen = 0.0, 0
        for place in range(graph.side_start[2 * vertex], graph.side_start[2 * vertex + 1]):
            link = graph.incident[place]
            weight = weights[link] * search.listens[search.row[graph.head[link]]]
            if weight > best:
                best, chosen = weight, link
        if best > 0:
            append(buffer, chosen)
