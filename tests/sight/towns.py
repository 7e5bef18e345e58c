"""Random towns and rasters, and checks of line of sight that share no code with the product."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import affinity

from backbeam.sight.buildings import Buildings, Footprints

BLOCK_M = 50.0
WAVELENGTH_M = 299_792_458 / 60e9
EARTH_M = 4 / 3 * 6_371_000


def random_town(seed, blocks=6):
    """Polygons and their heights: on each block a box, an L, a star or a house around a courtyard."""
    rng = np.random.default_rng(seed)
    polygons = []
    for east, north in np.ndindex(blocks, blocks):
        half_m = rng.uniform(8, 20, 2)
        box = shapely.box(*-half_m, *half_m)
        angles = np.linspace(0, 2 * np.pi, 9, endpoint=False)
        star = shapely.Polygon(rng.uniform(5, 22, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]))
        shapes = (box, box - shapely.box(0, 0, 30, 30), star, box - affinity.scale(box, 0.6, 0.6))
        turned = affinity.rotate(shapes[rng.integers(4)], rng.uniform(0, 90))
        polygons.append(affinity.translate(turned, (east + 0.5) * BLOCK_M, (north + 0.5) * BLOCK_M))
    return polygons, rng.uniform(4, 30, len(polygons)).round(1)


def buildings_of(polygons, heights_m):
    rings = [[ring.coords[:-1] for ring in (polygon.exterior, *polygon.interiors)] for polygon in polygons]
    return Buildings(Footprints.of(rings), heights_m)


def random_links(seed, count, side_m, longest_m=200.0, heights_m=(3, 35), per_site=1):
    """Both ends of links that stay within a square."""
    rng = np.random.default_rng(seed)
    start_m = rng.uniform(0, side_m, (count // per_site, 2)).repeat(per_site, axis=0)
    end_m = side_m - np.abs(side_m - np.abs(start_m + rng.uniform(-1, 1, (count, 2)) * longest_m / 2**0.5))
    return tuple(np.column_stack([xy_m, rng.uniform(*heights_m, count)]) for xy_m in (start_m, end_m))


def ray_clearance_by_shapely(tree, heights_m, start_m, end_m):
    """The least height of the bare ray over a roof, from where shapely cuts it by each footprint."""
    ray = shapely.LineString([start_m[:2], end_m[:2]])
    crossed = tree.query(ray, predicate="intersects")
    points_m, owner = shapely.get_coordinates(shapely.intersection(tree.geometries[crossed], ray), return_index=True)
    share = np.linalg.norm(points_m - start_m[:2], axis=1) / ray.length
    return np.min(start_m[2] + share * (end_m[2] - start_m[2]) - heights_m[crossed[owner]], initial=np.inf)


def zone_samples(start_m, end_m, share, wavelength_m=WAVELENGTH_M, step_m=0.05, around=24):
    """Points on rings around the ray, of the textbook radius, lowered by the earth's curve."""
    length_m = np.linalg.norm(end_m - start_m)
    axis = (end_m - start_m) / length_m
    across = np.array([-axis[1], axis[0], 0]) / np.hypot(*axis[:2])
    angles = np.linspace(0, 2 * np.pi, around if share else 1, endpoint=False)[:, None]
    ring = np.cos(angles) * across + np.sin(angles) * np.cross(axis, across)
    along_m = np.arange(0.05, length_m - 0.05, step_m)[:, None]
    radius_m = share * np.sqrt(wavelength_m * along_m * (length_m - along_m) / length_m)
    centres_m = start_m + along_m * axis
    centres_m[:, 2:] -= along_m * (length_m - along_m) * (axis[:2] @ axis[:2]) / (2 * EARTH_M)
    return (centres_m[:, None] + radius_m[:, None] * ring).reshape(-1, 3)


def rasterised(polygons, heights_m, side_m, cell_m):
    """Rows from the south, of the height at each cell's centre."""
    cells = round(side_m / cell_m)
    north_m, east_m = (np.indices((cells, cells)).reshape(2, -1) + 0.5) * cell_m
    cell, polygon = shapely.STRtree(polygons).query(shapely.points(east_m, north_m), predicate="within")
    top_m = np.zeros(cells * cells, dtype=np.float32)
    np.maximum.at(top_m, cell, heights_m[polygon])
    return top_m.reshape(cells, cells)


@dataclass
class ArrayRaster:
    """A raster in memory. `bend` curves its grid, as a coordinate system does."""

    top_m: np.ndarray
    cell_m: float
    bend: float = 0.0
    source: str = "raster"
    largest_read: int = 0

    @property
    def shape(self):
        return self.top_m.shape

    def cells_of(self, points_m):
        return (points_m + self.bend * points_m[:, ::-1] ** 2) / self.cell_m

    def read(self, rows, columns):
        self.largest_read = max(self.largest_read, self.top_m[rows, columns].size)
        return self.top_m[rows, columns]

    def at(self, points_m):
        column, row = np.clip(self.cells_of(points_m[:, :2]).astype(int), 0, np.array(self.shape[::-1]) - 1).T
        return self.top_m[row, column]
