"""The maximum-weight matching of any graph, by Edmonds's blossom algorithm (1965) as rustworkx has it.

Of a pair's two directions, only the heavier can be in the heaviest matching.
"""

import math
from functools import partial

import numpy as np
import rustworkx

from backbeam.common.arrays import Floats, Ints
from backbeam.common.child import call_in_child
from backbeam.radios.model.port_graph import PortGraph

# rustworkx takes 128-bit integers. At this scale, rounding all weights loses less than the last bit of their sum.
_BITS = 90
# rustworkx holds the interpreter's lock until it is done, and hears no signal. So a matching that may take over a
# second is left to a child process, which can be killed. Starting one costs a tenth of a second.
_NS_PER_VERTEX_AND_EDGE = 8  # measured
_NS_PER_PAIR_OF_VERTICES = 64  # measured
_MOST_NS_IN_PROCESS = 1e9


def heaviest_matching(graph: PortGraph, weights: Floats) -> Ints:
    """Return the links of a maximum-weight matching, found by Edmonds's blossom algorithm."""
    links = np.flatnonzero(weights > 0)
    links = links[np.argsort(weights[links])]
    pairs = np.sort([graph.tail[links], graph.head[links]], axis=0).T.tolist()
    heavier = dict(zip(map(tuple, pairs), links.tolist(), strict=True))
    integers = np.ldexp(weights, _BITS - math.frexp(weights.max())[1]).tolist()
    undirected: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    undirected.extend_from_weighted_edge_list([(a, b, int(integers[link])) for (a, b), link in heavier.items()])
    vertices, edges = undirected.num_nodes(), undirected.num_edges()
    is_long = vertices * (_NS_PER_VERTEX_AND_EDGE * edges + _NS_PER_PAIR_OF_VERTICES * vertices) > _MOST_NS_IN_PROCESS
    match = partial(rustworkx.max_weight_matching, undirected, weight_fn=int)
    matching = call_in_child(match) if is_long else None
    if matching is None:
        matching = match()
    return np.array([heavier[min(pair), max(pair)] for pair in matching], dtype=np.int64)
