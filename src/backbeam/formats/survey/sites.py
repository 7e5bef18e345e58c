"""From a draft's entries to sites: their ids, roles and equipment."""

from collections.abc import Collection, Sequence

from backbeam.common.errors import InputError, quote, suggest
from backbeam.common.text import counted
from backbeam.formats.parsing.values import label
from backbeam.formats.survey.attributes import Attributes, parsed
from backbeam.formats.survey.draft import Entry
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.survey import Site, Survey
from backbeam.formats.survey.vocabulary import ROLE_WORDS

Names = list[str]  # one for each entry; empty where it has none


def left_out_as(attributes: Attributes, entry: Entry) -> str | None:
    """What an entry is, if it is not a radio site."""
    if attributes.word(entry, "role") == "demand":
        return "demand point"
    return "unavailable site" if attributes.word(entry, "status") == "unavailable" else None


def name_columns(attributes: Attributes, entries: Sequence[Entry]) -> list[Names]:
    """Every attribute that may name the sites, in order of preference."""

    def names(key: str) -> Names:
        return [parsed(entry, key, label) if entry.attributes.get(key) is not None else "" for entry in entries]

    keys = attributes.keys["id"] + (attributes.named("id") if "id" in attributes.renames else [])
    attributes.used.update(keys)
    return [column for column in map(names, keys) if any(column)]


def column_for(columns: Sequence[Names], link_ends: Collection[str]) -> Names:
    """The column that the links refer to; without links, the first that tells every site apart."""

    def fit(column: Names) -> tuple[int, bool]:
        distinct = set(column) - {""}
        return len(distinct.intersection(link_ends)), len(distinct) == len(column)

    return max(columns, key=fit)


def add_sites(
    survey: Survey, attributes: Attributes, entries: Sequence[Entry], ids: Names, columns: Sequence[Names]
) -> None:
    without_role = 0
    for position, (entry, site_id) in enumerate(zip(entries, ids, strict=True)):
        if not site_id:
            raise InputError(f"{entry.place}: this site has no name. Give it one.")
        if site_id in survey.sites:
            first = survey.sites[site_id].place.removeprefix(survey.source).lstrip(",: ")
            raise InputError(f"{entry.place}: duplicate id {quote(site_id)}, already used by {first}. Rename one.")
        role = _role(attributes, entry)
        without_role += role is None
        row = {"id": site_id, "role": role or "relay"} | _equipment(attributes, entry)
        survey.sites[site_id] = Site(entry.place, row, tuple(column[position] for column in columns))
    if without_role:
        survey.assumptions.append(f"Sites with no role are relays, unless --donor names them ({without_role}).")


def _role(attributes: Attributes, entry: Entry) -> str | None:
    # A `gateway` may also hold an address, which says nothing of the role.
    if attributes.word(entry, "donor") in ("true", "yes", "y", "1", "x"):
        return "donor"
    word = attributes.word(entry, "role")
    if word is not None and word not in ROLE_WORDS:
        raise InputError(
            f"{entry.place}: unknown role {quote(attributes.read(entry, 'role', str))}. Write donor (POP, BS), "
            "relay (DN, RN) or user (CN, UE). To take roles from another attribute, add --attribute role=NAME; "
            "to take none, add --attribute role= and --donor ID."
        )
    return None if word is None else ROLE_WORDS[word]


def _equipment(attributes: Attributes, entry: Entry) -> dict[str, object]:
    chains = attributes.number(entry, "rf_chains")
    radio = {key: attributes.number(entry, key) for key in ("power_dbm", "noise_figure_db")}
    keys = {
        "fibre_mbps": attributes.number(entry, "fibre_mbps"),
        "rf_chains": int(chains) if chains is not None and chains.is_integer() else chains,
        "full_duplex": attributes.flag(entry, "full_duplex"),
        "self_interference_db": attributes.number(entry, "self_interference_db"),
        "hardware": {key: value for key, value in radio.items() if value is not None} or None,
    }
    return {key: value for key, value in keys.items() if value is not None}


def numbered(survey: Survey, count: int) -> Names:
    survey.assumptions.append(f"The file names no site; its {counted(count, 'site')} are site-1, site-2 and so on.")
    return [f"site-{number}" for number in range(1, count + 1)]


def name_donors(survey: Survey, options: ReadOptions) -> None:
    for given in options.donor:
        name = given if given in survey.sites else label(given)
        matches = (
            [survey.sites[name]]
            if name in survey.sites
            else [site for site in survey.sites.values() if name and name in site.other_names]
        )
        if len(matches) != 1:
            raise InputError(f"{survey.source}: --donor: unknown node {quote(name)}. {suggest(name, survey.sites)}")
        matches[0].row["role"] = "donor"
