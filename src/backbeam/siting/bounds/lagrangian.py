"""A lower bound on the cost of a design under rules, by Lagrangian relaxation.

Every design obeys these rows, in which a customer that is left out pays with a variable of its own:

    each user is fed by some site:                   Σ feeds >= 1
    some of each separator is built (`separators`):  Σ opened + Σ fibres + Σ feeds >= 1
    no more subscribers are left out than allowed.

With a multiplier on each row, the sites no longer depend on each other, and each chooses its own sectors
(`site_pricing`). Any multipliers give a bound. They are raised by the volume algorithm (Barahona and Anbil, 2000),
whose running average of the sites' choices shows which separators to add (relax-and-cut; Lucena, 2005).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.siting.bounds.separators import SeparatorGraph
from backbeam.siting.bounds.site_pricing import AccessLinks, Decisions, LastPricing, needs_no_sector, price_sites
from backbeam.siting.bounds.tuning import VOLUME
from backbeam.siting.layout.records import SITE_FAILURES, LayoutProblem

_ROUNDING = 1e-9  # of the terms of a bound: what is taken off it for the rounding of their sum


class LagrangianBound:
    """The multipliers of the relaxation, and the bounds that they prove. `improve` raises them a little at a time.

    Parameters
    ----------
    problem
        The sites, links and rules.
    is_protected
        Whether the bound is for designs in which every customer survives each failure that it could.
    """

    def __init__(self, problem: LayoutProblem, seed: int, *, is_protected: bool = False) -> None:
        self._problem = problem
        self.is_protected = is_protected
        sites = problem.sites
        self._access = AccessLinks.of(problem)
        self._last = LastPricing(value=np.full(len(sites), -np.inf), prizes=np.zeros(len(self._access.end)))
        self._rng = np.random.default_rng(seed)
        count = len(sites)
        self._first_fibre, self._first_dropped, self._first_feed = count, 2 * count, 3 * count
        self._width = 3 * count + len(self._access.end)
        self._customers = np.flatnonzero(sites.subscribers)
        self._own_cost = _own_costs(problem)
        self._routes = np.where(is_protected & (sites.least_exposure == 0), 2.0, 1.0)
        self._separators = SeparatorGraph(problem, self._access)
        self._rows, self._needs = self._first_rows()
        self._fixed_rows = len(self._needs)
        self._multipliers = np.zeros(len(self._needs))
        self._age = np.zeros(len(self._needs), np.int64)
        self._average = np.zeros(self._width)
        self._step = VOLUME.first_step
        self._line = 0.0, 0.0  # a design with s subscribers costs at least the first + the second · s
        self._history: list[float] = []

    @property
    def has_stalled(self) -> bool:
        """Whether the last rounds together have raised the bound by next to nothing."""
        history = self._history
        return len(history) > VOLUME.patience and history[-1] <= history[-1 - VOLUME.patience] * (1 + VOLUME.least_gain)

    def least_cost(self, subscribers: float) -> float:
        """Return a lower bound on the cost of any design that serves so many subscribers."""
        return max(self._line[0] + self._line[1] * subscribers, 0.0)

    def most_subscribers(self, budget: float) -> float:
        """Return an upper bound on the subscribers of any design within the budget."""
        constant, slope = self._line
        return min((budget - constant) / slope if slope > 0 else math.inf, self._problem.rules.subscribers)

    def improve(self, subscribers: float, cost: float, deadline_s: float = math.inf) -> None:
        """Make one round of steps and add separators. The steps aim at a design that serves so many at this cost.

        After the deadline it only takes the bound of the multipliers as they are.
        """
        rows, needs = self._rows, self._needs
        by_column = rows.T.tocsr()
        needs[0] = (subscribers - self._problem.rules.subscribers) / self._subscriber_unit
        may_drop = subscribers < self._problem.rules.subscribers * (1 - _ROUNDING)
        best, taken = self._solve(by_column, self._multipliers, may_drop)
        if not self._history:
            self._average = taken
        slack = needs - rows @ self._average
        since_gain = 0
        self._step = max(self._step, VOLUME.least_opening_step)
        for _ in range(VOLUME.steps_per_round):
            if clock.now_s() >= deadline_s:
                break
            direction = np.where((self._multipliers > 0) | (slack > 0), slack, 0.0)
            direction[0] *= may_drop
            distance = max(cost - best, VOLUME.least_distance * cost)
            length = self._step * distance / max(float(direction @ direction), _ROUNDING)
            trial = np.maximum(self._multipliers + length * direction, 0.0)
            value, taken = self._solve(by_column, trial, may_drop)
            missing = needs - rows @ taken
            slack += VOLUME.newest_share * (missing - slack)
            self._average += VOLUME.newest_share * (taken - self._average)
            since_gain += 1
            if value > best:
                best, self._multipliers, since_gain = value, trial, 0
                self._step = min(
                    self._step * (VOLUME.step_growth if missing @ direction >= 0 else 1.0), VOLUME.largest_step
                )
            elif since_gain % VOLUME.failures_per_shrink == 0:
                self._step = max(self._step * VOLUME.step_shrinkage, VOLUME.least_step)
        self._record(best, subscribers, may_drop)
        if clock.now_s() < deadline_s:
            self._renew_separators(may_drop)

    def _record(self, value: float, subscribers: float, may_drop: bool) -> None:
        """Keep the line that the multipliers prove, if it is the highest at this number of subscribers."""
        value -= _ROUNDING * (abs(value) + float(np.abs(self._needs) @ self._multipliers))
        slope = self._multipliers[0] / self._subscriber_unit
        if not may_drop:  # then nothing is proved about fewer, and no design serves more
            slope = max(value, 0.0) / float(self._problem.sites.subscribers[self._customers].min())
        if value > self.least_cost(subscribers):
            self._line = value - slope * subscribers, slope
        self._history.append(self.least_cost(subscribers))

    def _solve(self, by_column: sparse.csr_array, multipliers: Floats, may_drop: bool) -> tuple[float, Floats]:
        """Return the relaxation's optimum at these multipliers, which is a lower bound, and its solution."""
        prizes = by_column @ multipliers
        taken = np.zeros(self._width)
        value = price_sites(
            self._problem.sites, self._access, self._last, self._decisions(prizes), self._decisions(taken)
        )
        dropped = slice(self._first_dropped, self._first_feed)
        if may_drop:
            gain = self._own_cost + prizes[dropped]
            taken[dropped] = gain > 0
            value -= float(gain @ taken[dropped])
        return float(value + self._own_cost.sum() + self._needs @ multipliers), taken

    def _decisions(self, vector: Floats) -> Decisions:
        opened, fibre = vector[: self._first_fibre], vector[self._first_fibre : self._first_dropped]
        return Decisions(opened=opened, fibre=fibre, feeds=vector[self._first_feed :])

    def _first_rows(self) -> tuple[sparse.csr_array, Floats]:
        """Return the row that counts the subscribers, and one for each customer: it is fed, or its site is built."""
        sites, ends = self._problem.sites, self._problem.ends
        customers = self._customers
        row_of = np.zeros(len(sites), np.int64)
        row_of[customers] = 1 + np.arange(len(customers))
        self._subscriber_unit = float(np.linalg.norm(sites.subscribers)) or 1.0
        is_user = (sites.subscribers > 0) & ~sites.forwards
        users, relays = np.flatnonzero(is_user), np.flatnonzero((sites.subscribers > 0) & sites.forwards)
        parent, fed = ends.site[self._access.end], ends.peer[self._access.end]
        routes = np.where(is_user, self._routes, 1.0)
        is_safe = ~sites.can_fail[parent] & (self._problem.rules.failures == SITE_FAILURES)
        terms: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
            (0, self._first_dropped + customers, -sites.subscribers[customers] / self._subscriber_unit),
            (row_of[customers], self._first_dropped + customers, routes[customers]),
            (row_of[relays], relays, 1.0),
            (row_of[users], self._first_fibre + users, routes[users]),
            (row_of[fed], self._first_feed + np.arange(len(fed)), np.where(is_safe, routes[fed], 1.0)),
        ]
        row, column, value = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms), strict=True))
        rows = sparse.csr_array((value, (row, column)), (1 + len(customers), self._width))
        return rows, np.append(0.0, routes[customers])

    def _renew_separators(self, may_drop: bool) -> None:
        """Drop the separators that have long had no multiplier, and add those that the average solution violates."""
        self._age = np.where(self._multipliers > 0, 0, self._age + 1)
        kept = np.flatnonzero((self._age <= VOLUME.oldest_idle_cut) | (np.arange(len(self._age)) < self._fixed_rows))
        routes = self._routes if self._problem.rules.failures == SITE_FAILURES else np.ones(len(self._routes))
        wanted = routes * (1 - self._average[self._first_dropped : self._first_feed]) - VOLUME.least_violation
        tried = self._rng.permutation(self._customers)[: VOLUME.customers_per_round]
        cut_off, (around, fibres, feeds) = self._separators.violated(self._decisions(self._average), tried, wanted)
        needs = routes[cut_off]
        # Both of a customer's routes may cross a site that cannot fail.
        is_safe, more = ~self._problem.sites.can_fail, sparse.diags_array(needs - 1)
        around += more @ (around * is_safe)
        feeds += more @ (feeds * is_safe[self._problem.ends.site[self._access.end]])
        dropped = sparse.csr_array((needs * may_drop, (np.arange(len(needs)), cut_off)), around.shape)
        cuts = sparse.hstack([around, fibres, dropped, feeds], format="csr")
        cuts.eliminate_zeros()
        rows = sparse.vstack([self._rows[kept], cuts], format="csr")
        # Rows with equal random projections are equal. Of each kind, the first is kept, which has its multiplier.
        all_needs = np.append(self._needs[kept], needs)
        first = np.unique((rows @ self._rng.integers(1 << 30, size=self._width)) + all_needs / 4, return_index=True)[1]
        first = np.union1d(first, np.arange(self._fixed_rows))
        self._rows, self._needs = rows[first], all_needs[first]
        self._multipliers = np.append(self._multipliers[kept], np.zeros(len(needs)))[first]
        self._age = np.append(self._age[kept], np.zeros(len(needs), np.int64))[first]


def _own_costs(problem: LayoutProblem) -> Floats:
    """Return what serving each user surely costs at its own site: the site, and a sector unless it may need none."""
    sites, ends = problem.sites, problem.ends
    is_free = ends.is_usable & needs_no_sector(ends)
    needs_sector = (np.bincount(ends.site, is_free, len(sites)) == 0) & np.isinf(sites.fibre_cost)
    return (sites.cost + needs_sector * sites.sector_cost) * ((sites.subscribers > 0) & ~sites.forwards)
