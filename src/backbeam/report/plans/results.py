"""Plans, their bottlenecks and frames, seen alike by the reports and exports."""

from backbeam.analysis.bottlenecks.find import Bottlenecks, bottlenecks
from backbeam.common.errors import InputError, quote
from backbeam.planning.plan import Allocation, Plan
from backbeam.planning.schedule import Frame


def analysed(result: object) -> tuple[Allocation, Bottlenecks]:
    """The rates and routes to show, and what limits their optimum. Nothing is solved again."""
    if isinstance(result, Bottlenecks):
        return result.plan, result
    if isinstance(result, Plan | Frame):
        return result, bottlenecks(result.plan if isinstance(result, Frame) else result, time_limit_s=0)
    raise InputError(f"a {quote(type(result).__name__)} is not a plan. Pass the result of capacity() or schedule().")
