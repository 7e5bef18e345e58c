"""Checks for lengths and path losses that are well formed but cannot be true."""

import logging
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

from backbeam.builder.link_budget import budgeted_links
from backbeam.builder.survey import Link, Survey
from backbeam.common.errors import InputError
from backbeam.common.notices import caution, info
from backbeam.common.text import counted
from backbeam.network.hardware import line_of_sight_pathloss_db
from backbeam.network.names import MAX_LINK_M
from backbeam.parsing.faults import BadRowError, FaultKind

_SHADOWING_DB = 5.8  # the NYU model's standard deviation in line of sight: the widest of our models
_FALSE_ALARMS_PER_FILE = 1e-3
_ONE_REFLECTION_DB = 6.0
_LISTED_LENGTH_RATIO = 1.25
_LISTED_LENGTH_SLACK_M = 30.0  # two positions from a phone may be this far off
_TOO_LONG = FaultKind(
    "link",
    "too long for a radio",
    "Check the position of each end, its unit, and whether latitude and longitude are swapped.",
)
_MISMEASURED = FaultKind(
    "link",
    "with a length that the positions contradict",
    "Check the units, and whether latitude and longitude are swapped. To go by the positions, add "
    "--attribute distance_m=.",
)


def require_plausible_lengths(survey: Survey) -> None:
    """Reject each link that is too long for a radio, or whose listed length contradicts its ends' positions.

    Such a link raises `InputError`, or is dropped under `skip_bad_rows`. If `survey.may_overrule_lengths` is set, a
    contradicted length is ignored with a warning instead. Wires and links with a fixed rate are not checked.
    """

    overruled: dict[tuple[str, str], str] = {}

    def check(link: Link) -> None:
        length_m = survey.length_m(link)
        if length_m is not None and length_m > MAX_LINK_M:
            words = f"{link} is {length_m / 1000:,.0f} km long, and the limit is {MAX_LINK_M / 1000:g} km."
            raise BadRowError(link.place, words, _TOO_LONG)
        if length_m is not None and _disagrees_with_listed(link, length_m):
            words = f"{link} is listed as {link.listed_length_m:.4g} m long, but its ends are {length_m:.0f} m apart."
            if not survey.may_overrule_lengths:
                raise BadRowError(link.place, words, _MISMEASURED)
            link.listed_length_m = None
            overruled.setdefault(link.ends, f"{link.place}: {words}")

    links = budgeted_links(survey)
    if lie_within_reach([site.row for site in survey.sites.values()]):
        links = [link for link in links if link.listed_length_m is not None]
    survey.require_of_links(links, check)
    if overruled:
        survey.notices.append(
            caution(
                "links.length-overruled",
                f"{next(iter(overruled.values()))} The positions count ({len(overruled):,}). {_MISMEASURED.advice}",
                overruled,
            )
        )


def lie_within_reach(nodes: Sequence[Mapping[str, Any]]) -> bool:
    """Return whether every node has a position, and all are so close that no link between two can be too long."""
    if any(node.get("x_m") is None for node in nodes):
        return False
    places_m = [(node["x_m"], node["y_m"], (node.get("height_m") or 0) + (node.get("ground_m") or 0)) for node in nodes]
    return math.hypot(*(max(axis) - min(axis) for axis in zip(*places_m, strict=True))) < MAX_LINK_M


def _disagrees_with_listed(link: Link, length_m: float) -> bool:
    if link.listed_length_m is None or link.quality not in (None, "pathloss_db"):
        return False
    shorter_m, longer_m = sorted((link.listed_length_m, length_m))
    return longer_m > _LISTED_LENGTH_RATIO * shorter_m + _LISTED_LENGTH_SLACK_M


def require_plausible_pathlosses(survey: Survey, carrier_hz: float) -> None:
    """Raise `InputError` if a path loss is further below the free-space loss than shadowing can explain.

    The tolerance grows with the number of links, since the lowest of many losses is lower by chance. If all the losses
    are negative, they are read as gains and their signs are flipped.
    """
    links = [link for link in survey.links if "pathloss_db" in link.row]
    if not links:
        return
    written_as_gains = all(link.row["pathloss_db"] < 0 for link in links)
    if written_as_gains:
        for link in links:
            link.row["pathloss_db"] *= -1
        survey.notices.append(info("links.loss-as-gain", "Path losses are all negative, and so are written as gains."))
    # With no length to go by, a loss must at least be that of one metre.
    below_db = [
        line_of_sight_pathloss_db(survey.length_m(link) or 0.0, link.carrier_hz or carrier_hz) - link.row["pathloss_db"]
        for link in links
    ]
    allowed_db = -_SHADOWING_DB * NormalDist().inv_cdf(_FALSE_ALARMS_PER_FILE / len(links))
    worst_db, worst = max(zip(below_db, links, strict=True), key=lambda pair: pair[0])
    if worst_db > allowed_db:
        loss_db = worst.row["pathloss_db"]
        written = f"{-loss_db:.1f} dB; even as +{loss_db:.1f} dB," if written_as_gains else f"{loss_db:.1f} dB;"
        raise InputError(
            f"{worst.place}: {worst} has a path loss of {written} that is {worst_db:.0f} dB below free space over "
            f"{survey.length_m(worst) or 1:.0f} m at {(worst.carrier_hz or carrier_hz) / 1e9:g} GHz. In all, "
            f"{sum(db > allowed_db for db in below_db)} of {counted(links, 'link')} fall further below than shadowing "
            "explains. Correct the losses, which exclude antenna gains, or add --propagation umi to model them from "
            "line of sight and distance."
        )
    if worst_db > _ONE_REFLECTION_DB:
        logging.getLogger("backbeam").warning(
            "%s: %s has a path loss %.0f dB below free space. Only a model's shadowing gives that.",
            *(worst.place, worst, worst_db),
        )
