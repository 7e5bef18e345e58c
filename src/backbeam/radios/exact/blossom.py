"""The maximum-weight matching of any graph, by Edmonds's blossom algorithm (1965) as rustworkx has it.

Of a pair's two directions, only the heavier can be in the heaviest matching.
"""

import math

import numpy as np
import rustworkx

from backbeam.common.arrays import Floats, Ints
from backbeam.radios.model.port_graph import PortGraph

# rustworkx takes 128-bit integers. At this scale, rounding all weights loses less than the last bit of their sum.
_BITS = 90


def heaviest_matching(graph: PortGraph, weights: Floats) -> Ints:
    links = np.flatnonzero(weights > 0)
    links = links[np.argsort(weights[links])]
    pairs = np.sort([graph.tail[links], graph.head[links]], axis=0).T.tolist()
    heavier = dict(zip(map(tuple, pairs), links.tolist(), strict=True))
    whole = np.ldexp(weights, _BITS - math.frexp(weights.max())[1]).tolist()
    undirected: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    undirected.extend_from_weighted_edge_list([(a, b, int(whole[link])) for (a, b), link in heavier.items()])
    matching = rustworkx.max_weight_matching(undirected, weight_fn=int)
    return np.array([heavier[min(pair), max(pair)] for pair in matching], dtype=np.int64)
