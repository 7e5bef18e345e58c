"""An eigenvalue bound on the heaviest directed cut. On dense graphs it is far tighter than a MILP's.

With x = ±1 for sending or listening, and one more entry fixed at +1, a cut weighs xᵀCx. For any y, that is at most Σy +
n · λmax(C − diag y). The y here comes from the semidefinite relaxation, solved roughly in low rank; the bound holds
however rough that is.

Sources: the bound is Delorme and Poljak's (1993), and the low-rank form Burer and Monteiro's (2003).
"""

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.radios.model.port_graph import PortGraph

MOST_VERTICES = 600  # the matrix is dense
_ITERATIONS = 1000  # of projected gradient ascent on the relaxation
_ROUNDING = 1 + 1e-9


def spectral_bound(graph: PortGraph, weights: Floats, deadline_s: float) -> float:
    """Return an upper bound on the weight of every directed cut, from the largest eigenvalue of its quadratic form."""
    size = graph.vertices + 1
    scale = weights.max()
    quarter = np.zeros((size, size))
    quarter[graph.tail, graph.head] = weights / scale / 4
    form = -quarter
    form[-1] = quarter.sum(axis=1) - quarter.sum(axis=0)
    form = (form + form.T) / 2
    inverse_step = abs(form).sum(axis=1, keepdims=True) / 2 + 1e-100
    vectors = np.random.default_rng(0).normal(size=(size, int(np.sqrt(2 * size)) + 1))
    for _ in range(_ITERATIONS):
        checkpoint()
        vectors = form @ vectors / inverse_step + vectors
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        if clock.now_s() > deadline_s:
            break
    dual = (vectors * (form @ vectors)).sum(axis=1)
    bound = quarter.sum() + dual.sum() + size * np.linalg.eigvalsh(form - np.diag(dual))[-1]
    bound *= scale * _ROUNDING
    return float(np.floor(bound) if (weights == np.floor(weights)).all() else bound)
