"""The clock of all time limits, which does not count the time spent compiling kernels."""

import math
import time

_LEAST_S = 1e-3
_stops = (0.0, math.inf)  # the seconds left out so far, and when the present stop began; replaced whole, for threads


def stop() -> None:
    """Stop the clock, for all threads, until `go_on`. If it ran on for others, it would later have to jump back."""
    global _stops
    _stops = _stops[0], time.monotonic()


def go_on() -> None:
    """Let the clock run again from where it stopped."""
    global _stops
    _stops = _stops[0] + time.monotonic() - _stops[1], math.inf


def now_s() -> float:
    """Return the monotonic time, less all the time spent compiling. Every deadline is set on this clock.

    It stands still while another thread compiles, so the size of a chunk of work is judged by `time.monotonic`.
    """
    left_out_s, stopped_at_s = _stops
    return min(time.monotonic(), stopped_at_s) - left_out_s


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
