"""The flags of the commands that solve, and the time limit that covers such a command from start to end."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from backbeam.cli.shared.progress import watching
from backbeam.common.control import Control
from backbeam.planning.problem.options import Restrictions, SolverOptions

if TYPE_CHECKING:
    from backbeam.common.clock import Clock
    from backbeam.network.network import Network

SOLVER_GROUP = Group("Solver", sort_key=0)
_OUTPUT_S, _OUTPUT_S_PER_NODE = 1.0, 0.005  # kept back for printing and writing
_MOST_OUTPUT_SHARE = 0.2  # of the time limit


@Parameter(name="*", group=SOLVER_GROUP)
@dataclass(frozen=True, kw_only=True)
class SolverFlags(SolverOptions):
    """The flags of a solve: its gap, its seed, and a time limit for the whole command."""

    time_limit_s: Annotated[float, Parameter(name="--time-limit")] = SolverOptions.time_limit_s

    def start_clock(self) -> "Clock":
        """Return the command's clock. Its limit is shortened by the time that it takes to import Numba."""
        started_s = time.monotonic()
        from backbeam.common.clock import Clock

        return Clock(self.time_limit_s - (time.monotonic() - started_s))

    @contextmanager
    def solving(self, clock: "Clock", network: "Network") -> Iterator[Control]:
        """Yield the control of the solve. Its limit is what reading has left, less some time for the output.

        The progress that it shows counts the whole command's seconds.
        """
        before_s = self.time_limit_s - clock.limit_s + clock.spent_s
        clock.limit_s -= min(_OUTPUT_S + _OUTPUT_S_PER_NODE * len(network.node_ids), _MOST_OUTPUT_SHARE * clock.limit_s)
        with watching("Solving") as show:
            yield Control(
                clock.share_s(),
                lambda now: show(replace(now, elapsed_s=before_s + now.elapsed_s, time_limit_s=self.time_limit_s)),
            )


@Parameter(name="*", group="Restrictions")
@dataclass(frozen=True, kw_only=True)
class RestrictionFlags(Restrictions):
    """The flags that hold a plan to fixed TDD or to a single parent."""
