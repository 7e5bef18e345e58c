"""`with_every_link`: the links that `design` may choose from, beyond each site's nearest few."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from backbeam.builder import network_file
from backbeam.builder.edits import Edit
from backbeam.builder.model import built_with
from backbeam.builder.neighbours.rule import is_chosen, nearest_rule
from backbeam.builder.options import ReadOptions
from backbeam.builder.survey import Origin, WiderSearch
from backbeam.common.errors import InputError
from backbeam.common.notices import Notice, info
from backbeam.network.names import MAX_NEIGHBOURS
from backbeam.network.network import Network
from backbeam.network.spec import MAX_LINKS, LinkRuleSpec, LinkSpec, NetworkSpec, UnbuiltSpec
from backbeam.network.stored_notices import keys_for, stored_notices

EVERY_LINK, NEAREST_ONLY = "links.every", "links.nearest-only"  # the notices of a search that is complete, or is not

_NEIGHBOURS_AT_ANY_LENGTH = 32  # for rules with no longest link: about eight on each side of a site
_LINKS_PER_S = 4_000  # of the time limit, which leaves about four fifths of it for the design itself
_LINKS_IN_ANY_TIME = 30_000


def with_every_link(network: Network, time_limit_s: float = math.inf) -> Network:
    """Return the network with every derived link that is in sight and no longer on the map than `rules.max_link_m`.

    The new links join its `unbuilt` candidates, and the rest of it stays as it is. The network itself is returned if it
    has no rules, if its links are not derived, or if the user chose `neighbours`.

    With no `max_link_m`, or with more links than a network or the job's `time_limit_s` has room for, each site gets
    only its nearest ones. The notice `links.nearest-only` then says so, as it does if no link can be added.
    """
    spec = network.spec
    wanted = _wider_search(network, time_limit_s)
    if wanted is None:
        return network

    def widen(edit: Edit) -> None:
        if edit.survey.origin is Origin.NETWORK_FILE and spec.link_rule is None:
            raise InputError("a network file does not keep its sites' own equipment. Start from the site list.")
        if network_file.lacks_obstacles(edit.survey, edit.options):
            raise InputError(
                "a network file keeps only a coarse copy of rasters. Add its --surface, --terrain and --buildings."
            )
        edit.options = network_file.reopen(edit.survey, edit.options)
        edit.survey.wider_search = wanted

    try:
        with _not_logged_again(network.notices):
            wider = built_with(network, widen).spec
    except InputError as error:
        return _with_more(network, (), [info(NEAREST_ONLY, f"No more links can be derived: {error.message}")])
    known = {frozenset((link.sender, link.receiver)) for link in _all_links(spec)}
    new = [link for link in _all_links(wider) if frozenset((link.sender, link.receiver)) not in known]
    said = [each for each in stored_notices(wider) if each.code in (EVERY_LINK, NEAREST_ONLY, "sight.islands")]
    return _with_more(network, new, said, outdated=["sight.islands"])


def lacks_links(network: Network) -> bool:
    """Return whether deriving more neighbours could add a link, which needs a site that has its full number."""
    if any(notice.code == EVERY_LINK for notice in network.notices):
        return False
    spec = network.spec
    ends = Counter(end for link in _all_links(spec) for end in (link.sender, link.receiver))
    ends.update(end for pair in (spec.link_rule.cut if spec.link_rule else ()) for end in pair)
    return max(ends.values(), default=0) >= _rule_of(network).neighbours


def _wider_search(network: Network, time_limit_s: float) -> WiderSearch | None:
    """Return how far to search for more links, or None if no more are wanted or none can exist."""
    spec, rule = network.spec, _rule_of(network)
    is_derived = spec.link_rule is not None or any(link.derived for link in _all_links(spec))
    if spec.rules is None or not is_derived or is_chosen(rule, "neighbours"):
        return None
    longest_m = spec.rules.max_link_m
    range_m = min(longest_m or rule.range_m, rule.range_m if is_chosen(rule, "range_m") else math.inf)
    if range_m <= rule.range_m and not lacks_links(network):
        return None
    return WiderSearch(
        range_m=range_m,
        neighbours=MAX_NEIGHBOURS if longest_m else _NEIGHBOURS_AT_ANY_LENGTH,
        most_links=int(min(MAX_LINKS, max(_LINKS_IN_ANY_TIME, _LINKS_PER_S * time_limit_s))),
    )


def _rule_of(network: Network) -> LinkRuleSpec:
    """Return the rule that derived the network's links. One whose sites have their own equipment stores none."""
    if network.spec.link_rule:
        return network.spec.link_rule
    options = network.model_state.options if network.model_state else ReadOptions()
    return LinkRuleSpec(**nearest_rule(options))


def _all_links(spec: NetworkSpec) -> tuple[LinkSpec, ...]:
    return (*spec.links, *(spec.unbuilt.links if spec.unbuilt else ()))


def _with_more(
    network: Network, links: Sequence[LinkSpec], notices: Sequence[Notice], outdated: Sequence[str] = ()
) -> Network:
    """Return the network with more unbuilt links and more notices, and without the notices of `outdated` codes."""
    spec = network.spec
    kept = [each for each in stored_notices(spec) if each.code not in (EVERY_LINK, NEAREST_ONLY, *outdated)]
    parts: dict[str, object] = dict(keys_for([*kept, *notices]))
    if links:
        unbuilt = spec.unbuilt or UnbuiltSpec()
        parts["unbuilt"] = unbuilt.model_copy(update={"links": (*unbuilt.links, *links)})
    return replace(network, spec=spec.model_copy(update=parts))


@contextmanager
def _not_logged_again(notices: Sequence[Notice]) -> Iterator[None]:
    """Keep a second build from logging the cautions that the first one logged."""
    said = {str(notice) for notice in notices}

    def is_new(record: logging.LogRecord) -> bool:
        return record.getMessage() not in said

    log = logging.getLogger("backbeam")
    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
