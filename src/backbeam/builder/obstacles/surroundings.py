"""Loading the obstacles around the sites: from obstacle files, a network file, or the previous build's cache."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backbeam.builder.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Site, Survey
from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, listing
from backbeam.common.notices import Notice, info
from backbeam.common.text import counted
from backbeam.network.scene import MARGIN_M, StoredScene
from backbeam.sight.buildings import Buildings
from backbeam.sight.clearance import LevelGround, Obstacle, Scene
from backbeam.sight.files.footprints import Town, read_town, remark_on_outsiders
from backbeam.sight.files.raster_files import RasterFile, opened_raster
from backbeam.sight.files.rasters import SurfaceLayer, layer_of, terrain_of
from backbeam.sight.files.roof_elevations import roof_elevations_m
from backbeam.sight.files.site_map import SiteMap
from backbeam.sight.stored import scene_of
from backbeam.sight.surfaces import Surface


@dataclass(frozen=True)
class Surroundings:
    """The buildings, terrain and surface rasters around the sites, in the sites' coordinate system."""

    site_map: SiteMap
    scene: Scene  # every obstacle; the same object in two builds only if they are the same
    ground: Scene  # what a site's height is measured from
    rasters: Sequence[Surface]
    files: Sequence[RasterFile]
    town: Town | None
    buildings: Buildings | None
    footprint_names: Sequence[str]  # empty if a network file has none
    is_above_sea: bool  # the elevations compare with altitudes
    is_ground_bare: bool  # false if sites stand on the surface, for want of a terrain
    to_stored: Callable[[Floats], Floats] = np.asarray  # from this map to the network file's metres


class _TownMemo(NamedTuple):
    """Cache of the previous build's buildings on level ground, keyed by the projection and the sites' bounds."""

    key: tuple[object, ...]
    around: Surroundings
    before: list[Notice]  # the notices that precede the one about sites outside the data; `after` follows it
    after: list[Notice]


@contextmanager
def surroundings_of(
    survey: Survey, sites: Sequence[Site], options: ReadOptions, notices: list[Notice]
) -> Iterator[Surroundings]:
    """Load and yield the obstacles around the sites, and append any assumptions made to `notices`.

    Raster files stay open until the `with` block ends.
    """
    if options.surface or options.terrain:
        with _among_rasters(sites, options, notices) as around:
            yield around
    elif survey.stored_scene is not None:
        yield _among_stored_buildings(survey, sites, survey.stored_scene)
    else:
        yield _among_buildings(survey, sites, options, notices)


def _among_buildings(
    survey: Survey, sites: Sequence[Site], options: ReadOptions, notices: list[Notice]
) -> Surroundings:
    """Return the obstacles when there is only a buildings file, so that the ground is taken to be level.

    The file is read again only if the options or the map projection changed, or other buildings are now near the sites.
    """
    fitted_map = SiteMap([site.row for site in sites], None, survey.centre)
    site_map = fitted_map.unfitted() or fitted_map
    key = options, site_map.frame, np.concatenate(site_map.box_m(0.0)).tolist()
    memo = survey.cache.earlier(_TownMemo)
    known = memo.around.town if memo and memo.key[:2] == key[:2] else None
    if memo is None or not (memo.key == key or (known and known.suits(site_map, _margin_m(options)))):
        before: list[Notice] = []
        after: list[Notice] = []
        town = _town(site_map, options, before)
        top_m = roof_elevations_m(town, site_map, after, terrain=None, surfaces=[], options=options)
        memo = _TownMemo(key, _on_level_ground(site_map, Buildings(town.footprints, top_m), town), before, after)
    survey.cache.keep(memo)
    assert memo.around.town is not None and options.buildings is not None
    notices += memo.before
    remark_on_outsiders(
        memo.around.town, site_map.points_m, [site.row["id"] for site in sites], options.buildings, notices
    )
    notices += memo.after
    return replace(
        memo.around, site_map=site_map, to_stored=np.asarray if site_map is fitted_map else fitted_map.fitted
    )


