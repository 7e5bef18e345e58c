"""The base class and the status handling that the results of `bottlenecks`, `compare` and `survive` share."""

from collections.abc import Iterable
from typing import Any

from backbeam.common.control import Status
from backbeam.common.result import Result

_WORST_FIRST = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.STALLED, Status.HEURISTIC)


class Analysis(Result):
    """The base of `Bottlenecks`, `Comparison` and `Survival`: a result with a status, and its plans' notices."""

    status: Status

    @property
    def interrupted(self) -> bool:
        """Whether the analysis was cancelled, by its control or by Ctrl-C."""
        return self.status == Status.INTERRUPTED

    def to_dict(self) -> dict[str, Any]:
        """Return the status and the notices, as JSON."""
        return {"status": str(self.status)} | super().to_dict()


def worst_status(statuses: Iterable[Status]) -> Status:
    """Return the status of several solves together. It is `optimal` only if each of them is."""
    seen = set(statuses)
    return next((status for status in _WORST_FIRST if status in seen), Status.OPTIMAL)
