"""Finding the sidecar files of a shapefile or a raster, such as `.dbf`, `.prj` and world files."""

import os
from pathlib import Path

from backbeam.common.files import PathLike

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
WORLD_FILES = (".tfw", ".tifw", ".wld")
GDAL_METADATA = ".aux.xml"  # follows the raster's whole name
MASK = ".msk"  # also follows the whole name. It could point to another file, and so is never read.
_RASTER_ENDINGS = (".tif", ".tiff", ".gtiff", ".asc", ".txt", ".grd")


def side_file(path: PathLike, ending: str) -> Path | None:
    """Return the file beside `path` that has this ending in either letter case, if there is one."""
    stem = os.fspath(path) if ending in (GDAL_METADATA, MASK) else os.path.splitext(path)[0]  # noqa: PTH122
    names = (stem + ending, stem + ending.upper())
    return next((Path(name) for name in names if os.path.isfile(name)), None)  # noqa: PTH113 (never raises)


def side_files(path: PathLike) -> list[Path]:
    """Return every file beside `path` that is a part of the same input."""
    ending = Path(path).suffix.lower()
    of_raster = (*WORLD_FILES, ".prj", GDAL_METADATA, MASK) if ending in _RASTER_ENDINGS else ()
    return [file for part in (SHAPEFILE_PARTS if ending == ".shp" else of_raster) if (file := side_file(path, part))]
