"""Dual decomposition: an upper bound on a sum of factors over binary variables, where elimination would be too wide.

Each factor is maximised alone, with a price on each setting of every pair of variables that it shares. A pair's prices
add up to 0 over its factors, so the sum of the maxima is a bound whatever they are. They are found by block coordinate
descent, with each maximum softened at a temperature: a step makes the factors agree on one pair's marginals.

Sources: Sontag, Globerson and Jaakkola, "Introduction to dual decomposition for inference" (2011); Johnson, Malioutov
and Willsky, "Lagrangian relaxation for MAP estimation in graphical models" (2007).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats, Ints, group_by
from backbeam.common.jit import kernel
from backbeam.common.job import checkpoint
from backbeam.radios.bounds.elimination import Factor


@dataclass(frozen=True)
class PairTuning:
    """The annealing schedule and step size of the dual decomposition. They never affect the bound's validity."""

    first_temperature: float = 0.02  # of the range of a factor's values
    cooling: float = 0.7  # from stage to stage
    stages: int = 14
    sweeps_per_stage: int = 20
    over_relaxation: float = 1.5


TUNING = PairTuning()
_MOST_STEP = 6.0  # in temperatures
_LEAST_LOG_BELIEF = -200.0  # far from underflow, so that a setting can come back
_ROUNDING = 1e-10  # of all the prices and values that the bound adds up
_VECTORISED = {"reassoc", "nsz"}


class _DualState(NamedTuple):
    """The factors' tables, with the Lagrange multipliers on the pairs of variables that they share.

    A *slot* is one factor's copy of one shared pair. A single variable counts as a pair with itself.
    """

    entry_start: Ints  # per factor: its range of `values` and `belief`
    values: Floats
    slot_start: Ints  # per pair
    factor: Ints  # per slot
    bits: Ints  # [slot, variable]: the bit of the entry's number that holds it
    price: Floats  # [slot, setting]
    step: Floats  # [slot, setting]: scratch
    belief: Floats  # per entry: in proportion to exp(priced value / temperature) within its factor
    temperature: Floats  # per factor


def pairwise_dual_bound(factors: Sequence[Factor], enough: float, deadline_s: float) -> float:
    """Return an upper bound on the maximum of a sum of factors, by dual decomposition over shared pairs of variables.

    It stops early once the bound is no more than `enough`. No factor may be constant.
    """
    state = _dual_state_of(factors)
    spread = np.array([np.ptp(factor.values) for factor in factors])
    bound = math.inf
    for stage in range(TUNING.stages + 1):
        checkpoint()
        state.temperature[:] = spread * TUNING.first_temperature * TUNING.cooling**stage
        most = _recompute_beliefs(state) + _ROUNDING * (np.abs(state.price).sum() + spread.sum())
        bound = most if most < bound else bound
        if bound <= enough or stage == TUNING.stages or clock.now_s() > deadline_s:
            break
        until_s = clock.part_way(deadline_s, 1 / (TUNING.stages - stage))
        for _ in range(TUNING.sweeps_per_stage):
            checkpoint()
            _sweep(state, TUNING.over_relaxation)
            if clock.now_s() > until_s:
                break
    return float(bound)


def _dual_state_of(factors: Sequence[Factor]) -> _DualState:
    """Lay the factors out as flat arrays, find the pairs of variables that they share, and zero the multipliers."""
    slots = np.array(
        [
            (first, second, number, first_bit, second_bit)
            for number, factor in enumerate(factors)
            for first_bit, first in enumerate(reversed(factor.variables))
            for second_bit, second in enumerate(reversed(factor.variables))
            if first <= second
        ]
    )
    _, pair, counts = np.unique(slots[:, :2], axis=0, return_inverse=True, return_counts=True)
    is_shared = counts[pair] > 1
    slot_start, order = group_by((np.cumsum(counts > 1) - 1)[pair[is_shared]], int((counts > 1).sum()))
    slots = slots[is_shared][order]
    values = np.concatenate([factor.values.ravel() for factor in factors])
    return _DualState(
        entry_start=np.cumsum([0, *(factor.values.size for factor in factors)]),
        values=values,
        slot_start=slot_start,
        factor=slots[:, 2].copy(),
        bits=slots[:, 3:].copy(),
        price=np.zeros((len(slots), 4)),
        step=np.zeros((len(slots), 4)),
        belief=np.zeros(len(values)),
        temperature=np.zeros(len(factors)),
    )


