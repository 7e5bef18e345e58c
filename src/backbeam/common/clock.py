"""Time that does not count compilation, and one time limit shared by several solves."""

import time

from numba.core import event

_LEAST_S = 1e-3
_compiling = event.TimingListener()
event.register("numba:compile", _compiling)


def now_s() -> float:
    """The time on which all planning deadlines are set."""
    return time.monotonic() - (_compiling.duration if _compiling.done else 0.0)


def part_way(deadline_s: float, share: float) -> float:
    return now_s() + share * (deadline_s - now_s())


class Clock:
    """It stands still during compilation, so that a first run gives the same answer as later ones."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._started_s = now_s()

    @property
    def spent_s(self) -> float:
        return now_s() - self._started_s

    @property
    def is_up(self) -> bool:
        return self.spent_s >= self.limit_s

    def share_s(self, solves: int = 1) -> float:
        """An equal part of what is left. It is never quite 0, so that a solver still returns its first plan."""
        return max((self.limit_s - self.spent_s) / solves, _LEAST_S)
