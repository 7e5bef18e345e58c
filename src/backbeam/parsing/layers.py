"""Reading the vector layers of a shapefile or a GeoPackage through GDAL. It needs the extra `geo`."""

import io
import re
import sqlite3
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from backbeam.common.errors import InputError, missing_extra, quote
from backbeam.common.files import PathLike
from backbeam.parsing.archives import is_archive, open_archive, unpack
from backbeam.parsing.limits import MAX_COLUMNS, MAX_VALUES, too_many
from backbeam.parsing.side_files import SHAPEFILE_PARTS, side_file
from backbeam.parsing.text import plain, read_bytes

_SHAPEFILE = b"\x00\x00\x27\x0a"
_SQLITE = b"SQLite format 3\x00"
_NEEDED_PARTS = (".shx", ".dbf")
_PARTS = (".shp", *SHAPEFILE_PARTS)
_DBASE_NAME_CHARS = 10
# The virtual tables that only index the database itself. Others, such as VirtualShape, read another file.
_INDEX_TABLE = re.compile(
    r"""create\s+virtual\s+table\s+(?:\w+|"[^"]+"|'[^']+')\s+using\s+"""
    r"(?:rtree|fts\d|virtual(?:spatialindex|elementary|knn2?))\s*\(",
    re.IGNORECASE,
)
_MAX_FEATURES = 1_000_000
_MAX_LAYERS = 100


class Layer(NamedTuple):
    """One vector layer of a GIS file: a geometry for each feature, and the attribute table by column."""

    name: str
    crs: str | None  # as PROJ reads it
    geometries: list[Any]  # shapely's, or None for a feature that has none
    columns: dict[str, list[Any]]
    is_shapefile: bool


def is_layer_file(data: bytes) -> bool:
    """Return whether the bytes start like a GeoPackage or like the `.shp` file of a shapefile."""
    return data.startswith((_SHAPEFILE, _SQLITE))


def holds_shapefiles(archive: zipfile.ZipFile) -> bool:
    """Return whether a zip archive holds at least one `.shp` file."""
    return bool(_shapefiles_in(archive))


def layers_in(data: bytes, path: PathLike, encoding: str | None = None) -> Iterator[Layer]:
    """Yield each layer of a GeoPackage, of a `.shp` file with its parts beside it, or of a zip of shapefiles.

    `data` is the content of `path`.
    """
    source = str(path)
    if data.startswith(_SQLITE):
        yield from _read(data, source, None, is_shapefile=False)
    elif is_archive(data):
        archive = open_archive(data, source)
        members = {name.lower(): name for name in archive.namelist()}
        for main in _shapefiles_in(archive):
            names = {ending: members.get(main[:-4].lower() + ending) for ending in _PARTS}
            parts = {ending: unpack(archive, name, source) for ending, name in names.items() if name}
            yield _shapefile(PurePosixPath(main).stem, parts, source, encoding)
    else:
        parts = {ending: read_bytes(file) for ending in SHAPEFILE_PARTS if (file := side_file(path, ending))}
        yield _shapefile(Path(path).stem, parts | {".shp": data}, source, encoding)


def uncut_names(column: str, known: Iterable[str]) -> list[str]:
    """Return the `known` names that a shapefile's column may have had before it was truncated to ten characters.

    A name that was truncated between two words, such as `number_of_`, is too ambiguous, and gives an empty list.
    """
    if len(column) != _DBASE_NAME_CHARS or not column[-1].isalnum():
        return []
    start = plain(column)
    return [name for name in known if name.startswith(start)]


def _require_self_contained(data: bytes, source: str) -> None:
    """Raise `InputError` if an SQLite database (a GeoPackage) has a virtual table that could read an external file."""
    # SQLite opens no database from memory that is marked as having a write-ahead log, which these two bytes do.
    unlogged = b"".join((data[:18], b"\1\1", memoryview(data)[20:]))
    with _guarded(source), closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(unlogged)
        tables = database.execute("SELECT name, sql FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE %'").fetchall()
    for name, sql in tables:
        is_plain = re.match(r"create\s+(?:table|view|trigger|(?:unique\s+)?index)\b", str(sql), re.IGNORECASE)
        if not (is_plain or _INDEX_TABLE.match(str(sql))):
            raise InputError(
                f"{source}: its table {quote(name)} stands for another file, and no file is followed to another. "
                "Export the layers as a plain GeoPackage."
            )


def _shapefiles_in(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX/" not in name]


def _shapefile(name: str, parts: dict[str, bytes], source: str, encoding: str | None) -> Layer:
    """Read one shapefile from the contents of its parts, given by file extension.

    GDAL gets an in-memory zip of only these parts, so that it opens nothing else.
    """
    for ending in _NEEDED_PARTS:
        if ending not in parts:
            raise InputError(
                f"{source}: a shapefile is several files, and {name}{ending} is missing. Put it beside it."
            )
    if not parts[".shp"].startswith(_SHAPEFILE):  # GDAL picks its driver by the content
        raise InputError(f"{source}: {name}.shp is not a shapefile. Export it again.")
    with zipfile.ZipFile(bundle := io.BytesIO(), "w") as archive:
        for ending, content in parts.items():
            archive.writestr(f"layer{ending}", content)
    layers = list(_read(bundle.getvalue(), source, encoding, is_shapefile=True))
    if not layers:
        raise InputError(f"{source}: {name}.shp is damaged. Export it again.")
    return layers[0]._replace(name=name)


def _read(data: bytes, source: str, encoding: str | None, *, is_shapefile: bool) -> Iterator[Layer]:
    """Yield the layers that GDAL finds in the bytes, within the limits on layers, features and columns."""
    try:
        import pyogrio.raw
        import shapely
    except ImportError:
        raise missing_extra(f"{source}: reading a shapefile or a GeoPackage, unlike GeoJSON,", "geo") from None
    if not is_shapefile:
        _require_self_contained(data, source)
    with _guarded(source):
        names = [str(name) for name, _ in pyogrio.list_layers(data)]
    if len(names) > _MAX_LAYERS:
        raise too_many(source, _MAX_LAYERS, "layers")
    for name in names:
        with _guarded(source):
            width = len(pyogrio.read_info(data, layer=name, encoding=encoding)["fields"])
            most = min(_MAX_FEATURES, MAX_VALUES // max(width, 1)) if width <= MAX_COLUMNS else 0
            about, ids, shapes, columns = pyogrio.raw.read(
                data, layer=name, encoding=encoding, max_features=most + 1, return_fids=True, datetime_as_string=True
            )
            geometries = [None] * len(ids) if shapes is None else shapely.from_wkb(shapes, on_invalid="fix").tolist()
        if len(ids) > most:
            raise too_many(source, most, "features of this many columns")
        yield Layer(
            name=name,
            crs=about["crs"],
            geometries=geometries,
            columns={str(key): column.tolist() for key, column in zip(about["fields"], columns, strict=True)},
            is_shapefile=is_shapefile,
        )


@contextmanager
def _guarded(source: str) -> Iterator[None]:
    """Silence GDAL's warnings within the block, and turn any exception into an `InputError` about `source`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except UnicodeError:
        raise InputError(f"{source}: its text is in another code page. Name it, as in --encoding cp1251.") from None
    except Exception as error:
        reason = " ".join(word for word in str(error).split() if "/vsi" not in word)[:100]
        raise InputError(f"{source}: not a readable shapefile or GeoPackage ({reason}). Export it again.") from None
