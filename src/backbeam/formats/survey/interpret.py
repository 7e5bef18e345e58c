"""From a draft, in the file's words, to a survey in ours."""

import logging
from collections import Counter
from collections.abc import Sequence

from backbeam.common.errors import InputError, listing
from backbeam.common.text import counted
from backbeam.formats.survey import links, sites
from backbeam.formats.survey.attributes import Attributes, require_renames_found
from backbeam.formats.survey.draft import Draft, Entry
from backbeam.formats.survey.merging import merge_sites
from backbeam.formats.survey.nearby import drawn_ends
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.positions import read_positions
from backbeam.formats.survey.survey import Survey
from backbeam.formats.survey.vocabulary import LINK_ATTRIBUTES, SITE_ATTRIBUTES, renames_of

_MAX_NAME_CHARS = 200


def survey_of(draft: Draft, options: ReadOptions) -> Survey:
    """The sites and links that a draft stands for, with the donors that the options name."""
    survey, unread = interpret(draft, options.attribute)
    survey.profile = draft.profile
    sites.name_donors(survey, options)
    if unread:
        logging.getLogger("backbeam").info("Attributes not read (see --attribute): %s.", listing(unread))
    return survey


def interpret(draft: Draft, attribute: tuple[str, ...]) -> tuple[Survey, list[str]]:
    """The survey, and the file's attributes that were not read. `attribute` holds the pairs of --attribute."""
    renames = renames_of(attribute)
    of_sites = Attributes(draft.sites, SITE_ATTRIBUTES, renames, draft.site_numbers)
    of_links = Attributes(draft.links, LINK_ATTRIBUTES, renames, draft.link_numbers)
    require_renames_found(renames, (of_sites, of_links), draft.source)
    survey = Survey(draft.source, {}, assumptions=list(draft.assumptions))
    if isinstance(draft.name, str) and draft.name.strip():
        survey.keys["name"] = draft.name.strip()[:_MAX_NAME_CHARS]
    ends = [links.named_ends(of_links, entry) for entry in draft.links]
    left_out: Counter[str] = Counter()
    id_by_name = _add_sites(survey, of_sites, {end for pair in ends for end in pair or ()}, left_out)
    _add_links(survey, of_links, ends, links.Directory(id_by_name), left_out)
    merge_sites(survey)
    if left_out:
        survey.assumptions.append(f"Left out: {', '.join(counted(count, noun) for noun, count in left_out.items())}.")
    if _is_from_terragraph_planner(of_sites):
        draft.profile = "terragraph"
    return survey, list(dict.fromkeys(of_sites.unread() + of_links.unread()))


def _add_sites(survey: Survey, attributes: Attributes, link_ends: set[str], left_out: Counter[str]) -> dict[str, str]:
    """Return the id of each name that a link may use; it is empty for a site that is left out."""
    entries: list[Entry] = []
    others: list[Entry] = []
    for entry in attributes.entries:
        kind = sites.left_out_as(attributes, entry)
        (others if kind else entries).append(entry)
        left_out.update([kind] if kind else [])
    if not entries:
        raise InputError(f"{survey.source}: there is no site in it. Give a file that lists the sites.")
    columns = sites.name_columns(attributes, entries) or [sites.numbered(survey, len(entries))]
    names = sites.column_for(columns, link_ends)
    ids = columns[0] if "id" in attributes.renames else names
    sites.add_sites(survey, attributes, entries, ids, columns)
    read_positions(survey, attributes, entries)
    gone = {name: "" for column in sites.name_columns(attributes, others) for name in column}
    return gone | dict(zip(names, ids, strict=True))


def _add_links(
    survey: Survey,
    attributes: Attributes,
    named: Sequence[links.Ends | None],
    directory: links.Directory,
    left_out: Counter[str],
) -> None:
    drawn = drawn_ends(survey, [entry for entry, ends in zip(attributes.entries, named, strict=True) if not ends])
    passed_over: Counter[tuple[str, str]] = Counter()
    for entry, ends in zip(attributes.entries, named, strict=True):
        pairs = [directory.ids(entry, ends)] if ends else next(drawn)
        kind = links.left_out_as(attributes, entry) if pairs else "stray line"
        if kind or not all(pairs[0]):
            left_out[kind or "unavailable link"] += 1
        else:
            survey.links += [links.link_of(attributes, entry, pair, passed_over) for pair in pairs]
    for (kept, dropped), count in passed_over.items():
        survey.assumptions.append(
            f"Where a link has both {kept} and {dropped}, {kept} counts ({count}). --attribute {kept}= sets it aside."
        )
    if attributes.uses("capacity"):
        survey.assumptions.append("A link's capacity is in Mb/s.")
    if attributes.uses("distance", "length") and any(survey.span_m(link) is None for link in survey.links):
        survey.assumptions.append("A link's distance is in metres.")
    survey.lists_links = len(attributes.entries) > left_out["stray line"]


def _is_from_terragraph_planner(attributes: Attributes) -> bool:
    """Its site lists name a device or a geohash for each POP, DN and CN."""
    has_its_columns = any(attributes.named(name) for name in ("sku", "devicesku", "sitegeohash"))
    return has_its_columns and any(attributes.word(entry, "role") in ("pop", "dn") for entry in attributes.entries)
