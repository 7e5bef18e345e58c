"""Line of sight among footprints and over a raster, beside a check of one link at a time with shapely or NumPy."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from backbeam.sight.clearance import LevelGround, Scene
from backbeam.sight.surfaces import Surface
from backbeam.sight.zone import Sightlines, girth_of
from benchmarks.support.measure import cpu_seconds, print_table
from tests.sight import towns

SHARE = 0.6
GIRTH = girth_of(SHARE, 60e9)
CELL_M = 2.5
LONGEST_M = 300.0
LINKS_PER_SITE = 100
BASELINE_LINKS = 1000


def by_numpy(top_m: np.ndarray, start_m: np.ndarray, end_m: np.ndarray) -> bool:
    """Every cell that the zone touches: the ray is sampled ten times to a cell, at the zone's bottom and sides."""
    along_m = end_m - start_m
    span_m = np.hypot(along_m[0], along_m[1])
    share = np.linspace(0, 1, int(10 * span_m / CELL_M) + 2)
    radius_m = SHARE * np.sqrt(towns.WAVELENGTH_M * span_m * share * (1 - share))
    side = np.array([[-1.0], [0.0], [1.0]])
    column = (start_m[0] + share * along_m[0] - side * radius_m * along_m[1] / span_m) / CELL_M
    row = (start_m[1] + share * along_m[1] + side * radius_m * along_m[0] / span_m) / CELL_M
    under_m = top_m.take(row.astype(int) * top_m.shape[1] + column.astype(int), mode="clip")
    return bool((start_m[2] + share * along_m[2] - (side == 0) * radius_m >= under_m).all())


def rows(blocks: int) -> Iterator[list[object]]:
    polygons, heights_m = towns.random_town(1, blocks)
    side_m = blocks * towns.BLOCK_M
    top_m = towns.rasterised(polygons, heights_m, side_m, CELL_M)
    raster = towns.ArrayRaster(top_m, CELL_M)
    # As in a site list, each antenna stands on a pole in the street or on a mast on a roof.
    links = LINKS_PER_SITE * len(polygons)
    start_m, end_m = towns.random_links(2, links, side_m, LONGEST_M, heights_m=(3, 12), per_site=LINKS_PER_SITE)
    for ends_m in (start_m, end_m):
        ends_m[:, 2] += raster.at(ends_m)
    lines = Sightlines.between(start_m, end_m, GIRTH)
    few = list(zip(start_m[:: links // BASELINE_LINKS], end_m[:: links // BASELINE_LINKS], strict=True))
    tree = shapely.STRtree(polygons)
    cases: dict[str, tuple[Callable[[], Scene], Callable[[], list[bool]]]] = {
        "footprints": (
            lambda: Scene([towns.buildings_of(polygons, heights_m), LevelGround()]),
            lambda: [towns.ray_clearance_by_shapely(tree, heights_m, *ends) >= 0 for ends in few],
        ),
        "raster": (
            lambda: Scene([Surface(raster, np.zeros(2))]),
            lambda: [by_numpy(top_m, *ends) for ends in few],
        ),
    }
    for name, (build, baseline) in cases.items():
        yield [name, f"{len(polygons):,}", *measured(build, baseline, lines)]


def measured(build: Callable[[], Scene], baseline: Callable[[], list[bool]], lines: Sightlines) -> list[str]:
    scene, links = build(), len(lines.girth)
    is_clear = scene.is_clear(lines)
    verdicts = baseline()
    per_s = links / cpu_seconds(lambda: scene.is_clear(lines))
    baseline_per_s = len(verdicts) / cpu_seconds(baseline)
    return [
        f"{links:,}",
        f"{is_clear.mean():.0%}",
        f"{cpu_seconds(lambda: build().is_clear(lines), repeats=2):.3f}",
        f"{per_s:,.0f}",
        f"{baseline_per_s:,.0f}",
        f"{per_s / baseline_per_s:.0f}×",
        f"{np.mean(is_clear[:: links // BASELINE_LINKS] == verdicts):.1%}",
        f"{links / cpu_seconds(lambda: scene.clearances(lines), repeats=1):,.0f}",
    ]


def main() -> None:
    headers = ["Obstacles", "Buildings", "Links", "Clear", "Seconds, with the index", "Verdicts/s", "Baseline's"]
    print_table(
        "Line of sight. The baselines are shapely's STRtree on the bare ray, and NumPy sampling the zone",
        [*headers, "Ratio", "Same verdict", "Clearances/s"],
        (row for blocks in (20, 63) for row in rows(blocks)),
    )
