"""Reading and validating the arrays in an .npz file of ray-traced paths. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from backbeam.common.errors import InputError, quote, suggest
from backbeam.network.spec import MAX_NODES
from backbeam.parsing.archives import unpack
from backbeam.parsing.entries import Entry
from backbeam.parsing.limits import MAX_PATHS, too_many

Arrays = dict[str, NDArray[Any]]
ANGLES = ("departure_azimuth_rad", "departure_elevation_rad", "arrival_azimuth_rad", "arrival_elevation_rad")

_TEXT, _INTEGER, _REAL, _COMPLEX = "USiu", "iu", "fiu", "cf"  # NumPy's kinds of dtype
_KIND_WORDS = {_TEXT: "text", _INTEGER: "whole numbers", _REAL: "real numbers", _COMPLEX: "complex numbers"}
_REQUIRED: dict[str, tuple[str, tuple[str | int, ...]]] = {
    "ids": (_TEXT, ("nodes",)),
    "gains": (_COMPLEX, ("paths",)),
    "sender": (_INTEGER, ("paths",)),
    "receiver": (_INTEGER, ("paths",)),
} | dict.fromkeys(ANGLES, (_REAL, ("paths",)))
_OPTIONAL: dict[str, tuple[str, tuple[str | int, ...]]] = {
    "roles": (_TEXT, ("nodes",)),
    "positions_m": (_REAL, ("nodes", 3)),
    "broadside_rad": (_REAL, ("nodes",)),
    "carrier_hz": (_REAL, ()),
}


def read_arrays(archive: zipfile.ZipFile, source: str) -> Arrays:
    """Return the archive's arrays by name, after checking their names, shapes, types and ranges."""
    names, layout = [name.removesuffix(".npy") for name in archive.namelist()], _REQUIRED | _OPTIONAL
    for name in names:
        if name not in layout:
            raise InputError(f"{source}: unknown array {quote(name)}. {suggest(name, layout)}")
    for name in _REQUIRED:
        if name not in names:
            raise InputError(f"{source}: the array {quote(name)} is missing. Add it.")
    arrays: Arrays = {}
    sizes: dict[str | int, int] = {3: 3}
    for name, (kinds, axes) in layout.items():
        if name not in names:
            continue
        place = f"{source}: {name}"
        array = arrays[name] = _array(unpack(archive, f"{name}.npy", source), place)
        if array.ndim != len(axes) or array.shape != tuple(map(sizes.setdefault, axes, array.shape)):
            wanted = ", ".join(str(sizes.get(axis, axis)) for axis in axes)
            raise InputError(f"{place}: the shape must be ({wanted}); it is {array.shape}. Reshape it.")
        if array.dtype.kind not in kinds:
            raise InputError(f"{place}: must hold {_KIND_WORDS[kinds]}; it holds {array.dtype}. Convert it.")
        for axis, limit in (("nodes", MAX_NODES), ("paths", MAX_PATHS)):
            if sizes.get(axis, 0) > limit:
                raise too_many(place, limit, axis)
        if kinds != _TEXT:
            _require(np.isfinite(array), array, place, "must be finite. Leave out the paths that are not valid")
    _require_ranges(arrays, source)
    return arrays


def site_entries(arrays: Arrays, source: str) -> Iterator[Entry]:
    """Yield an entry for each node of the arrays, with its id and any role and position."""
    columns: dict[str, list[Any]] = {
        key.removesuffix("s"): _texts(arrays[key], f"{source}: {key}") for key in ("ids", "roles") if key in arrays
    }
    if "positions_m" in arrays:
        columns |= dict(zip(("x_m", "y_m", "height_m"), arrays["positions_m"].T.tolist(), strict=True))
    for node in range(len(arrays["ids"])):
        yield Entry(f"{source}: node {node}", {key: column[node] for key, column in columns.items()})


def _texts(array: NDArray[Any], place: str) -> list[str]:
    """Return an array of ids or roles as strings, raising `InputError` for text that is not validly encoded.

    NumPy checks neither bytes nor its own UTF-32, so both are decoded here.
    """
    try:
        if array.dtype.kind == "U":
            wide = array.astype(array.dtype.newbyteorder("<"))
            return [wide[at : at + 1].tobytes().decode("utf-32-le").rstrip("\0") for at in range(len(wide))]
        return [item.decode() if isinstance(item, bytes) else str(item) for item in array.tolist()]
    except UnicodeDecodeError:
        raise InputError(f"{place}: not valid text. Save it as numpy.array(values, dtype=str).") from None


def _array(data: bytes, place: str) -> NDArray[Any]:
    """Parse the bytes of an .npy file into an array, refusing one of pickled objects."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, by_columns, dtype = read_header(file)
        if not dtype.hasobject:
            # frombuffer refuses a shape that the data does not fill, before any memory is set aside for it.
            flat = np.frombuffer(data, dtype, math.prod(shape), file.tell())
            return flat.reshape(shape, order="F" if by_columns else "C")
    except Exception as error:  # the header's parser raises whatever Python's tokenizer does
        raise InputError(f"{place}: not a readable array ({str(error)[:100]}). Write it with numpy.savez.") from None
    raise InputError(
        f"{place}: holds pickled objects, which are never read. Save text as numpy.array(values, dtype=str)."
    )


def _require_ranges(arrays: Arrays, source: str) -> None:
    nodes = len(arrays["ids"])
    if not nodes or not len(arrays["gains"]):
        raise InputError(f"{source}: there is no node or no path in it. Trace the scene again.")
    for name in ("sender", "receiver"):
        ends = arrays[name]
        _require((ends >= 0) & (ends < nodes), ends, f"{source}: {name}", f"must index ids, from 0 to {nodes - 1}")
    _require(ends != arrays["sender"], ends, f"{source}: receiver", "is also the sender. Leave that path out")
    for name in (*ANGLES, "broadside_rad"):
        limit, rule = (
            (np.pi / 2, "must be radians from the horizon; for a zenith angle θ, give π/2 − θ")
            if "elevation" in name
            else (2 * np.pi, "must be radians, not degrees")
        )
        if name in arrays:
            _require(np.abs(arrays[name]) <= limit + 1e-3, arrays[name], f"{source}: {name}", rule)
    _require(np.abs(arrays["gains"]) <= 1, arrays["gains"], f"{source}: gains", "must be an amplitude, not dB")


def _require(holds: NDArray[np.bool_], array: NDArray[Any], place: str, rule: str) -> None:
    """Raise `InputError` for the first element of `array` at which `holds` is false, quoting it with the `rule`."""
    if not holds.all():
        at = np.argwhere(~holds)[0].tolist()
        raise InputError(f"{place}{at or ''}: {array[tuple(at)]} {rule}.")
