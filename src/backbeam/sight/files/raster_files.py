"""Reading a GeoTIFF or an Esri ASCII grid of heights through rasterio, one window at a time."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from backbeam.common.arrays import Flags, Floats
from backbeam.common.errors import InputError, missing_extra, quote
from backbeam.common.notices import Notice, caution
from backbeam.parsing.other_formats import refuse_other_format
from backbeam.parsing.side_files import MASK, side_file
from backbeam.parsing.units import FOOT_M, LENGTH
from backbeam.sight.columns import Elevations
from backbeam.sight.files.georeference import Georeference, georeference_of
from backbeam.sight.files.height_units import metres_per_unit
from backbeam.sight.files.site_map import SiteMap

MAX_BLOCK_CELLS = 100_000_000  # GDAL unpacks a strip or tile whole
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASCII_GRID_START = re.compile(rb"n(?:cols|rows)[ \t]+\d+\s", re.IGNORECASE)
_SNIFFED_BYTES = 1024
_GDAL_SETTINGS = {
    "GTIFF_REPORT_COMPD_CS": True,  # for the unit of the upward axis
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",  # no side file exists
    "GDAL_PAM_ENABLED": False,
}
_LOWEST_M = -500.0  # anything lower, such as -9999, stands for no data whether or not the file says so
_HIGHEST_M = 9000.0
_NO_DATA_FROM = 32_767


@contextmanager
def opened_raster(path: Path, height_unit: str | None) -> Iterator["RasterFile"]:
    """Open a raster of heights for the length of a `with` block.

    GDAL may use only that format's driver and sees no other file, so nothing in the raster can lead it elsewhere.
    """
    driver = _driver_of(path)
    try:
        import rasterio
    except ImportError:
        raise missing_extra(f"{path}: reading a raster", "geo") from None
    with rasterio.Env(**_GDAL_SETTINGS):
        with _refusing_damage(str(path)), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            dataset = rasterio.open(Path(path).resolve(), driver=driver)
        with dataset:
            yield RasterFile(dataset, str(path), height_unit)


class RasterFile:
    """An open raster file of heights, which gives the positions of its cells and their values in metres."""

    def __init__(self, dataset: Any, source: str, height_unit: str | None) -> None:
        self.source = source
        self.shape: tuple[int, int] = dataset.shape
        self._dataset = dataset
        _require_heights(dataset, source)
        self._reference = georeference_of(dataset, Path(source))
        system, self._to_map = _placement(self._reference, source)
        self.system = system.to_2d()
        stated_m = _stated_unit_m(self._reference.unit, system, source)
        self.is_unit_known = stated_m is not None or height_unit is not None
        self.unit_m = stated_m or metres_per_unit(height_unit)
        self._to_system: Callable[[Floats], Floats] | None = None

    @property
    def is_mapped_in_metres(self) -> bool:
        return self.system.is_projected and self.system.axis_info[0].unit_conversion_factor == 1

    def lay_on(self, site_map: SiteMap, notices: list[Notice]) -> None:
        """Set up the conversion from the sites' map to the raster's coordinates. Call it before any point is looked up.

        What is doubtful is added to `notices`.
        """
        if mask := side_file(self.source, MASK):
            notices.append(
                caution(
                    "sight.unread-mask",
                    f"The mask {mask.name} is not read. Mark the cells without data in the raster itself.",
                )
            )
        try:
            self._to_system = site_map.way_to(self.system, self.source, notices)
        except ProjError:
            raise _unplaced(self.source, "its coordinate system is not one of the earth") from None

    def cells_of(self, points_m: Floats) -> Floats:
        """Return the (column, row) of each point of the map, as floats that are integers at the cells' corners."""
        assert self._to_system is not None
        coordinates = self._to_system(points_m)
        to_cells = np.linalg.inv(self._to_map)
        with np.errstate(invalid="ignore"):  # a point that PROJ cannot place is infinite
            if self.system.is_geographic:  # its longitudes may run on past 180
                middle = self._to_map[0] @ (self.shape[1] / 2, self.shape[0] / 2, 1)
                coordinates[:, 0] -= 360 * np.round((coordinates[:, 0] - middle) / 360)
            return coordinates @ to_cells[:2, :2].T + to_cells[:2, 2]

    def covers(self, points_m: Floats) -> Flags:
        """Return whether each point of the sites' map lies within the raster."""
        cells = self.cells_of(points_m)
        return np.asarray(((cells >= 0) & (cells <= self.shape[::-1])).all(axis=1))

    def read(self, rows: slice, columns: slice) -> Elevations:
        """Return the heights of a block of cells in metres, with NaN where there is no data."""
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        with _refusing_damage(self.source):
            stored = self._dataset.read(1, window=window, masked=True, out_dtype="float64").filled(np.nan)
        if self._reference.no_data is not None:
            stored[np.isclose(stored, self._reference.no_data, rtol=1e-7, atol=0)] = np.nan  # as near as float32 is
        heights = stored * self._reference.scale + self._reference.offset
        heights[(heights >= _NO_DATA_FROM) | (heights * self.unit_m < _LOWEST_M)] = np.nan
        if (heights * self.unit_m > _HIGHEST_M).any():
            raise InputError(
                f"{self.source}: it has a height of {np.nanmax(heights) * self.unit_m:,.0f} m, and no place is that "
                "high. If its heights are feet, add --height-unit ft. If that value stands for no data, say so in "
                "the file (gdal_edit -a_nodata)."
            )
        return (heights * self.unit_m).astype(np.float32)