@kernel
def _recompute_beliefs(state: _DualState) -> float:
    """Recompute each factor's softmax beliefs from the multipliers, and return the dual bound."""
    for entry, value in enumerate(state.values):
        state.belief[entry] = value
    for slot, factor in enumerate(state.factor):
        priced = state.belief[state.entry_start[factor] : state.entry_start[factor + 1]]
        first, second = state.bits[slot]
        for entry in range(len(priced)):
            priced[entry] += state.price[slot, (entry >> first & 1) + 2 * (entry >> second & 1)]
    bound = 0.0
    for factor, temperature in enumerate(state.temperature):
        priced = state.belief[state.entry_start[factor] : state.entry_start[factor + 1]]
        most = priced[0]
        for value in priced:
            most = max(most, value)
        for entry, value in enumerate(priced):
            priced[entry] = math.exp(max((value - most) / temperature, _LEAST_LOG_BELIEF))
        bound += most
    return bound


@kernel
def _sweep(state: _DualState, over_relaxation: float) -> None:
    """Take one step of block coordinate descent on the multipliers of each shared pair of variables."""
    for pair in range(len(state.slot_start) - 1):
        slots = range(state.slot_start[pair], state.slot_start[pair + 1])
        for slot in slots:
            factor = state.factor[slot]
            belief = state.belief[state.entry_start[factor] : state.entry_start[factor + 1]]
            _log_marginals(belief, state.bits[slot], state.step[slot])
        for setting in range(4):
            _step_to_agree(state, slots.start, slots.stop, setting, over_relaxation)
        for slot in slots:
            factor = state.factor[slot]
            belief = state.belief[state.entry_start[factor] : state.entry_start[factor + 1]]
            _rescale(belief, state.bits[slot], state.step[slot])


@kernel(inline=True)
def _step_to_agree(state: _DualState, first: int, end: int, setting: int, over_relaxation: float) -> None:
    """Take one coordinate descent step on the multipliers of one joint value (`setting`) of a variable pair.

    The step brings the factors that share the pair toward the same marginal probability for that value. Their copies of
    the pair are rows `first` up to `end` of `state.step`. On entry those rows hold the log marginals, and on return the
    steps taken, in units of temperature.
    """
    mean = 0.0
    total_temperature = 0.0
    for slot in range(first, end):
        temperature = state.temperature[state.factor[slot]]
        mean += temperature * state.step[slot, setting]
        total_temperature += temperature
    mean /= total_temperature
    widest = _MOST_STEP / over_relaxation
    for slot in range(first, end):
        widest = max(widest, abs(mean - state.step[slot, setting]))
    for slot in range(first, end):
        step = (mean - state.step[slot, setting]) * _MOST_STEP / widest
        state.step[slot, setting] = step
        state.price[slot, setting] += step * state.temperature[state.factor[slot]]


@kernel(fastmath=_VECTORISED)
def _log_marginals(belief: Floats, bits: Ints, out: Floats) -> None:
    """Write to `out` the log marginal probabilities of the four joint values of two binary variables.

    `belief` is a factor's table of unnormalised probabilities, and `bits` gives the two variables' bit positions in its
    index.
    """
    first = 1 << bits[0]
    second = 1 << bits[1]
    neither = only_first = only_second = both = 0.0
    for entry in range(len(belief)):
        each = belief[entry]
        with_first = each if entry & first else 0.0
        without_first = 0.0 if entry & first else each
        both += with_first if entry & second else 0.0
        only_first += 0.0 if entry & second else with_first
        only_second += without_first if entry & second else 0.0
        neither += 0.0 if entry & second else without_first
    total = neither + only_first + only_second + both
    for setting, share in enumerate((neither, only_first, only_second, both)):
        out[setting] = max(math.log(share / total), _LEAST_LOG_BELIEF)


@kernel
def _rescale(belief: Floats, bits: Ints, steps: Floats) -> None:
    """Multiply each entry of a factor's `belief` table by exp(`steps[j]`), in place.

    j, from 0 to 3, is the joint value of two binary variables in that entry. `bits` gives their bit positions in the
    table's index.
    """
    first = 1 << bits[0]
    second = 1 << bits[1]
    neither = math.exp(steps[0])
    only_first = math.exp(steps[1])
    only_second = math.exp(steps[2])
    both = math.exp(steps[3])
    for entry in range(len(belief)):
        with_second = both if entry & first else only_second
        without_second = only_first if entry & first else neither
        belief[entry] *= with_second if entry & second else without_second
