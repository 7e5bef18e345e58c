"""The options of a solve, declared once for Python, the command line and study files. It loads no solver."""

from collections.abc import Callable
from dataclasses import dataclass

from backbeam.common.errors import require_count, require_number

Progress = Callable[[float, float, str], None]  # the work done, the whole, and a remark


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    gap: float = 1e-4
    """Stop once the plan is proved to be within this fraction of the optimum: 0.01 is 1%."""
    time_limit_s: float = 60.0
    """Seconds for the whole job. It then gives the best plan so far, with its true gap."""
    seed: int = 0
    """Seeds the searches."""

    def __post_init__(self) -> None:
        require_number("the gap", self.gap, at_least=0)
        require_number("the time limit (--time-limit)", self.time_limit_s, above=0)
        require_count("the seed", self.seed, at_least=0)

    @staticmethod
    def of(gap: float, time_limit_s: float | None, seed: int) -> "SolverOptions":
        """From a function's keywords, where a time limit of None is the default."""
        limit_s = SolverOptions.time_limit_s if time_limit_s is None else time_limit_s
        return SolverOptions(gap=gap, time_limit_s=limit_s, seed=seed)
