"""Unpacking zip archives (KMZ, xlsx, npz) and gzip files, with limits that stop decompression bombs."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from backbeam.common.errors import InputError, quote
from backbeam.parsing import limits

_DIRECTORY_ENTRY = b"PK\x01\x02"
_NOTE = re.compile(r"(?:^|/)(?:readme|licen[cs]e|copyright|\.ds_store)[^/]*$|\.(?:pdf|html?|md|qmd)$", re.IGNORECASE)
# What zipfile and gzip raise for a damaged or encrypted archive.
_DAMAGE = (
    zipfile.BadZipFile,
    OSError,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
    OverflowError,
)


def is_archive(data: bytes) -> bool:
    """Return whether the bytes start like a zip archive."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_archive(data: bytes, source: str) -> zipfile.ZipFile:
    """Open a zip archive in memory, refusing one that is damaged or would unpack to more than the limits."""
    if data.count(_DIRECTORY_ENTRY) > limits.MAX_ARCHIVE_MEMBERS:
        raise limits.too_many(source, limits.MAX_ARCHIVE_MEMBERS, "files in the archive")
    with _refusing_damage(source):
        archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    allowed = _allowed_bytes(data)
    if unpacked > allowed:
        raise InputError(
            f"{source}: unpacks to {unpacked / limits.MEGABYTE:,.0f} MB, and the limit for an archive of its size is "
            f"{allowed / limits.MEGABYTE:,.0f} MB. Leave out what is not needed."
        )
    for member in archive.infolist():
        # Only deflate is unpacked in bounded steps.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{source}: {quote(member.filename)} is packed in an unusual way. Zip it with deflate.")
    return archive


def unpack(archive: zipfile.ZipFile, name: str, source: str) -> bytes:
    """Return the content of one file in an archive, reading no further than the size that the archive declares."""
    with _refusing_damage(source), archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def data_members(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of the data files in a zip archive, skipping folders and macOS metadata.

    Accompanying documents, such as a README, are skipped too, unless the archive holds nothing else.
    """
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/") and not name.endswith("/")]
    return [name for name in names if not _NOTE.search(name)] or names


def is_gzip(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


def gunzipped(data: bytes, source: str, limit_bytes: int) -> bytes:
    """Return the content of a gzip file, refusing one that unpacks to more than the limits.

    gzip does not reliably state its size, so a first pass counts it, a piece at a time.
    """
    allowed = min(_allowed_bytes(data), limit_bytes)
    with _refusing_damage(source), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while file.tell() <= allowed and file.read(limits.MEGABYTE):
            pass
        if (size := file.tell()) <= allowed:
            file.seek(0)
            return file.read(size)
    raise InputError(
        f"{source}: unpacks to more than {allowed / limits.MEGABYTE:,.0f} MB, which is the limit for a gzip file of "
        "its size. Leave out what is not needed."
    )


def _allowed_bytes(data: bytes) -> int:
    """Return the most bytes that compressed data of this size may unpack to."""
    return min(max(limits.MAX_PACKING_RATIO * len(data), limits.ALWAYS_UNPACKED_BYTES), limits.MAX_UNPACKED_BYTES)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"{source}: the archive is damaged or locked ({str(error)[:100]}). Save or copy it again."
        ) from None
