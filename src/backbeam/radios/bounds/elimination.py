"""The exact maximum of a sum of tables over on/off variables, by eliminating one variable at a time.

The work grows as 2^width, where the width is the most neighbours that a variable has when its turn comes. A network
that is spread over a map has a small width however many nodes it has, once its faintest links are set aside.
"""

import heapq
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints

MAX_WIDTH = 23  # the largest table then takes 128 MB


class Table(NamedTuple):
    """`values` has one axis of length 2 for each variable, in that order."""

    variables: tuple[int, ...]
    values: Floats


def elimination_order(variables: int, scopes: Sequence[Sequence[int]], most_entries: float) -> list[int] | None:
    """An order that joins few new pairs at each step, or None if its tables would be too large."""
    neighbours = [0] * variables  # as bit sets
    for scope in scopes:
        members = sum(1 << variable for variable in scope)
        for variable in scope:
            neighbours[variable] |= members & ~(1 << variable)

    def cost(variable: int) -> tuple[int, int, int]:
        around = neighbours[variable]
        return (
            sum((around & ~neighbours[other]).bit_count() - 1 for other in _members(around)),
            around.bit_count(),
            variable,
        )

    current: dict[int, tuple[int, int, int]] = {variable: cost(variable) for variable in range(variables)}
    queue, order, entries = sorted(current.values()), [], 0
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


def maximise(tables: Sequence[Table], order: Sequence[int], deadline_s: float) -> tuple[float, Flags] | None:
    """The maximum and the variables that reach it, or None if the time runs out."""
    turn = {variable: place for place, variable in enumerate(order)}
    waiting: list[list[Table]] = [[] for _ in order]
    for table in tables:
        axes = sorted(range(len(table.variables)), key=lambda axis: turn[table.variables[axis]])
        in_turn = Table(tuple(turn[table.variables[axis]] for axis in axes), table.values.transpose(axes).ravel())
        waiting[in_turn.variables[0]].append(in_turn)
    total, choices = 0.0, []
    for place in range(len(order)):
        if time.monotonic() > deadline_s:
            return None
        scope = tuple(sorted({place}.union(*(table.variables for table in waiting[place]))))
        off, on = _summed(waiting[place], scope).reshape(2, -1)
        waiting[place] = []
        choices.append((scope[1:], np.packbits(on > off, bitorder="little")))
        if len(scope) > 1:
            waiting[scope[1]].append(Table(scope[1:], np.maximum(off, on)))
        else:
            total += max(off[0], on[0])
    is_on = [0] * len(order)
    for place, (later, prefers_on) in reversed(list(enumerate(choices))):
        index = sum(is_on[other] << bit for bit, other in enumerate(reversed(later)))
        is_on[place] = int(prefers_on[index // 8]) >> index % 8 & 1
    return float(total), np.array(is_on, bool)[np.argsort(order)]


def _summed(tables: Sequence[Table], scope: tuple[int, ...]) -> Floats:
    """The tables spread over `scope` and added, as a matrix: NumPy is slow on many axes of length 2."""
    high, low = scope[:-8], scope[-8:]
    total = np.zeros((1 << len(high), 1 << len(low)))
    for table in tables:
        rows, columns = _projection(high, table.variables), _projection(low, table.variables)
        spread = table.values.reshape(rows[-1] + 1, columns[-1] + 1).take(columns, axis=1)
        total += spread if len(spread) in (1, len(total)) else spread[rows]
    return total


def _projection(scope: tuple[int, ...], kept: tuple[int, ...]) -> Ints:
    """For each setting of `scope`, the number of its setting of the variables in `kept`."""
    numbers = np.zeros(1, np.int64)
    for variable in reversed(scope):
        numbers = np.concatenate([numbers, numbers + (numbers[-1] + 1) * (variable in kept)])
    return numbers


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest
