"""The heaviest-pattern question for one network and radio: what planning and simulation both ask."""

import math
import time
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from backbeam.common.arrays import Floats, frozen
from backbeam.common.errors import require_count
from backbeam.network.network import Network
from backbeam.radios.bounds.paper_milp import heaviest_by_paper_milp
from backbeam.radios.exact.cover import Cover, small_cover
from backbeam.radios.heuristics.greedy import Greedy
from backbeam.radios.heuristics.message_passing import message_passing
from backbeam.radios.heuristics.pick_and_compare import pick_and_compare
from backbeam.radios.kernels.occupancy import Occupancy
from backbeam.radios.kernels.search import Search
from backbeam.radios.methods import FRAME_NS, Method, exact_method, local_search
from backbeam.radios.model.legality import legal_links, legal_power
from backbeam.radios.model.pattern import Heaviest, Pattern, PatternBuffer
from backbeam.radios.model.port_graph import indices
from backbeam.radios.model.radio import Radio
from backbeam.radios.model.rules import rules_of
from backbeam.radios.prover import Prover, quick_bound
from backbeam.radios.rates.coupling import Coupling, coupling_of, inr_matrix, set_coupled_rates
from backbeam.radios.rates.pattern_rates import rates_of


class PatternSolver:
    """A weight is the worth of a link at `link_rate_bps`, so a pattern weighs Σ weight · rate / link_rate_bps.

    Weights may have any scale; a link whose weight is not above 0 stays off. A search holds scratch space, so one
    solver serves one thread.

    Attributes
    ----------
    link_rate_bps
        Per link: its rate when it is on alone. A link with 0 is never on.
    fixed_rates
        Whether a link's rate never depends on the pattern.
    splits_queue
        Whether a sender may be on several links at once.
    """

    def __init__(self, network: Network, radio: Radio, *, seed: int = 0) -> None:
        self.network, self.radio, self.rules = network, radio, rules_of(network, radio)
        self.link_rate_bps = frozen(self.rules.graph.rate_bps.copy())
        self.fixed_rates = self.rules.has_fixed_rates
        self.splits_queue = bool((self.rules.graph.side_capacity[::2] > 1).any())
        self._seed = seed

    @property
    def search(self) -> Search:
        """The best search for `find_pattern` that is quick enough to run in every frame."""
        return self._method.search

    @property
    def search_is_exact(self) -> bool:
        """Whether `search` finds the heaviest pattern whatever the weights."""
        return self._method.is_exact

    @property
    def proved_every_search(self) -> bool:
        """Whether each pattern that `search` has found so far was proved the heaviest."""
        return self._method.is_exact or (self._method.budget is not None and not self._method.budget.overruns[0])

    def greedy_search(self) -> Search:
        graph = self.rules.graph
        return Greedy(graph, rates_of(self.rules), Occupancy.empty(graph), indices(graph.usable))

    def pick_and_compare_search(self) -> Search:
        return pick_and_compare(self.rules, self._seed)

    def message_passing_search(self, rounds: int) -> Search:
        require_count("the number of rounds", rounds, at_most=10_000)
        return message_passing(self.rules, int(rounds))

    def heaviest(
        self, weights: Floats, *, time_limit_s: float | None = None, gap: float = 0.0, start: Pattern | None = None
    ) -> Heaviest:
        """The heaviest pattern found, with a bound that is always proved. It may stop once they are within `gap`."""
        return self._prover.heaviest(self._usable(weights), start, _deadline_s(time_limit_s), gap)

    def heaviest_by_paper_milp(self, weights: Floats, *, time_limit_s: float | None = None) -> Heaviest:
        weights = self._usable(weights)
        links, bound = heaviest_by_paper_milp(self.rules, weights, _deadline_s(time_limit_s))
        return self._prover.of_links(
            links, weights, bound if bound < math.inf else quick_bound(self.rules.graph, weights)
        )

    def pattern_of(self, links: ArrayLike, power: ArrayLike | None = None) -> Pattern:
        """The true powers and rates of these links, or an InputError that names the rule which they break."""
        links = legal_links(self.rules, links)
        order = np.argsort(links)
        pattern = Pattern(links[order], legal_power(self.rules, links, power)[order], self.link_rate_bps[links[order]])
        if self.fixed_rates:
            return pattern
        return Pattern(pattern.links, pattern.power, self._rate_bps(pattern, self.radio.interference))

    def disturbed_rate_bps(self, pattern: Pattern) -> Floats:
        """The rates of the pattern's links, at the same powers, with the network's couplings counted."""
        return self._rate_bps(pattern, interference=True)

    def _rate_bps(self, pattern: Pattern, interference: bool) -> Floats:
        links = len(self.link_rate_bps)
        power = np.bincount(pattern.links, pattern.power, links).astype(float)
        if self.radio.zero_forcing:
            buffer = PatternBuffer.empty(links)
            set_coupled_rates(self._couplings[interference], self.rules.graph, power > 0, buffer)
            return buffer.pattern().rate_bps
        noise = 1 + self._inr[interference].T @ power
        return self.network.rate_model.rate_bps(power * self.network.snr / noise)[pattern.links]

    def _usable(self, weights: Floats) -> Floats:
        return np.where((weights > 0) & (self.link_rate_bps > 0), weights, 0.0)

    @cached_property
    def _couplings(self) -> tuple[Coupling, ...]:
        return tuple(coupling_of(self.rules, interference=counted) for counted in (False, True))

    @cached_property
    def _inr(self) -> tuple[sparse.csr_array, ...]:
        return tuple(inr_matrix(self.rules, interference=counted) for counted in (False, True))

    @cached_property
    def _cover(self) -> Cover | None:
        return small_cover(self.rules.graph)

    @cached_property
    def _method(self) -> Method:
        return exact_method(self.rules, self._cover, FRAME_NS) or Method(local_search(self.rules, self._seed))

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self.rules, self._cover, self._seed)


def _deadline_s(time_limit_s: float | None) -> float:
    return math.inf if time_limit_s is None else time.monotonic() + time_limit_s
