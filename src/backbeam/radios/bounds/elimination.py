"""Variable elimination: the exact maximum of a sum of factors over binary variables.

The work grows as 2^width, where the width is the most neighbours that a variable has when its turn comes. A network
that is spread over a map has a small width however many nodes it has, once its faintest links are set aside.

Source: bucket elimination (Dechter, 1999), in the min-fill order.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint

MAX_WIDTH = 23  # the largest factor then takes 128 MB
_COLUMN_BITS = 8  # the variables that index a row of a factor while it is summed


class Factor(NamedTuple):
    """A function of a few binary variables, as a table.

    `values` has an axis of length 2 for each variable, in order.
    """

    variables: tuple[int, ...]
    values: Floats


def elimination_order(variables: int, scopes: Sequence[Sequence[int]], most_entries: float) -> list[int] | None:
    """Return a greedy min-fill order for variable elimination, or None if its tables would be too large.

    `scopes` lists the variables of each factor, and `most_entries` limits the total size of the tables.
    """
    neighbours = [0] * variables  # as bit sets
    for scope in scopes:
        members = sum(1 << variable for variable in scope)
        for variable in scope:
            neighbours[variable] |= members & ~(1 << variable)

    def cost(variable: int) -> tuple[int, int, int]:
        checkpoint()
        around = neighbours[variable]
        return (
            sum((around & ~neighbours[other]).bit_count() - 1 for other in _members(around)),
            around.bit_count(),
            variable,
        )

    current: dict[int, tuple[int, int, int]] = {variable: cost(variable) for variable in range(variables)}
    queue = sorted(current.values())
    order = []
    entries = 0
    while current:
        _, width, variable = known = heapq.heappop(queue)
        if current.get(variable) != known:
            continue
        entries += 2 << width
        if width > MAX_WIDTH or entries > most_entries:
            return None
        del current[variable]
        order.append(variable)
        for other in _members(neighbours[variable]):
            neighbours[other] = (neighbours[other] | neighbours[variable]) & ~(1 << other | 1 << variable)
        for other in _members(neighbours[variable]):
            current[other] = cost(other)
            heapq.heappush(queue, current[other])
    return order


def maximise(factors: Sequence[Factor], order: Sequence[int], deadline_s: float) -> tuple[float, Flags] | None:
    """Maximise a sum of factors exactly, by eliminating the variables in the given order.

    Return the maximum and the variables' values there, or None if the time runs out.
    """
    turn = {variable: place for place, variable in enumerate(order)}
    waiting: list[list[Factor]] = [[] for _ in order]
    for factor in factors:
        axes = sorted(range(len(factor.variables)), key=lambda axis: turn[factor.variables[axis]])
        in_turn = Factor(tuple(turn[factor.variables[axis]] for axis in axes), factor.values.transpose(axes).ravel())
        waiting[in_turn.variables[0]].append(in_turn)
    total = 0.0
    choices = []
    for place in range(len(order)):
        checkpoint()
        if clock.now_s() > deadline_s:
            return None
        scope = tuple(sorted({place}.union(*(factor.variables for factor in waiting[place]))))
        off, on = _summed(waiting[place], scope).reshape(2, -1)
        waiting[place] = []
        choices.append((scope[1:], np.packbits(on > off, bitorder="little")))
        if len(scope) > 1:
            waiting[scope[1]].append(Factor(scope[1:], np.maximum(off, on)))
        else:
            total += max(off[0], on[0])
    is_on = [0] * len(order)
    for place, (later, prefers_on) in reversed(list(enumerate(choices))):
        index = sum(is_on[other] << bit for bit, other in enumerate(reversed(later)))
        is_on[place] = int(prefers_on[index // 8]) >> index % 8 & 1
    return float(total), np.array(is_on, bool)[np.argsort(order)]


def _summed(factors: Sequence[Factor], scope: tuple[int, ...]) -> Floats:
    """Return the sum of the factors as a table over the variables in `scope`.

    It is shaped as a matrix, because NumPy is slow on many axes of length 2.
    """
    high, low = scope[:-_COLUMN_BITS], scope[-_COLUMN_BITS:]
    total = np.zeros((1 << len(high), 1 << len(low)))
    for factor in factors:
        checkpoint()
        rows, columns = _projection(high, factor.variables), _projection(low, factor.variables)
        spread = factor.values.reshape(rows[-1] + 1, columns[-1] + 1).take(columns, axis=1)
        total += spread if len(spread) in (1, len(total)) else spread[rows]
    return total


def _projection(scope: tuple[int, ...], kept: tuple[int, ...]) -> Ints:
    """Return the indices that expand a table over the binary variables in `kept` to a table over `scope`.

    Entry i is the index that assignment i of `scope` has once the variables not in `kept` are dropped.
    """
    numbers = np.zeros(1, np.int64)
    for variable in reversed(scope):
        numbers = np.concatenate([numbers, numbers + (numbers[-1] + 1) * (variable in kept)])
    return numbers


def _members(bits: int) -> Iterator[int]:
    """Yield the positions of an integer's set bits, from the lowest."""
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest
