"""Site and link lists, in CSV files or in the sheets of a workbook."""

import logging
from collections.abc import Mapping, Sequence

from backbeam.common.errors import InputError, listing
from backbeam.common.files import PathLike
from backbeam.formats.parsing.archives import is_archive, open_archive
from backbeam.formats.parsing.limits import MAX_FILE_BYTES
from backbeam.formats.parsing.text import decode, read_bytes
from backbeam.formats.survey.draft import Draft
from backbeam.formats.survey.links import ARROW
from backbeam.formats.survey.vocabulary import LINK_ATTRIBUTES, SITE_ATTRIBUTES, plain
from backbeam.formats.tables.grids import Grid, HeaderTest, csv_grid
from backbeam.formats.tables.workbook import sheet_grids
from backbeam.network.spec import MAX_LINKS, MAX_NODES

Table = tuple[Grid, list[str]]  # with its header read


def grids_in(path: PathLike, known: HeaderTest, limit_bytes: int = MAX_FILE_BYTES) -> list[Grid]:
    data, source = read_bytes(path, limit_bytes), str(path)
    if is_archive(data):
        return sheet_grids(open_archive(data, source), data, source)
    return [csv_grid(decode(data, source), source, known)]


class Headers:
    """Tells a site list from a link list by its column names."""

    def __init__(self, renames: Mapping[str, str]) -> None:
        self._names = {
            ours: {*names, plain(renames.get(ours) or ours)}
            for ours, names in (dict(SITE_ATTRIBUTES) | dict(LINK_ATTRIBUTES)).items()
        }
        self._known = {"x", "y"}.union(*self._names.values())

    def known(self, names: Sequence[str]) -> int:
        return len(self._known.intersection(names))

    def sort(self, grids: Sequence[Grid]) -> tuple[list[Table], list[Table], list[Table]]:
        """The site lists, the link lists, and the other tables."""
        sites, links, others = [], [], []
        for grid in grids:
            header = grid.header(self.known)
            names = {plain(name) for name in header}
            has = {ours for ours, theirs in self._names.items() if theirs & names}
            placed = has & {"lat", "lon", "x_m", "y_m"} or {"x", "y"} <= names
            if len(header) == 1 and ARROW.search(header[0]):
                grid.put_back(header)
                links.append((grid, ["pair"]))
            elif {"from", "to"} <= has or ("pair" in has and not placed and "role" not in has):
                links.append((grid, header))
            elif placed or {"id", "role"} <= has or ("id" in has and (len(grids) == 1 or _is_named_sites(grid))):
                sites.append((grid, header))
            elif header:
                others.append((grid, header))
        return sites, links, others


def _is_named_sites(grid: Grid) -> bool:
    return plain(grid.source.rpartition(" sheet ")[2]) in ("sites", "nodes")


def read_tables(grids: Sequence[Grid], source: str, headers: Headers) -> Draft:
    sites, links, others = headers.sort(grids)
    if links and not sites:
        raise InputError(f"{source}: this is a link list. Give the site list first, and this file with --links.")
    grid, header = _only(sites, others, source, "site")
    draft = Draft(source)
    draft.sites, draft.site_numbers = grid.entries(header, MAX_NODES, "nodes")
    if links:
        _add_links(draft, _only(links, others, source, "link"))
    if others:
        names = ", ".join(grid.source.rpartition(" sheet ")[2] for grid, _ in others)
        logging.getLogger("backbeam").info("Sheets not read, as they list neither sites nor links: %s.", names)
    return draft


def add_link_list(draft: Draft, path: PathLike, headers: Headers) -> None:
    sites, links, others = headers.sort(grids_in(path, headers.known))
    _add_links(draft, _only(links, sites + others, str(path), "link"))


def _add_links(draft: Draft, table: Table) -> None:
    grid, header = table
    draft.links, draft.link_numbers = grid.entries(header, MAX_LINKS, "links")
    if not draft.links:
        raise InputError(f"{grid.source}: the link list has no rows. Fill it, or leave it out to derive the links.")


def _only(tables: Sequence[Table], others: Sequence[Table], source: str, noun: str) -> Table:
    if len(tables) > 1:
        raise InputError(f"{tables[1][0].source}: a second {noun} list, after {tables[0][0].source}. Keep one.")
    if tables:
        return tables[0]
    if not others:
        raise InputError(f"{source}: the file is empty. Give a {noun} list.")
    needed = "name, type, and lat and lon or x_m and y_m" if noun == "site" else "from and to"
    raise InputError(
        f"{others[0][0].source}: not a {noun} list, nor another format that backbeam reads. It starts with "
        f"{listing(others[0][1])}. A {noun} list has a header with {needed}; --attribute OURS=THEIRS maps other names."
    )
