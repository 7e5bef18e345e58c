"""Converting obstacles to the `scene` records of a network file, and back."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.scene import MAX_RELIEF_SIDE, StoredScene
from backbeam.sight.buildings import Buildings, Footprints
from backbeam.sight.clearance import Obstacle, Scene
from backbeam.sight.columns import Window
from backbeam.sight.lattice import Lattice
from backbeam.sight.profiles import tops_along
from backbeam.sight.surfaces import Surface
from backbeam.sight.zone import Sightlines


def building_records(buildings: Buildings, corners_m: Floats, polygons: Iterable[int]) -> list[dict[str, Any]]:
    """Return the outlines and roof elevations of the selected `polygons` as network file records.

    `corners_m` gives all the footprints' corners as the file stores them. Elevations are rounded to 1 cm.
    """
    footprints = replace(buildings.footprints, corners_m=corners_m)
    top_m = buildings.top_m.round(2).tolist()
    return [
        {"rings": [ring.tolist() for ring in footprints.rings(polygon)], "top_m": top_m[polygon]}
        for polygon in polygons
    ]


def relief_record(surfaces: Sequence[Surface], low_m: Floats, high_m: Floats) -> dict[str, Any]:
    """Downsample the rasters over a bounding box to a coarse elevation grid, as a record for the network file.

    Each coarse cell takes a raster's lowest elevation within it, rounded down to the metre, so the grid never blocks a
    line that the rasters leave clear. Where rasters overlap, the highest of these values is used.
    """
    finest_m = min(surface.cell_m for surface in surfaces)
    cell_m = math.ceil(100 * max(finest_m, (high_m - low_m).max() / (MAX_RELIEF_SIDE - 2))) / 100
    lattice = Lattice.over(low_m, high_m, cell_m)
    top_m = np.floor(np.fmax.reduce([surface.lowest_on(lattice) for surface in surfaces]))
    return {
        "west_m": round(lattice.west_m, 2),
        "south_m": round(lattice.south_m, 2),
        "cell_m": cell_m,
        "top_m": _with_gaps(top_m),
    }


def profile_records(scene: Scene, ground: Scene | None, lines: Sightlines) -> list[dict[str, Any]]:
    """Return the network file's path profile of each line: the obstacles and the ground under it, to the decimetre.

    Ground that is level is stored as a single step.
    """
    top_m = tops_along(scene, lines).round(1)
    ground_m = np.full(top_m.shape, np.nan) if ground is None else tops_along(ground, lines).round(1) + 0.0
    return [
        {
            "radius_m": round(radius_m, 3),
            "top_m": _with_gaps(tops_m),
            "ground_m": _with_gaps(bases_m[:1] if len(np.unique(bases_m)) == 1 else bases_m),
        }
        for radius_m, tops_m, bases_m in zip(lines.radius_m.tolist(), top_m + 0.0, ground_m, strict=True)
    ]


def _with_gaps(elevations_m: Floats) -> list[Any]:
    """Convert an array of elevations to nested lists, with None for each value that is not finite."""
    return np.where(np.isfinite(elevations_m), elevations_m.astype(object), np.array(None)).tolist()


def scene_of(stored: StoredScene) -> Scene:
    """Rebuild the obstacles from the buildings and the coarse relief that a network file stores."""
    obstacles: list[Obstacle] = []
    if stored.buildings:
        footprints = Footprints.of([building.rings for building in stored.buildings])
        obstacles.append(Buildings(footprints, np.array([building.top_m for building in stored.buildings])))
    if relief := stored.relief:
        top_m = np.array(relief.top_m, dtype=np.float32)
        rows, columns = top_m.shape
        lattice = Lattice(
            west_m=relief.west_m, south_m=relief.south_m, cell_m=relief.cell_m, columns=columns, rows=rows
        )
        obstacles.append(Window.on(lattice, top_m))
    return Scene(obstacles)
