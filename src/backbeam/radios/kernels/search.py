"""The compiled form of the heaviest-pattern question, and the small parts that its searches share."""

from typing import NamedTuple, Protocol

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import by_class, part
from backbeam.common.jit import kernel
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import PortGraph, unsigned

ROUNDING = 1 + 1e-12  # a bound within this factor of a weight proves it


class Search(Protocol):
    """One method's data and scratch space: a NamedTuple for whose class `find_pattern` has a version."""

    @property
    def graph(self) -> PortGraph:
        """What its patterns obey."""


class Budget(NamedTuple):
    """How long a branch and bound may go on, and how many of its searches have stopped short of a proof."""

    steps: int
    overruns: Ints

    @classmethod
    def of(cls, steps: float) -> "Budget":
        return cls(steps=int(steps), overruns=np.zeros(1, np.int64))


@by_class
def find_pattern(search: Search, weights: Floats, buffer: PatternBuffer) -> float:
    """Replace the previous pattern in `buffer`, which may be empty, by one for these weights; return its weight."""
    raise TypeError("find_pattern runs inside kernels. From Python, call run_search.")


@kernel
def run_search(search: Search, weights: Floats, buffer: PatternBuffer) -> float:
    return find_pattern(search, weights, buffer)


@part
def append(buffer: PatternBuffer, link: int) -> None:
    buffer.links[buffer.size[0]] = link
    buffer.size[0] += 1


@part
def set_fixed_rates(power: Floats, rate_bps: Floats, weights: Floats, buffer: PatternBuffer) -> float:
    """Give the buffer's links their fixed powers and rates, and return their weight."""
    total = 0.0
    for place in range(buffer.size[0]):
        link = unsigned(buffer.links[place])
        buffer.power[place] = power[link]
        buffer.rate_bps[place] = rate_bps[link]
        total += weights[link]
    return total


@part
def larger(a: float, b: float) -> float:
    """`max` as one instruction, without its care for NaN."""
    return a if a > b else b
