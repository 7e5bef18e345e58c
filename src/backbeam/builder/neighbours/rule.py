"""The `link_rule` of a network file: how its links were derived, so that they can be derived again."""

from collections.abc import Sequence
from typing import Any

from backbeam.builder.options import DEFAULT_NEIGHBOURS, DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Survey
from backbeam.network.spec import LinkRuleSpec

_DEFAULTS = {"neighbours": DEFAULT_NEIGHBOURS, "range_m": DEFAULT_RANGE_M}


def nearest_rule(options: ReadOptions) -> dict[str, Any]:
    """Return the keys of a `link_rule` that say how many links each site gets, and within what range."""
    return {
        "neighbours": int(options.neighbours or DEFAULT_NEIGHBOURS),
        "range_m": float(options.range_m or DEFAULT_RANGE_M),
        "chosen": [name for name, default in _DEFAULTS.items() if getattr(options, name) == default],
    }


def is_chosen(rule: LinkRuleSpec, name: str) -> bool:
    """Return whether the user set the rule's `neighbours` or its `range_m`, whichever is named."""
    return name in rule.chosen or getattr(rule, name) != _DEFAULTS[name]


def record_rule(survey: Survey, options: ReadOptions, seekers: Sequence[str]) -> None:
    """Store the settings used to derive links as `link_rule`, so that a saved network can derive them again."""
    if any(site.profile or site.carrier_hz for site in survey.sites.values()):
        return  # a network file does not keep those, so its links have to stay as they are
    if stored := survey.keys.get("link_rule"):  # roofs got users on a network whose other links were derived before
        survey.keys["link_rule"] = stored | ({"only": [*stored["only"], *seekers]} if "only" in stored else {})
        return
    survey.keys["link_rule"] = nearest_rule(options) | {
        "only": seekers if survey.lists_links else (),
        "cut": sorted(sorted(ends) for ends in survey.cut),
        "propagation": options.propagation,
        "link_mbps": options.link_mbps and float(options.link_mbps),
    }
