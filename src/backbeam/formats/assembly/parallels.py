"""Parallel links: of several between two sites the fastest serves, and the others stand by."""

from collections import defaultdict
from collections.abc import Sequence

from backbeam.common.errors import listing
from backbeam.formats.survey.survey import Link, Survey


def choose_serving(survey: Survey) -> None:
    """Mark all but the best of each pair's links as `backup`."""
    between: dict[tuple[str, str], list[Link]] = defaultdict(list)
    for link in survey.links:
        if not link.row.get("backup"):
            between[link.ends].append(link)
    groups = [links for links in between.values() if len(links) > 1]
    for links in groups:
        for link in _best_first(links)[1:]:
            link.row["backup"] = True
    if groups:
        pairs = listing((" – ".join(links[0].ends) for links in groups), str)
        survey.assumptions.append(f"Of parallel links the better one serves, and the other is a standby: {pairs}.")


def _best_first(links: Sequence[Link]) -> list[Link]:
    return sorted(links, key=lambda link: -link.row.get("capacity_mbps", 0))
