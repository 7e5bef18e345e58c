"""The paper's own MILP, as a reference: a binary b for each link, and one averaged half-duplex row for each link,

    b(n, m) + Σ_k b(k, n) / (the number of links into n) ≤ 1,

with at most one link out of a node for k-to-one, and at most one link at a node for one-to-one.
"""

import math

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError
from backbeam.common.highs import Programme
from backbeam.radios.model.rules import Rules


def heaviest_by_paper_milp(rules: Rules, weights: Floats, deadline_s: float = math.inf) -> tuple[Ints, float]:
    """Return the links of the best pattern found, and a bound on every pattern's weight."""
    require_paper_rules(rules)
    graph, links = rules.graph, np.flatnonzero(weights > 0)
    if not len(links):
        return links, 0.0
    programme = Programme()
    is_on = programme.add_variables(weights, whole=True)
    each = np.arange(len(weights))
    into = [np.flatnonzero(graph.head == vertex) for vertex in range(graph.vertices)]
    counts = np.array([len(incoming) for incoming in into])[graph.tail]
    row, incoming = np.repeat(each, counts), np.concatenate([into[vertex] for vertex in graph.tail])
    programme.add_rows(np.ones(len(each)), (each, is_on, 1.0), (row, is_on[incoming], 1 / counts[row]))
    if graph.is_matching:
        programme.add_rows(np.ones(graph.vertices), (graph.tail, is_on, 1.0), (graph.head, is_on, 1.0))
    elif not graph.is_cut:
        programme.add_rows(np.ones(graph.vertices), (graph.tail, is_on, 1.0))
    values, bound = programme.solve(deadline_s)
    return links[:0] if values is None else links[values[links] > 0.5], bound


def require_paper_rules(rules: Rules) -> None:
    graph = rules.graph
    if not rules.has_fixed_rates or not (graph.is_cut or graph.is_k_to_one or graph.is_matching):
        raise InputError(
            f"the paper's MILP cannot express {rules.radio} on this network. Use the default solver, or one-to-one, "
            "k-to-one or mu-mimo without further options."
        )
