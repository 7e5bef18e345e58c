"""Reading a raster's georeference, scale and unit from its own tags and from its sidecar files.

GDAL would read those files by itself, but then also masks and overviews, which can lead to any other file or address.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError
from backbeam.parsing.limits import MAX_SETTINGS_BYTES
from backbeam.parsing.markup import elements
from backbeam.parsing.side_files import GDAL_METADATA, WORLD_FILES, side_file
from backbeam.parsing.text import read_text


@dataclass(frozen=True)
class Georeference:
    """A raster's coordinate system and placement, and the conversion from its stored values to heights."""

    system: CRS | None
    to_map: Floats | None  # shape (3, 3): the affine map from column and row to the system's coordinates
    no_data: float | None  # a value beside those that the raster's own tags mask
    scale: float
    offset: float
    unit: str


def georeference_of(dataset: Any, path: Path) -> Georeference:
    """Return the georeference of a rasterio dataset. As in GDAL, `.aux.xml` counts first and a world file last."""
    found = Georeference(
        system=CRS(dataset.crs.to_wkt()) if dataset.crs else _system_beside(path),
        to_map=_world_file(path) if dataset.transform.is_identity else np.reshape(dataset.transform, (3, 3)),
        no_data=None,
        scale=dataset.scales[0],
        offset=dataset.offsets[0],
        unit=(dataset.units[0] or "").strip(),
    )
    metadata = side_file(path, GDAL_METADATA)
    return found if metadata is None else _with_metadata(found, metadata)


def _system_beside(path: Path) -> CRS | None:
    file = side_file(path, ".prj")
    return None if file is None else _system_in(read_text(file, MAX_SETTINGS_BYTES))


def _system_in(text: str) -> CRS | None:
    with suppress(ProjError):
        return CRS.from_wkt(text)
    return None


def _world_file(path: Path) -> Floats | None:
    """Return the affine transform in the Esri world file beside a raster, or None if there is none.

    A world file's origin is the middle of the first cell, and the transform's is its corner.
    """
    file = next(filter(None, (side_file(path, ending) for ending in WORLD_FILES)), None)
    if file is None:
        return None
    to_map = np.eye(3)
    to_map[:2] = _six_numbers(read_text(file, MAX_SETTINGS_BYTES).replace(",", ".").split(), file).reshape(3, 2).T
    to_map[:2, 2] -= to_map[:2, :2].sum(axis=1) / 2
    return to_map


def _with_metadata(found: Georeference, file: Path) -> Georeference:
    """Return the georeference with the overrides in GDAL's `.aux.xml` file (persistent auxiliary metadata) applied."""
    for dataset in elements(read_text(file), str(file), ("PAMDataset",)):
        found = replace(found, system=_system_in(dataset.child_text("SRS")) or found.system)
        if text := dataset.child_text("GeoTransform"):
            rows = np.roll(_six_numbers(text.split(","), file).reshape(2, 3), -1, axis=1)  # GDAL lists the origin first
            found = replace(found, to_map=np.vstack([rows, [0, 0, 1]]))
        for band in dataset.descendants("PAMRasterBand"):
            try:
                found = replace(
                    found,
                    no_data=float(text) if (text := band.child_text("NoDataValue")) else None,
                    scale=float(band.child_text("Scale") or found.scale),
                    offset=float(band.child_text("Offset") or found.offset),
                    unit=band.child_text("UnitType") or found.unit,
                )
            except ValueError:
                raise InputError(f"{file}, line {band.line}: a figure is not a number. Correct it.") from None
    return found


def _six_numbers(words: list[str], file: Path) -> Floats:
    with suppress(ValueError):
        numbers = np.array(words, dtype=float)
        if len(numbers) == 6 and np.isfinite(numbers).all():
            return numbers
    raise InputError(f"{file}: it must place the raster with six numbers. Export the raster again.")