def is_raster(start: bytes) -> bool:
    """Return whether a file's first bytes are those of a TIFF or an Esri ASCII grid."""
    return start.startswith(_TIFF_STARTS) or _ASCII_GRID_START.match(start) is not None


def _driver_of(path: Path) -> str:
    """Return the name of GDAL's driver for a raster file, which must be a GeoTIFF or an ASCII grid.

    Left to choose a driver itself, GDAL could follow the file to another file or to an address.
    """
    try:
        with Path(path).open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if not is_raster(start):
        refuse_other_format(start, str(path))
        raise InputError(
            f"{path}: this is not a GeoTIFF or an ASCII grid. Convert it (gdal_translate), or give footprints to "
            "--buildings."
        )
    return "GTiff" if start.startswith(_TIFF_STARTS) else "AAIGrid"


def _require_heights(dataset: Any, source: str) -> None:
    """Raise `InputError` unless the dataset is one self-contained band of real numbers, in blocks of a usable size."""
    if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):  # GDAL opens it to find a mask
        raise InputError(
            f"{source}: it names another file for its overviews, and no file is followed to another. "
            "Save a plain copy (gdal_translate)."
        )
    if dataset.count != 1 or "complex" in dataset.dtypes[0]:
        raise InputError(
            f"{source}: it has {dataset.count} bands of {dataset.dtypes[0]}, as a picture does. "
            "Give a raster with one band of heights (gdal_translate -b 1)."
        )
    if math.prod(dataset.block_shapes[0]) > MAX_BLOCK_CELLS:
        raise InputError(
            f"{source}: it is stored in blocks of more than {MAX_BLOCK_CELLS:,} cells, which is the limit. "
            "Save it in tiles (gdal_translate -co TILED=YES)."
        )


def _placement(reference: Georeference, source: str) -> tuple[CRS, Floats]:
    system, to_map = reference.system, reference.to_map
    if system is None or not (system.is_projected or system.is_geographic):
        raise _unplaced(source, "it has no coordinate system")
    if to_map is None or not np.linalg.det(to_map):
        raise _unplaced(source, "it does not say where its cells lie")
    return system, to_map


def _unplaced(source: str, reason: str) -> InputError:
    return InputError(
        f"{source}: {reason}, so it cannot be placed on the map. Export it again with its coordinate system, or "
        "assign that (gdal_edit -a_srs EPSG:CODE)."
    )


def _stated_unit_m(spelling: str, system: CRS, source: str) -> float | None:
    """Return the metres in one unit of the raster's heights, or None if the file does not say.

    The band's unit, `spelling`, counts first, and then that of the coordinate system's vertical axis.
    """
    if spelling:
        if unit := LENGTH.unit(spelling):
            return unit.scale
        if any(word in spelling.lower() for word in ("foot", "feet", "ft")):  # such as "US survey foot"
            return FOOT_M
        raise InputError(f"{source}: its unit is {quote(spelling)}, not a length. Set it (gdal_edit -units m).")
    return next((axis.unit_conversion_factor for axis in system.axis_info if axis.direction == "up"), None)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    from rasterio.errors import RasterioError

    try:
        yield
    except RasterioError as error:
        cause = str(error.__cause__ or error)[-150:]
        raise InputError(f"{source}: the raster is damaged ({cause}). Copy or export it again.") from None