def _among_stored_buildings(survey: Survey, sites: Sequence[Site], stored: StoredScene) -> Surroundings:
    site_map = SiteMap([{"x_m": site.row["x_m"], "y_m": site.row["y_m"]} for site in sites], None)
    memo = survey.cache.earlier(_TownMemo)
    if memo is None or memo.key != (stored,):
        (buildings,) = scene_of(stored).obstacles
        assert isinstance(buildings, Buildings)
        memo = _TownMemo(
            (stored,), replace(_on_level_ground(site_map, buildings, None), footprint_names=stored.names), [], []
        )
    survey.cache.keep(memo)
    return replace(memo.around, site_map=site_map)


def _on_level_ground(site_map: SiteMap, buildings: Buildings, town: Town | None) -> Surroundings:
    return Surroundings(
        site_map=site_map,
        scene=Scene([buildings, LevelGround()]),
        ground=Scene([LevelGround()]),
        rasters=[],
        files=[],
        town=town,
        buildings=buildings,
        footprint_names=_footprint_names(town),
        is_above_sea=False,
        is_ground_bare=True,
    )


def _footprint_names(town: Town | None) -> tuple[str, ...]:
    return tuple(town.names[building] for building in town.building.tolist()) if town else ()


def _margin_m(options: ReadOptions) -> float:
    """Return how far beyond the sites the buildings are kept."""
    return MARGIN_M + ((options.range_m or DEFAULT_RANGE_M) if options.users_on_roofs else 0.0)


def _town(site_map: SiteMap, options: ReadOptions, notices: list[Notice]) -> Town:
    assert options.buildings is not None
    return read_town(
        options.buildings,
        site_map,
        notices,
        options=options,
        margin_m=_margin_m(options),
        encoding=options.encoding,
        crs=options.crs,
    )


@contextmanager
def _among_rasters(sites: Sequence[Site], options: ReadOptions, notices: list[Notice]) -> Iterator[Surroundings]:
    """Open the terrain and surface rasters, and yield them with any buildings as `Surroundings`.

    They are not cached between builds, because how a raster is read depends on the sites.
    """
    with ExitStack() as stack:
        paths = [*options.surface, *([options.terrain] if options.terrain else [])]
        rasters = [stack.enter_context(opened_raster(path, options.height_unit)) for path in paths]
        site_map = _site_map(sites, rasters, notices)
        ids = [site.row["id"] for site in sites]
        terrain = terrain_of(rasters[-1], site_map, ids, notices) if options.terrain else None
        layers = [
            layer_of(each, site_map, ids, notices, terrain=terrain, datum=options.surface_above)
            for each in rasters[: len(options.surface)]
        ]
        if terrain is None:
            _require_one_datum(layers, options)
        surfaces = [layer.surface for layer in layers]
        ground = Scene([terrain] if terrain else surfaces)
        _require_ground(ground, site_map, ids, options)
        town = buildings = None
        if options.buildings is not None:
            town = _town(site_map, options, notices)
            remark_on_outsiders(town, site_map.points_m, ids, options.buildings, notices)
            top_m = roof_elevations_m(town, site_map, notices, terrain=terrain, surfaces=surfaces, options=options)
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
            footprint_names=_footprint_names(town),
            is_above_sea=terrain is not None or any(not layer.is_above_ground for layer in layers),
            is_ground_bare=terrain is not None or not layers,
        )


def _site_map(sites: Sequence[Site], rasters: Sequence[RasterFile], notices: list[Notice]) -> SiteMap:
    """Return the map projection for the sites.

    Sites without latitude and longitude are assumed to use the coordinate system of the first raster that is in metres.
    """
    anchor = next((raster for raster in rasters if raster.is_mapped_in_metres), None)
    site_map = SiteMap([site.row for site in sites], anchor.system if anchor else None)
    if rasters and not site_map.has_degrees:
        if anchor is None:
            raise InputError(
                f"{rasters[0].source}: its map is not in metres, and the sites have only x_m and y_m. "
                "Give them lat and lon, or name their coordinate system with --crs."
            )
        words = f"Line of sight: x_m and y_m are in the coordinate system of {Path(anchor.source).name}."
        notices.append(info("sight.system", words))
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
            f"{listing(lost)}. Fill the gaps (gdal_fillnodata), or move these sites or leave them out.",
            code="sight.no-ground",
            subjects=lost,
        )
