"""All the obstacles around a survey's sites, and where each antenna stands among them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from backbeam.builder.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Site
from backbeam.common.errors import InputError, listing
from backbeam.common.text import counted
from backbeam.sight.buildings import Buildings
from backbeam.sight.clearance import LevelGround, Obstacle, Scene
from backbeam.sight.files.footprints import Town, read_town
from backbeam.sight.files.raster_files import RasterFile, opened_raster
from backbeam.sight.files.rasters import SurfaceLayer, layer_of, terrain_of
from backbeam.sight.files.roof_elevations import roof_elevations_m
from backbeam.sight.files.site_map import SiteMap
from backbeam.sight.surfaces import Surface

MARGIN_M = 200.0  # obstacles are kept this far around the sites, for the map


@dataclass(frozen=True)
class Surroundings:
    site_map: SiteMap
    scene: Scene  # every obstacle
    ground: Scene  # what a site's height is measured from
    rasters: Sequence[Surface]
    files: Sequence[RasterFile]
    town: Town | None
    buildings: Buildings | None
    is_above_sea: bool  # the elevations compare with altitudes
    is_ground_bare: bool  # false if sites stand on the surface, for want of a terrain


@contextmanager
def surroundings_of(sites: Sequence[Site], options: ReadOptions, said: list[Any]) -> Iterator[Surroundings]:
    """The rasters stay open within the block. What is assumed is added to `said`."""
    with ExitStack() as stack:
        paths = [*options.surface, *([options.terrain] if options.terrain else [])]
        rasters = [stack.enter_context(opened_raster(path, options.height_unit)) for path in paths]
        site_map = _site_map(sites, rasters, said)
        ids = [site.row["id"] for site in sites]
        terrain = terrain_of(rasters[-1], site_map, ids, said) if options.terrain else None
        layers = [
            layer_of(each, site_map, ids, said, terrain=terrain, datum=options.surface_above)
            for each in rasters[: len(options.surface)]
        ]
        if terrain is None:
            _require_one_datum(layers, options)
        surfaces = [layer.surface for layer in layers]
        ground = Scene([terrain] if terrain else surfaces or [LevelGround()])
        _require_ground(ground, site_map, ids, options)
        town = buildings = None
        if options.buildings is not None:
            reach_m = (options.range_m or DEFAULT_RANGE_M) if options.users_on_roofs else 0.0
            town = read_town(
                options.buildings,
                site_map,
                ids,
                said,
                options=options,
                margin_m=MARGIN_M + reach_m,
                encoding=options.encoding,
                crs=options.crs,
            )
            top_m = roof_elevations_m(town, site_map, said, terrain=terrain, surfaces=surfaces, options=options)
            buildings = Buildings(town.footprints, top_m)
        obstacles: list[Obstacle] = [*([buildings] if buildings else []), *(surfaces if terrain else [])]
        yield Surroundings(
            site_map=site_map,
            scene=Scene([*obstacles, *ground.obstacles]),
            ground=ground,
            rasters=[*surfaces, *([terrain] if terrain else [])],
            files=rasters,
            town=town,
            buildings=buildings,
            is_above_sea=terrain is not None or any(not layer.is_above_ground for layer in layers),
            is_ground_bare=terrain is not None or not layers,
        )


def _site_map(sites: Sequence[Site], rasters: Sequence[RasterFile], said: list[str]) -> SiteMap:
    anchor = next((raster for raster in rasters if raster.is_mapped_in_metres), None)
    site_map = SiteMap([site.row for site in sites], anchor.system if anchor else None)
    if rasters and not site_map.has_degrees:
        if anchor is None:
            raise InputError(
                f"{rasters[0].source}: its map is not in metres, and the sites have only x_m and y_m. "
                "Give them lat and lon, or name their coordinate system with --crs."
            )
        said.append(f"Line of sight: x_m and y_m are in the coordinate system of {Path(anchor.source).name}.")
    return site_map


def _require_one_datum(layers: Sequence[SurfaceLayer], options: ReadOptions) -> None:
    elevations = [layer.surface.raster.source for layer in layers if not layer.is_above_ground]
    if elevations and (options.buildings is not None or len(elevations) < len(layers)):
        raise InputError(
            f"{elevations[0]}: it holds elevations, and the other obstacles are heights above the ground. Add "
            "--terrain, so that they can be put together; or, if it holds heights too, --surface-above ground."
        )


def _require_ground(ground: Scene, site_map: SiteMap, ids: Sequence[str], options: ReadOptions) -> None:
    if lost := [ids[site] for site in np.flatnonzero(np.isnan(ground.top_m(site_map.points_m))).tolist()]:
        raise InputError(
            f"{options.terrain or options.surface[0]}: there is no data under {counted(lost, 'site')}: "
            f"{listing(lost)}. Fill the gaps (gdal_fillnodata), or move these sites or leave them out."
        )
