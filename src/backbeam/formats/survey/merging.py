"""What a file says twice: a site written as several nodes, and a link written in both directions or repeated."""

import os

from backbeam.common.errors import InputError, quote
from backbeam.common.text import counted
from backbeam.formats.survey.survey import QUALITIES, Link, Site, Survey
from backbeam.network.spec import ROLES

_SAME_SPOT_M = 1.0


def merge_sites(survey: Survey) -> None:
    """Nodes are one site if a link with a stated length or path loss of zero joins them, as in IAB's MT and DU."""
    leader = {site_id: site_id for site_id in survey.sites}

    def leader_of(site_id: str) -> str:
        while leader[site_id] != site_id:
            leader[site_id] = site_id = leader[leader[site_id]]
        return site_id

    for link in survey.links:
        if _is_inside_site(survey, link):
            leader[leader_of(link.ends[1])] = leader_of(link.ends[0])
    groups: dict[str, list[Site]] = {}
    for site_id, site in survey.sites.items():
        groups.setdefault(leader_of(site_id), []).append(site)
    if len(groups) == len(survey.sites):
        return
    merged: dict[str, Site] = {}
    new_id: dict[str, str] = {}
    for members in groups.values():
        ids = [member.row["id"] for member in members]
        stem = os.path.commonprefix(ids).rstrip("_-. ")  # noqa: RUF071 (these are names, not paths)
        site_id = stem if stem and stem not in merged and (stem in ids or stem not in survey.sites) else ids[0]
        row = {key: value for member in reversed(members) for key, value in member.row.items()}
        row |= {"id": site_id, "role": min((member.row["role"] for member in members), key=ROLES.index)}
        merged[site_id] = Site(members[0].place, row, tuple(name for member in members for name in member.other_names))
        new_id |= dict.fromkeys(ids, site_id)
    example = [member.row["id"] for member in max(groups.values(), key=len)]
    survey.assumptions.append(
        f"Nodes at no distance from each other are one site, as {quote(example[0])} and {quote(example[1])} are "
        f"{quote(new_id[example[0]])}: {len(survey.sites)} nodes make {counted(merged, 'site')}."
    )
    survey.sites = merged
    for link in survey.links:
        link.row |= {"from": new_id[link.row["from"]], "to": new_id[link.row["to"]]}
    survey.links = [link for link in survey.links if link.row["from"] != link.row["to"]]


def _is_inside_site(survey: Survey, link: Link) -> bool:
    stated_zero = link.row.get("pathloss_db", link.listed_length_m) == 0 and link.quality in (None, "pathloss_db")
    length_m = survey.length_m(link) if stated_zero else None
    return length_m is not None and length_m < _SAME_SPOT_M


def merge_links(survey: Survey) -> None:
    """Keep one row for a repeated link, and one for two directions that are alike."""
    kept: dict[tuple[str, str], Link] = {}
    repeats = 0
    for link in survey.links:
        first = kept.setdefault(link.ends, link)
        if first is not link:
            if _figures(first) != _figures(link):
                raise InputError(f"{link.place}: {link} is also at {first.place}, with other figures. Remove one.")
            repeats += 1
            if not link.row.get("one_way"):
                first.row.pop("one_way", None)
    for (sender, receiver), link in list(kept.items()):
        back = kept.get((receiver, sender))
        if back is None or (sender, receiver) not in kept:
            continue
        link.row.pop("one_way", None)
        back.row.pop("one_way", None)
        sectors = (link.row.get("from_sector"), link.row.get("to_sector"))
        if _figures(back) == _figures(link) and sectors == (back.row.get("to_sector"), back.row.get("from_sector")):
            del kept[receiver, sender]
    survey.links = list(kept.values())
    if repeats:
        survey.assumptions.append(f"Two sites have one link at most; left out as repeats: {counted(repeats, 'link')}.")


def _figures(link: Link) -> tuple[object, ...]:
    return (*(link.row.get(key) for key in QUALITIES), link.los)
