"""The one road from a survey and the user's options to a Network."""

import logging
import re

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.text import counted
from backbeam.formats.assembly import equipment, link_budget
from backbeam.formats.assembly.plausibility import require_plausible_lengths, require_plausible_pathlosses
from backbeam.formats.survey.draft import Draft
from backbeam.formats.survey.interpret import interpret
from backbeam.formats.survey.merging import merge_links
from backbeam.formats.survey.nearby import link_neighbours
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.survey import Survey
from backbeam.network.network import Network


def from_draft(draft: Draft, options: ReadOptions) -> Network:
    survey, unread = interpret(draft, options.attribute)
    equipment.name_donors(survey, options)
    equipment.use_profile(survey, options.profile or draft.profile or "paper")
    if survey.lists_links:
        options.refuse(["range_m", "neighbours"], survey.source, "the links are listed")
    else:
        require_donor(survey)
        link_neighbours(survey, options)
    revise_links(survey, options)
    merge_links(survey)
    if one_way := sum("one_way" in link.row for link in survey.links):
        survey.assumptions.append(f"One direction only for {counted(one_way, 'link')}; --two-way gives them both.")
    require_plausible_lengths(survey)
    require_plausible_pathlosses(survey, link_budget.setting(survey, "carrier_hz"))
    link_budget.require_lengths(survey, "" if _has_donor(survey) else " No site is a donor, either: add --donor ID.")
    require_donor(survey)
    link_budget.model_links(survey, options)
    network = finish(survey, options, is_native=False)
    if unread:
        logging.getLogger("backbeam").info("Attributes not read (see --attribute): %s.", listing(unread))
    return network


def revise_links(survey: Survey, options: ReadOptions) -> None:
    """Apply the options that overrule the file's links or fill their gaps."""
    if options.two_way:
        if not sum(link.row.pop("one_way", False) for link in survey.links):
            options.refuse(["two_way"], survey.source, "no link is one-way")
        survey.assumptions = [line for line in survey.assumptions if not line.startswith("One direction")]
    link_budget.give_rates(survey, options)
    if options.propagation:
        survey.assumptions = [line for line in survey.assumptions if not line.startswith("Path loss")]
        if sum(link.row.pop("pathloss_db", None) is not None for link in survey.links):
            survey.assumptions.append("The file's own path losses are set aside.")


def require_donor(survey: Survey) -> None:
    if not _has_donor(survey):
        raise InputError(
            f"{survey.source}: no site is a donor. Add --donor ID for each wired site, "
            f"such as {quote(next(iter(survey.sites)))}."
        )


def finish(survey: Survey, options: ReadOptions, *, is_native: bool) -> Network:
    link_budget.add_rain(survey, options)
    equipment.equip_sites(survey, options)
    equipment.choose_rate_model(survey, options, is_native=is_native)
    return build(survey)


def build(survey: Survey) -> Network:
    """Validate the survey as format 1. A fault is reported at its place in the user's file."""
    sites = list(survey.sites.values())
    document = survey.keys | {
        "assumptions": list(dict.fromkeys(survey.assumptions)),
        "nodes": [site.row for site in sites],
        "links": [link.row for link in survey.links],
    }
    try:
        return Network.from_dict(document, survey.source)
    except InputError as error:
        fault = re.match(r"(nodes|links)\[(\d+)\](?:\.|: )(.*)", str(error).removeprefix(f"{survey.source}: "), re.S)
        if not fault:
            raise
        place = sites[int(fault[2])].place if fault[1] == "nodes" else survey.links[int(fault[2])].place
        raise InputError(f"{place}: {fault[3]}") from None


def _has_donor(survey: Survey) -> bool:
    return any(site.row["role"] == "donor" for site in survey.sites.values())
