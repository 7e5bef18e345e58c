"""The heaviest pattern at fixed rates as a MILP, with a state variable for each vertex."""

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.highs import Programme
from backbeam.radios.model.port_graph import Graph


def heaviest_by_milp(graph: Graph, weights: Floats, start: Ints, deadline_s: float, gap: float) -> tuple[Ints, float]:
    """Return the links of the best pattern found, and a bound on every pattern's weight."""
    links = np.flatnonzero(weights > 0)
    programme = Programme()
    is_on = programme.add_variables(weights[links], whole=not graph.is_cut)
    sends = programme.add_variables(np.zeros(graph.vertices), whole=True)
    add_port_rows(programme, graph, links, is_on, sends)
    guess = np.concatenate([np.isin(links, start), np.isin(np.arange(graph.vertices), graph.tail[start])])
    values, bound = programme.solve(deadline_s, gap, guess.astype(float))
    if values is None:
        return start, bound
    crosses = (values[sends[graph.tail[links]]] > 0.5) & (values[sends[graph.head[links]]] < 0.5)
    return links[crosses & (graph.is_cut | (values[is_on] > 0.5))], bound


def add_port_rows(programme: Programme, graph: Graph, links: Ints, is_on: Ints, sends: Ints) -> None:
    """A port holds up to its capacity if its vertex is in the port's state, and nothing otherwise."""
    capacity = graph.capacity.astype(float)
    for port, vertex, listens in ((graph.out_port, graph.tail, 0), (graph.in_port, graph.head, 1)):
        sign = 2 * listens - 1
        ports, first, row, count = np.unique(port[links], return_index=True, return_inverse=True, return_counts=True)
        binds = capacity[ports] < count
        shared, limit = binds[row], capacity[ports[binds]]
        programme.add_rows(
            listens * limit,
            ((np.cumsum(binds) - 1)[row[shared]], is_on[shared], 1.0),
            (np.arange(len(limit)), sends[vertex[links[first[binds]]]], sign * limit),
        )
        # The same for each link alone, which is tighter, unless the port's row already says it.
        alone = np.flatnonzero(~shared | (capacity[port[links]] > 1))
        each = np.arange(len(alone))
        programme.add_rows(
            np.full(len(alone), listens), (each, is_on[alone], 1.0), (each, sends[vertex[links[alone]]], sign)
        )
