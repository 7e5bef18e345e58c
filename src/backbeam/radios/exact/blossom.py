"""The maximum-weight matching of any graph, by Edmonds's blossom algorithm (1965) as rustworkx has it.

Of a pair's two directions, only the heavier can be in the heaviest matching.
"""

import math
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import rustworkx

from backbeam.common.arrays import Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.radios.model.port_graph import PortGraph

# rustworkx takes 128-bit integers. At this scale, rounding all weights loses less than the last bit of their sum.
_BITS = 90
# rustworkx holds the interpreter's lock until it is done, and hears no signal. So a matching that may take over a
# second is left to a child process, which can be killed. Starting one costs a tenth of a second.
_NS_PER_VERTEX_AND_EDGE = 8  # measured
_NS_PER_PAIR_OF_VERTICES = 64  # measured
_MOST_NS_IN_PROCESS = 1e9
_CHECKPOINT_EVERY_S = 0.1
_CHILD_SCRIPT = """
import pickle, sys, rustworkx
pickle.dump(rustworkx.max_weight_matching(pickle.load(sys.stdin.buffer), weight_fn=int), sys.stdout.buffer)
"""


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
    matching = _match_in_child(undirected) if is_long else None
    if matching is None:
        matching = rustworkx.max_weight_matching(undirected, weight_fn=int)
    return np.array([heavier[min(pair), max(pair)] for pair in matching], dtype=np.int64)


def _match_in_child(undirected: "rustworkx.PyGraph[None, int]") -> set[tuple[int, int]] | None:
    """Return the matching as a child process finds it, or None if no child can be run. A cancellation kills it."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # Python is embedded in another program
        return None
    with suppress(OSError), tempfile.TemporaryFile() as given:
        pickle.dump(undirected, given)
        given.seek(0)
        command = [sys.executable, "-P", "-c", _CHILD_SCRIPT]
        with subprocess.Popen(command, stdin=given, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
            try:
                while True:
                    checkpoint()
                    with suppress(subprocess.TimeoutExpired):
                        answer, _ = child.communicate(timeout=_CHECKPOINT_EVERY_S)
                        break
            finally:
                child.kill()
        with suppress(pickle.UnpicklingError, EOFError):  # the child failed, or something else in it printed
            matching: set[tuple[int, int]] = pickle.loads(answer)
            return matching
    return None
