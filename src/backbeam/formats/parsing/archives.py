"""Zip archives (KMZ, xlsx, npz), refused before anything is unpacked if they would unpack to too much."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from backbeam.common.errors import InputError, quote
from backbeam.formats.parsing import limits

_DIRECTORY_ENTRY = b"PK\x01\x02"
# What zipfile raises for a damaged or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OverflowError)


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_archive(data: bytes, source: str) -> zipfile.ZipFile:
    if data.count(_DIRECTORY_ENTRY) > limits.MAX_ARCHIVE_MEMBERS:
        raise limits.too_many(source, limits.MAX_ARCHIVE_MEMBERS, "files in the archive")
    with _refusing_damage(source):
        archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    allowed = min(max(limits.MAX_PACKING_RATIO * len(data), limits.ALWAYS_UNPACKED_BYTES), limits.MAX_UNPACKED_BYTES)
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
    """Never more than the size that the archive declared."""
    with _refusing_damage(source), archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"{source}: the archive is damaged or locked ({str(error)[:100]}). Save or copy it again."
        ) from None
