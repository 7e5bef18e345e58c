"""The `scene` of a network file: the obstacles, and the path profiles of the links with the least clearance."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from backbeam.builder.obstacles.advice import Advice
from backbeam.builder.obstacles.antennas import Antennas, CheckedLinks, box_around
from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.survey import Survey
from backbeam.common.arrays import Floats
from backbeam.common.validation import validate
from backbeam.network.scene import MAX_PROFILES, StoredProfile, StoredScene
from backbeam.sight import stored
from backbeam.sight.buildings import Buildings
from backbeam.sight.clearance import Scene

_Line = tuple[tuple[str, str], bytes]  # a link's ends, and the figures of its line of sight


class _Memo(NamedTuple):
    """Cache of the previous build's `StoredScene`, with its obstacles, building corners and path profiles."""

    scene: Scene
    record: StoredScene
    corners_m: Floats
    profiles: dict[_Line, StoredProfile]


def scene_record(
    survey: Survey, checked: CheckedLinks, antennas: Antennas, around: Surroundings, advice: Advice
) -> StoredScene:
    """Return the obstacle data and path profiles to save in a network file, as its `scene`.

    If the obstacles are unchanged, the previous build's records are reused.
    """
    memo = survey.cache.earlier(_Memo)
    memo = memo if memo and memo.scene is around.scene else None
    corners_m = around.to_stored(around.buildings.footprints.corners_m).round(2) if around.buildings else np.zeros(0)
    lines, profiles = _profiles(checked, antennas, around, memo.profiles if memo else {})
    low_m, high_m = box_around(antennas.point_m[~antennas.is_roof_relay])
    box_m = [*low_m.tolist(), *high_m.tolist()] if antennas.is_roof_relay.any() else None  # some stand at its rim
    document = {
        "fresnel_share": antennas.share,
        "buildings": _buildings(around.buildings, corners_m, memo) if around.buildings else [],
        "relief": stored.relief_record(around.rasters, low_m, high_m) if around.rasters else None,
        "box_m": survey.stored_scene.box_m if survey.stored_scene else box_m,
        "profiles": profiles,
        "names": around.footprint_names,
        "obstructions": advice.obstructions,
        "advice": advice.words,
    }
    record = validate(StoredScene, document, f"{survey.source}: scene")
    survey.cache.keep(_Memo(around.scene, record, corners_m, dict(zip(lines, record.profiles, strict=True))))
    return record


def _buildings(buildings: Buildings, corners_m: Floats, memo: _Memo | None) -> list[Any]:
    """Return the record to save for each building, reusing the cached one if its rounded corners are unchanged."""
    if memo is None:
        return stored.building_records(buildings, corners_m, range(len(buildings.top_m)))
    records: list[Any] = list(memo.record.buildings)
    changed = np.unique(buildings.footprints.owner[np.flatnonzero(corners_m != memo.corners_m) // 2]).tolist()
    for polygon, record in zip(changed, stored.building_records(buildings, corners_m, changed), strict=True):
        records[polygon] = record
    return records


def _profiles(
    checked: CheckedLinks, antennas: Antennas, around: Surroundings, known: Mapping[_Line, StoredProfile]
) -> tuple[list[_Line], list[Any]]:
    """Return cache keys and path profiles for the links with the least clearance, in order of clearance.

    A path profile gives the obstacle elevations along a link. Profiles already in `known` are reused.
    """
    measured = np.flatnonzero(~np.isnan(checked.clearance_m) & ~antennas.is_roof_relay[checked.ends].any(axis=0))
    tightest = measured[np.argsort(checked.clearance_m[measured], kind="stable")[:MAX_PROFILES]]
    first, second = checked.ends[:, tightest]
    lines = antennas.between(first, second, checked.carrier_hz[tightest])
    links = [checked.links[link] for link in tightest.tolist()]
    keys = [(link.ends, line.tobytes()) for link, line in zip(links, np.column_stack(lines), strict=True)]
    profiles: list[Any] = [known.get(key) for key in keys]
    if new := [place for place, key in enumerate(keys) if key not in known]:
        ground = around.ground if around.is_ground_bare else None
        for place, shape in zip(
            new, stored.profile_records(around.scene, ground, lines.only(np.array(new))), strict=True
        ):
            profiles[place] = {"ends": links[place].ends, "clearance_m": links[place].row["clearance_m"]} | shape
    return keys, profiles
