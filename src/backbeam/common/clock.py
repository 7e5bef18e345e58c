"""The clock of all time limits, which does not count the time spent compiling kernels."""

import time
from typing import Any

_LEAST_S = 1e-3
_pauses: list[Any] = []


def stop_during(timer: Any) -> None:
    """Leave out of the clock all the time that one of Numba's `TimingListener`s counts.

    `common.jit` passes its own, so that a program which compiles nothing need not import Numba.
    """
    _pauses.append(timer)


def now_s() -> float:
    """Return the monotonic time, less all the time spent compiling. Every deadline is set on this clock."""
    return time.monotonic() - sum([timer.duration for timer in _pauses if timer.done])


def part_way(deadline_s: float, share: float) -> float:
    """Return an earlier deadline that allows only the fraction `share` of the time left until `deadline_s`."""
    return now_s() + share * (deadline_s - now_s())


class Clock:
    """A stopwatch with a time limit, which several solves may share.

    It stands still during compilation, so that a first run gives the same answer as later ones.
    """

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
        """Return the remaining seconds divided by `solves`, but at least 1 ms so that each solve can start."""
        return max((self.limit_s - self.spent_s) / solves, _LEAST_S)
