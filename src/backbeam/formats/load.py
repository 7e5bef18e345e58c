"""Reading any supported input. The content tells the format; the file's name only breaks a tie."""

import re
import zipfile
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.common.files import PathLike
from backbeam.formats.assembly.assemble import from_draft
from backbeam.formats.parsing.archives import is_archive, open_archive, unpack
from backbeam.formats.parsing.documents import parse_json
from backbeam.formats.parsing.limits import too_many
from backbeam.formats.parsing.markup import root_tag
from backbeam.formats.parsing.text import decode, read_bytes
from backbeam.formats.readers.geojson import read_geojson
from backbeam.formats.readers.graphml import read_graphml
from backbeam.formats.readers.graphs import draft_of_networkx, is_graph, read_graph
from backbeam.formats.readers.kml import read_kml
from backbeam.formats.readers.native import read_native
from backbeam.formats.readers.terragraph import is_terragraph, read_terragraph
from backbeam.formats.survey.draft import Draft
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.vocabulary import renames_of
from backbeam.formats.tables.grids import csv_grid
from backbeam.formats.tables.tables import Headers, add_link_list, read_tables
from backbeam.formats.tables.workbook import is_workbook, sheet_grids
from backbeam.network.network import Network
from backbeam.network.spec import MAX_LINKS, MAX_NODES

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_JSON_START = re.compile(r'\s*+(?:\{|\[\s*+[\[\]{"\d])')
_XML_START = re.compile(r"\s*+<[?!\w]")


def load(path: PathLike, **options: Any) -> Network:
    """Read a network from a file in any supported format.

    The keywords are the command line's input options, with `_` for `-`: `links`, `donor` (one id or several),
    `link_mbps`, `attribute` (a mapping from our names to the file's), `two_way`, `propagation`, `range_m`,
    `neighbours`, `profile`, `mcs`, `rain_mm_per_h`, `fibre_mbps` and `users_forward`.
    What the file left open is in the network's `assumptions`.
    """
    return read(path, ReadOptions.of(options))


def from_networkx(graph: Any, **options: Any) -> Network:
    """Build a network from a networkx graph. Attributes and keywords are as for `load`; an id is `str(node)`."""
    try:
        return _complete(draft_of_networkx(graph), ReadOptions.of(options))
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(f"{error} In Python an option is a keyword, as in link_mbps=1000 or donor='A'.") from None


def read(path: PathLike, options: ReadOptions) -> Network:
    found = _parse(path, options)
    return found if isinstance(found, Network) else _complete(found, options)


def _complete(draft: Draft, options: ReadOptions) -> Network:
    if draft.links:
        options.refuse(["links"], draft.source, "this file has links of its own")
    elif options.links is not None:
        add_link_list(draft, options.links, Headers(renames_of(options.attribute)))
    return from_draft(draft, options)


def _parse(path: PathLike, options: ReadOptions) -> Draft | Network:
    data, source = read_bytes(path), str(path)
    headers, suffix = Headers(renames_of(options.attribute)), Path(path).suffix.lower()
    if is_archive(data):
        archive = open_archive(data, source)
        if is_workbook(archive):
            return read_tables(sheet_grids(archive, data, source), source, headers)
        return _parse_archive(archive, source, options)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{source}: an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
    text = decode(data, source)
    del data
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty. Give a file that holds a network.")
    if _JSON_START.match(text) or suffix in (".json", ".geojson", ".conf"):
        return _parse_json(text, source, options)
    if _XML_START.match(text) and (suffix not in (".csv", ".tsv") or text.lstrip().startswith("<?xml")):
        return _parse_xml(text, source)
    return read_tables([csv_grid(text, source, headers.known)], source, headers)


def _parse_archive(archive: zipfile.ZipFile, source: str, options: ReadOptions) -> Draft | Network:
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    if names and all(name.endswith(".npy") for name in names):
        from backbeam.formats.readers.rays import read_rays

        return read_rays(archive, source, options)
    maps = [name for name in names if name.lower().endswith(".kml")]
    if not maps:
        raise InputError(f"{source}: this archive is not KMZ, xlsx or npz. Unpack it, or export it as one of those.")
    main = min(maps, key=lambda name: (name.lower() != "doc.kml", "/" in name))
    draft = _parse_xml(decode(unpack(archive, main, source), source), source)
    if len(maps) > 1:
        draft.assumptions.append(f"Of the {len(maps)} KML files in the archive, only {quote(main)} is read.")
    return draft


def _parse_json(text: str, source: str, options: ReadOptions) -> Draft | Network:
    # Counting a key is far cheaper than parsing, so a network over the limits is refused before it fills the memory.
    for keys, limit, noun in ((("role",), MAX_NODES, "nodes"), (("from", "target", "a_node_name"), MAX_LINKS, "links")):
        if max(text.count(f'"{key}":') for key in keys) > limit:
            raise too_many(source, limit, noun)
    document = parse_json(text, source)
    if isinstance(document, dict):
        if document.get("type") in ("FeatureCollection", "Feature"):
            return read_geojson(document, source)
        if is_graph(document):
            return read_graph(document, source)
        if "format" not in document and is_terragraph(document):
            return read_terragraph(document, source)
    return read_native(document, source, options)


def _parse_xml(text: str, source: str) -> Draft:
    root = root_tag(text, source)
    if root == "graphml":
        return read_graphml(text, source)
    if root in ("kml", "Document", "Folder"):
        return read_kml(text, source)
    raise InputError(f"{source}: this XML is {quote(root)}, not KML or GraphML. Export it as one of those.")
