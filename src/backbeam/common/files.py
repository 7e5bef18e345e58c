"""Atomic writing of files, and checks of output paths before the work starts."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from backbeam.common.errors import InputError
from backbeam.common.text import shortened

PathLike = str | os.PathLike[str]

_KNOWN_SUFFIXES = frozenset(
    {
        *("csv", "json", "npz", "parquet", "toml", "xlsx"),
        *("geojson", "graphml", "kml", "kmz"),
        *("docx", "html", "jpeg", "jpg", "md", "pdf", "png", "svg"),
    }
)


def require_writable(path: PathLike) -> None:
    """Raise `InputError` if a file cannot be written at `path`.

    Call it before a long computation, so that a mistyped path does not lose the result.
    """
    target = Path(path)
    require_possible_name(target)
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist. Create it, or give another path.")
    if not os.access(target if _is_stream(target) else target.parent, os.W_OK):
        raise InputError(f"{target}: no permission to write there. Give another path.")


def require_possible_name(path: PathLike) -> None:
    """Raise `InputError` if the operating system cannot look up the path, as when too long or a symlink loop."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            Path(path).stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{shortened(str(path), 120)}: cannot be used ({reason}). Give another path.") from None


def require_output(path: PathLike, suffix: str) -> None:
    """Raise `InputError` if `path` is not writable, or has the extension of a known format other than `suffix`."""
    require_writable(path)
    promised = Path(path).suffix
    if promised[1:].lower() in _KNOWN_SUFFIXES - {suffix}:
        raise InputError(f"{path}: this is written as {suffix.upper()}, not as {promised}. Name it .{suffix}.")


def is_topology(path: PathLike) -> bool:
    """Return whether a network that is saved at `path` is written as a Terragraph controller's topology."""
    return Path(path).suffix.lower() == ".conf"


def overrides_path(topology: PathLike) -> Path:
    """Return the path of the overrides file that is written beside a Terragraph topology."""
    return Path(topology).with_suffix(".node_config_overrides.json")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, which atomically replaces `path` if the `with` block succeeds.

    If `path` is a device or a named pipe, it is yielded itself.
    """
    require_writable(path)
    with _naming_failures(path):
        if _is_stream(Path(path)):
            yield Path(path)
            return
        target = Path(path).resolve()
        # Names are limited in bytes, and a letter may take four.
        scratch = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def _naming_failures(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        raise
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be written ({reason}). Free space or give another path.") from error


def write_text(path: PathLike, text: str) -> None:
    """Write text to a file as UTF-8, atomically: on failure, the file is left unchanged."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def _is_stream(path: Path) -> bool:
    # Renaming over /dev/stdout or a named pipe would destroy it.
    return path.is_char_device() or path.is_fifo()
