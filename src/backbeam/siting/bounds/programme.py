"""`Programme`: a mixed-integer programme, written down one variable and one row at a time."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from backbeam.common.arrays import Floats, Ints

Terms = list[tuple[int, float]]  # of a linear expression: (variable, coefficient)
ONE = 0  # the variable that is fixed at 1, for constant terms


class Programme:
    """Variables that are at least 0, and linear rows on them."""

    def __init__(self) -> None:
        self.upper, self.is_integer = [1.0], [False]
        self._rows: list[Terms] = []

    @property
    def matrix(self) -> sparse.csr_array:
        """The rows, each of which is at most 0."""
        start = np.cumsum([0, *map(len, self._rows)])
        variables, coefficients = np.array([term for row in self._rows for term in row]).reshape(-1, 2).T
        matrix = sparse.csr_array((coefficients, variables.astype(np.int64), start), (len(self._rows), len(self.upper)))
        matrix.sum_duplicates()
        return matrix

    def new(self, *, integer: bool = True, upper: float = 1.0) -> int:
        """Add a variable, by default a binary one, and return its number."""
        self.upper.append(upper)
        self.is_integer.append(integer)
        return len(self.upper) - 1

    def at_most(self, left: Terms, right: Terms) -> None:
        """Add the row `left` <= `right`."""
        self._rows.append([*left, *((variable, -coefficient) for variable, coefficient in right)])

    def equal(self, left: Terms, right: Terms) -> None:
        """Add the row `left` = `right`."""
        self.at_most(left, right)
        self.at_most(right, left)

    def dense(self, terms: Terms) -> Floats:
        """Return an expression's coefficient for every variable."""
        numbers: Ints = np.array([variable for variable, _ in terms], np.int64)
        return np.bincount(numbers, [coefficient for _, coefficient in terms], len(self.upper)).astype(float)


def sum_of(variables: Iterable[int]) -> Terms:
    """Return the sum of these variables."""
    return [(variable, 1.0) for variable in variables]
