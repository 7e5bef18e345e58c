"""Reading a file as text in whichever encoding it was saved, and normalising names so that they can be compared."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.files import PathLike
from backbeam.common.notices import caution
from backbeam.parsing.archives import gunzipped, is_gzip
from backbeam.parsing.limits import MAX_FILE_BYTES, MEGABYTE

MeaningT = TypeVar("MeaningT")

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_DECLARED = re.compile(rb"""\s{0,99}<\?xml[^>]{0,99}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")
_ACCENT = re.compile("[\u0300-\u036f]")
_ACCENTED = re.compile("\\w[\u0300-\u036f]{1,4}")
_BINARY = re.compile("[\x00-\x08]")
_NOT_LETTER_OR_DIGIT = re.compile(r"[\W_]+")
_WORD = re.compile(r"[^\W_]+")
_NOT_FOR_FILES = ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined", "charmap")
_SNIFFED_BYTES = 4096
_LONG_LISTING = 60
_only_folder: ContextVar[Path | None] = ContextVar("only_folder", default=None)


@contextmanager
def reading_only_in(folder: Path) -> Iterator[None]:
    """Make `read_bytes` refuse a file outside this folder, such as a profile that an uploaded site list names."""
    token = _only_folder.set(folder)
    try:
        yield
    finally:
        _only_folder.reset(token)


def read_bytes(path: PathLike, limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Return the content of a file, unpacked if it is gzipped. Raise `InputError` if it is unreadable or too large."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path must be text or a Path, not {quote(path)}.")
    if (folder := _only_folder.get()) and Path(os.path.normpath(path)).parent != folder:
        raise InputError(f"{path}: this is not among the files that were given. Add it, and name it without a folder.")
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size, so the read itself is bounded too.
            data = b"" if size > limit_bytes else file.read(size or limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Give a file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if max(size, len(data)) > limit_bytes:
        raise InputError(f"{path}: larger than {limit_bytes // MEGABYTE} MB, which is the limit. Give a smaller file.")
    return gunzipped(data, str(path), limit_bytes) if is_gzip(data) else data


def read_text(path: PathLike, limit_bytes: int = MAX_FILE_BYTES) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending as a newline."""
    return decode(read_bytes(path, limit_bytes), str(path))


def require_encoding(name: object) -> None:
    """Raise `InputError` unless `name` is a text encoding that a file could be saved in."""
    try:
        is_usable = isinstance(name, str) and codecs.lookup(name).name not in _NOT_FOR_FILES and "a".encode(name)
    except (LookupError, ValueError):
        is_usable = False
    if not is_usable:
        raise InputError(f"--encoding: unknown encoding {quote(name)}. Give one such as cp1250, cp1251 or shift_jis.")


def decode(data: bytes, source: str, stated: str | None = None) -> str:
    """Decode a file's bytes to text, with newlines and Unicode accents normalised. Binary data raises `InputError`.

    The encoding is the first of these that applies: the one that a byte-order mark indicates, the `stated` encoding,
    UTF-16 or UTF-8 if the bytes look like either, the one in an XML declaration, and Windows-1252.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or stated or _unmarked_wide_encoding(data)
    if stated and not marked:
        _warn_if_utf8(data, source, stated)
    try:
        text = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if encoding:
            advice = "Correct --encoding" if stated and not marked else "Save it again as UTF-8"
            raise InputError(f"{source}: broken {encoding} at byte {error.start}. {advice}.") from None
        text = _decode_code_page(data, error.start, source)
    if binary := _BINARY.search(text, 0, _SNIFFED_BYTES):
        line = text.count("\n", 0, binary.start()) + 1
        raise InputError(f"{source}, line {line}: binary data, in no format that backbeam reads. Export it as text.")
    return composed(text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n"))


def composed(text: str) -> str:
    """Return the text with each combining accent joined to its letter (Unicode NFC).

    macOS stores them apart, which looks the same but compares unequal.
    """
    if text.isascii() or not _ACCENT.search(text):
        return text
    return _ACCENTED.sub(lambda match: unicodedata.normalize("NFC", match[0]), text)


def plain(name: object) -> str:
    """Return a name in lower case without spaces or punctuation, so that `Height (m)` and `height_m` are equal.

    The readers call the result a plain name.
    """
    return _NOT_LETTER_OR_DIGIT.sub("", unicodedata.normalize("NFKC", str(name)[:200]).casefold())


def words_of(text: str) -> list[str]:
    """Return the words of a text's first 200 characters, in lower case and without punctuation."""
    return _WORD.findall(unicodedata.normalize("NFKC", text[:200]).casefold())


def phrase_table(phrases: Mapping[MeaningT, str]) -> dict[str, MeaningT]:
    """Invert a table of synonyms: return the meaning of each phrase, keyed by the phrase's plain form.

    Each meaning's phrases are given in one string, separated by spaces, with `_` between the words of a phrase.
    """
    return {plain(phrase): meaning for meaning, listed in phrases.items() for phrase in listed.split()}


def long_listing(names: Iterable[str]) -> str:
    """Join names with commas for a message, like `listing`, but truncate after about 60 names instead of 8."""
    names = list(names)
    return ", ".join(filter(None, [*names[:_LONG_LISTING], listing(names[_LONG_LISTING:], str)]))


def _warn_if_utf8(data: bytes, source: str, stated: str) -> None:
    with suppress(UnicodeDecodeError):
        if not data.isascii() and not codecs.lookup(stated).name.startswith("utf-8") and data.decode():
            caution("file.encoding", f"{source} looks like UTF-8, but --encoding reads it as {stated}.")


def _unmarked_wide_encoding(data: bytes) -> str | None:
    """Detect UTF-16 without a byte-order mark, by the zero in every other byte. Return its name, or None."""
    even = data[0:_SNIFFED_BYTES:2]
    odd = data[1:_SNIFFED_BYTES:2]
    if 0 in odd and odd.count(0) > 4 * even.count(0) + len(odd) // 4:
        return "UTF-16-LE"
    if 0 in even and even.count(0) > 4 * odd.count(0) + len(even) // 4:
        return "UTF-16-BE"
    return None


def _decode_code_page(data: bytes, first_bad_byte: int, source: str) -> str:
    """Decode bytes that are not UTF-8 by their XML declaration, or else as Windows-1252 with a warning.

    Bytes that are unlikely in Western text raise `InputError`.
    """
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith((b"utf", b"puny", b"idna")):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    if b"\0" in data[:_SNIFFED_BYTES]:
        return "\0"
    line = data.count(b"\n", 0, first_bad_byte) + 1
    if _NOT_WESTERN.search(data) or _UTF8_LETTER.search(data):
        raise InputError(
            f"{source}, line {line}: the encoding is neither UTF-8 nor Windows-1252. Save it as UTF-8, "
            "or name its code page, as in --encoding cp1251."
        )
    text = data.decode("cp1252")
    sample = text[max(first_bad_byte - 8, text.rfind("\n", 0, first_bad_byte) + 1) :][:16].partition("\n")[0].strip()
    caution(
        "file.encoding",
        f"{source} is not UTF-8, so it is read as Windows-1252. If {quote(sample)} on line {line} looks wrong, "
        "add --encoding NAME.",
    )
    return text
