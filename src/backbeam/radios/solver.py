"""The heaviest-pattern question for one network and radio."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats, frozen
from backbeam.common.errors import InputError
from backbeam.network.network import Network
from backbeam.radios.blossom import heaviest_matching
from backbeam.radios.cover import small_cover
from backbeam.radios.cover_cut import cover_cut, cut_steps
from backbeam.radios.cover_k_to_one import cover_k_to_one, k_to_one_steps
from backbeam.radios.cover_matching import cover_matching, matching_steps
from backbeam.radios.legality import legal_links, legal_power
from backbeam.radios.link_search import link_search
from backbeam.radios.milp import heaviest_by_milp
from backbeam.radios.paper_milp import heaviest_by_paper_milp
from backbeam.radios.pattern import Heaviest, Pattern, PatternBuffer
from backbeam.radios.radio import Radio
from backbeam.radios.rules import rules_of
from backbeam.radios.search import run_search


class PatternSolver:
    def __init__(self, network: Network, radio: Radio, *, seed: int = 0) -> None:
        self.network, self.radio, self.rules = network, radio, rules_of(network, radio)
        if self.rules.is_coupled or self.rules.water_fills:
            raise InputError(f"{radio} is not supported yet.")
        graph = self.rules.graph
        self.link_rate_bps = frozen(graph.rate_bps.copy())
        self.fixed_rates = True
        self.splits_queue = bool((graph.side_capacity[::2] > 1).any())
        cover = small_cover(graph)
        self.search_is_exact = True
        self.unproved_searches = 0
        if cover and graph.is_cut and cut_steps(cover) < 3e4:
            self.search = cover_cut(graph, cover)
        elif cover and graph.is_matching and matching_steps(graph, cover) < 5e4:
            self.search = cover_matching(graph, cover)
        elif cover and graph.is_k_to_one and k_to_one_steps(cover) < 5e4:
            self.search = cover_k_to_one(graph, cover)
        else:
            self.search, self.search_is_exact = link_search(graph, seed), False

    def heaviest(self, weights, *, time_limit_s=None, gap=0.0, start=None) -> Heaviest:
        deadline_s = math.inf if time_limit_s is None else time.monotonic() + time_limit_s
        graph = self.rules.graph
        weights = np.where((weights > 0) & (graph.rate_bps > 0), weights, 0.0)
        buffer = PatternBuffer.empty(len(weights))
        if start is not None:
            buffer.size[0] = len(start.links)
            buffer.links[: len(start.links)] = start.links
        weight = run_search(self.search, weights, buffer)
        if self.search_is_exact or not weights.any():
            return Heaviest(buffer.pattern(), weight, weight)
        if graph.is_matching:
            links, bound = heaviest_matching(graph, weights), 0.0
        else:
            links, bound = heaviest_by_milp(graph, weights, buffer.pattern().links, deadline_s, gap)
        weight = float(weights[links].sum())
        return Heaviest(self.pattern_of(links), weight, max(weight, min(bound, weights.sum())))

    def heaviest_by_paper_milp(self, weights, *, time_limit_s=None) -> Heaviest:
        deadline_s = math.inf if time_limit_s is None else time.monotonic() + time_limit_s
        weights = np.where((weights > 0) & (self.link_rate_bps > 0), weights, 0.0)
        links, bound = heaviest_by_paper_milp(self.rules, weights, deadline_s)
        weight = float(weights[links].sum())
        return Heaviest(self.pattern_of(links), weight, max(weight, min(bound, weights.sum())))

    def pattern_of(self, links: ArrayLike, power: ArrayLike | None = None) -> Pattern:
        links = legal_links(self.rules, links)
        power, order = legal_power(self.rules, links, power), np.argsort(links)
        return Pattern(links[order], power[order], self.link_rate_bps[links[order]])

    def disturbed_rate_bps(self, pattern: Pattern) -> Floats:
        power, (victim, by, inr) = np.zeros(len(self.network.links)), self.network.couplings
        power[pattern.links] = pattern.power
        noise = 1 + np.bincount(victim, inr * power[by], len(power))
        return self.network.rate_model.rate_bps(power * self.network.snr / noise)[pattern.links]
