"""Mapping status words such as `active` or `planned` to lifecycle statuses, and deciding which are out of use."""

from collections.abc import Iterable
from enum import Enum

from backbeam.parsing.text import phrase_table, plain, words_of

EVERY_STATUS = "all"  # for --keep-status


class LifecycleStatus(Enum):
    """The meaning of a site's or a link's status word: in use, out of use, proposed or candidate."""

    IN_USE = "in use"
    OUT_OF_USE = "out of use"
    PROPOSED = "proposed"  # the choice of a planning tool, or else a plan
    CANDIDATE = "candidate"  # turned down, if anything was chosen


_PLANS = (
    "planned planning future potential pending projected scheduled reserved draft under_construction in_construction "
    "to_be_built unbuilt uninstalled prospect interested"
)
_PLAN_WORDS = frozenset(map(plain, _PLANS.split())) | {"proposed", "notbuilt", "notinstalled", "yet"}
_LIFECYCLES = phrase_table(
    {
        LifecycleStatus.IN_USE: "active up online on on_air powered_on installed existing built deployed commissioned "
        "operational operating live working running ok connected reachable available enabled in_service in_use "
        "production in_production true yes y 1 1.0",
        LifecycleStatus.OUT_OF_USE: "down inactive offline off off_air powered_off disabled deactivated disconnected "
        "unavailable unreachable out_of_service out_of_order outage failed faulty broken dead suspended shutdown "
        f"{_PLANS} rejected declined denied cancelled "
        "canceled abandoned dropped decommissioned decommissioning dismantled removed retired deleted terminated "
        "archived invalid dupe duplicate no_los false no n 0 0.0",
        LifecycleStatus.PROPOSED: "proposed",
        LifecycleStatus.CANDIDATE: "candidate candidates",
    }
)
_NEGATIONS = frozenset({"not", "non", "no", "never"})
_ONLY_ALONE = frozenset({"on", "true", "yes", "y", "1", "false", "no", "n", "0", "10", "00"})
_BEFORE_IN_USE = frozenset({"to", "be", "will", "was", "awaiting", "soon"})


def exact_lifecycle(text: str) -> LifecycleStatus | None:
    """Return the lifecycle status for which the whole text is a known word, or None."""
    return _LIFECYCLES.get(plain(text))


def lifecycle_of(text: str) -> LifecycleStatus | None:
    """Return the lifecycle status that a text describes, or None if that is unclear.

    The whole text is looked up first. Failing that, its words count if they agree, as in `link down` or `not
    installed`.
    """
    if lifecycle := exact_lifecycle(text):
        return lifecycle
    words = words_of(text)
    if words and words[0] in _NEGATIONS:
        rest = "".join(word for word in words[1:] if word not in ("yet", "longer"))
        return (
            LifecycleStatus.OUT_OF_USE
            if exact_lifecycle(rest) is LifecycleStatus.IN_USE or rest == "interested"
            else None
        )
    found = {_LIFECYCLES[word] for word in words if word in _LIFECYCLES and word not in _ONLY_ALONE}
    if len(found) != 1 or _NEGATIONS.intersection(words):
        return None
    return None if LifecycleStatus.IN_USE in found and _BEFORE_IN_USE.intersection(words) else found.pop()


def is_a_plan_word(status: str) -> bool:
    """Return whether a status says that something is yet to be built, rather than broken or turned down."""
    return not _PLAN_WORDS.isdisjoint([plain(status), *words_of(status)])


def statuses_out_of_use(statuses: Iterable[str], *, is_a_plan: bool) -> set[str]:
    """Return the subset of a file's status words that mark sites and links as carrying no traffic.

    Words that mean "out of use" are always included. Words for "proposed" and "candidate" are included if the file also
    has an in-use status other than `existing`, unless it is a planning tool's output (`is_a_plan`), where the proposed
    items are the network. Words for "candidate" are also included whenever the file has proposed items.
    """
    lifecycles = {status: lifecycle_of(status) for status in statuses}
    # EXISTING is the planning tools' own word for what stands beside their proposals.
    is_running = any(
        lifecycle is LifecycleStatus.IN_USE and plain(status) != "existing" for status, lifecycle in lifecycles.items()
    )
    unused = {LifecycleStatus.OUT_OF_USE}
    if is_running and not is_a_plan:
        unused |= {LifecycleStatus.PROPOSED, LifecycleStatus.CANDIDATE}
    if LifecycleStatus.PROPOSED in lifecycles.values():
        unused.add(LifecycleStatus.CANDIDATE)
    return {status for status, lifecycle in lifecycles.items() if lifecycle in unused}
