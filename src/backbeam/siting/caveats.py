"""What a planner must know before trusting a design."""

from collections.abc import Sequence

from backbeam.common.errors import listing
from backbeam.common.text import counted, format_gap, format_percent
from backbeam.planning.caveats import gap_warnings
from backbeam.planning.colgen.unserved import unserved_warnings
from backbeam.siting.result import Design, format_cost
from backbeam.siting.search.shortfalls import Shortfall

_SHORTFALLS_NAMED = 3
_WHY_STOPPED = {
    "time-limit": "The time ran out",
    "interrupted": "The search was interrupted",
    "stalled": "The scheduler could neither meet nor refute a cheaper design in its time",
}


def design_warnings(design: Design, stopped: str, shortfalls: Sequence[Shortfall], may_be_meetable: bool) -> list[str]:
    """`stopped` says why the search ended."""
    return [
        *_choice_warnings(design),
        *_shortfall_warnings(shortfalls, may_be_meetable),
        *_user_warnings(design),
        *_gap_warnings(design, stopped),
        *_plan_warnings(design),
    ]


def _choice_warnings(design: Design) -> list[str]:
    nodes = design.candidates.spec.nodes
    warnings = []
    if all(node.cost is None and (node.fibre_cost is None or node.role == "donor") for node in nodes):
        warnings.append("There is nothing to choose: no site has a cost or a fibre_cost. Add them, or --site-cost.")
    if design.spare is None and design.subscribers:
        warnings.append("No served flow has a guarantee, so the design only connects. --down-mbps gives some.")
    return warnings


def _shortfall_warnings(shortfalls: Sequence[Shortfall], may_be_meetable: bool) -> list[str]:
    warnings = []
    worst_first = sorted(shortfalls, key=lambda shortfall: (shortfall.failure is not None, shortfall.found))
    for shortfall in worst_first[:_SHORTFALLS_NAMED]:
        what = "the guarantees" if shortfall.failure is None else f"what is to be kept after losing {shortfall.failure}"
        verdict = f"No design was found in the time that meets {what}" if may_be_meetable else f"No design meets {what}"
        warnings.append(
            f"{verdict}. With everything built, {format_percent(shortfall.found, 4)} of each guarantee can be carried, "
            f"and this design is for that share. In the way: {listing(shortfall.in_the_way, shown=str)}."
        )
    if others := worst_first[_SHORTFALLS_NAMED:]:
        names = listing((shortfall.failure for shortfall in others), shown=str)
        warnings.append(f"Likewise, with {format_percent(others[0].found, 4)} or more, after losing {names}.")
    return warnings


def _user_warnings(design: Design) -> list[str]:
    warnings = []
    if design.unreachable:
        users = counted(design.unreachable, "user")
        warnings.append(f"No candidate reaches {users}, which the design leaves out: {listing(design.unreachable)}.")
    if design.unprotected:
        names = listing((f"{user} ({losses[0]})" for user, losses in design.unprotected.items()), shown=str)
        users = counted(design.unprotected, "user")
        warnings.append(f"No design can protect {users}, which one loss cuts off whatever is built: {names}.")
    return warnings


def _gap_warnings(design: Design, stopped: str) -> list[str]:
    if stopped not in _WHY_STOPPED:
        return []
    if design.subscribers < design.most_subscribers:
        proved = f"No design within the budget serves more than {format_cost(design.most_subscribers)} subscribers."
    elif design.gap is None:
        proved = "Nothing is proved about the least cost."
    else:
        proved = f"This design costs at most {format_gap(design.gap)} more than the least."
    return [f"{_WHY_STOPPED[stopped]}. {proved}"]


def _plan_warnings(design: Design) -> list[str]:
    """Without those that the design's own have said, or that are of no matter to it."""
    plan = design.plan
    said = set(map(str, (*unserved_warnings(plan), *gap_warnings(plan))))
    is_short = design.demand_share < 1
    return [words for words in plan.warnings if words not in said and not (is_short and "guarantee" in words)]
