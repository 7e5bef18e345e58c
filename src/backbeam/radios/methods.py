"""Which search answers for a set of rules: an exact one if it is quick enough, else a local one."""

from typing import NamedTuple

from backbeam.radios.exact.coupled_tree import coupled_tree
from backbeam.radios.exact.cover import Cover
from backbeam.radios.exact.cover_cut import cover_cut, cut_steps
from backbeam.radios.exact.cover_k_to_one import cover_k_to_one, k_to_one_steps
from backbeam.radios.exact.cover_matching import cover_matching, matching_steps
from backbeam.radios.exact.cover_water import cover_water, water_steps
from backbeam.radios.exact.port_tree import port_search
from backbeam.radios.heuristics.coupled_search import coupled_search
from backbeam.radios.heuristics.link_search import link_search
from backbeam.radios.heuristics.state_search import state_search
from backbeam.radios.kernels.search import Budget, Search
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import coupling_of
from backbeam.radios.rates.water_filling import water_of

FRAME_NS = 5e4  # what an exact search may take, by estimate, to be used in every frame
PROOF_NS = 2e7  # and to be tried for one proof, ahead of a general solver
_FRAME_BUDGET_NS = 5e6  # where a branch and bound gives up
_MOST_FRAME_HUBS = 6
_MOST_FRAME_CHOICES = 16
_MOST_COUPLED_FRAME_LINKS = 32


class Method(NamedTuple):
    search: Search
    is_exact: bool = False
    budget: Budget | None = None  # a search with a budget is exact until it overruns


def exact_method(rules: Rules, cover: Cover | None, allowed_ns: float) -> Method | None:
    graph, links = rules.graph, len(rules.graph.usable)
    budget_ns, choices = max(allowed_ns, _FRAME_BUDGET_NS), graph.two_way.sum()
    if not links:
        return Method(port_search(graph, Budget.of(1)), is_exact=True)
    if rules.is_coupled:
        if links > _MOST_COUPLED_FRAME_LINKS or len(graph.tail) > 4 * _MOST_COUPLED_FRAME_LINKS:
            return None
        budget = Budget.of(budget_ns / 500)
        return Method(
            coupled_tree(graph, coupling_of(rules, interference=rules.radio.interference), budget), False, budget
        )
    if not choices:
        is_plain = graph.is_cut or graph.is_k_to_one
        return Method(local_search(rules, 0) if is_plain else port_search(graph, Budget.of(1)), is_exact=True)
    if rules.water_fills:
        if cover is None or water_steps(graph, cover) > 2 * allowed_ns:
            return None
        budget = Budget.of(budget_ns / (2 * links + 50))
        return Method(cover_water(graph, water_of(rules.network), cover, budget), False, budget)
    if cover is None:
        return None
    if graph.is_cut:
        return Method(cover_cut(graph, cover), is_exact=True) if cut_steps(cover) <= allowed_ns else None
    if graph.is_matching:
        return Method(cover_matching(graph, cover), is_exact=True) if matching_steps(graph, cover) <= FRAME_NS else None
    if graph.is_k_to_one and k_to_one_steps(cover) <= allowed_ns:
        return Method(cover_k_to_one(graph, cover), is_exact=True)
    if allowed_ns > FRAME_NS or choices <= _MOST_FRAME_CHOICES or (len(cover.hubs) <= _MOST_FRAME_HUBS and links < 200):
        budget = Budget.of(budget_ns / (20 * links) + graph.vertices)
        return Method(port_search(graph, budget), False, budget)
    return None


def local_search(rules: Rules, seed: int) -> Search:
    graph = rules.graph
    if rules.is_coupled:
        return coupled_search(graph, coupling_of(rules, interference=rules.radio.interference), seed)
    if rules.water_fills:
        return state_search(graph, water_of(rules.network), seed)
    if graph.is_cut or graph.is_k_to_one:
        return state_search(graph, None, seed)
    return link_search(graph, seed)
