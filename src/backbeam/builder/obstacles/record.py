"""The `scene` of a network file: the obstacles, and the path profiles of the links with the least clearance."""

from typing import Any, NamedTuple

import numpy as np

from backbeam.builder.obstacles.antennas import Antennas, CheckedLinks
from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.survey import Survey
from backbeam.common.validation import validate
from backbeam.network.scene import MARGIN_M, MAX_PROFILES, StoredProfile, StoredScene
from backbeam.sight import stored
from backbeam.sight.clearance import Scene


class _Memo(NamedTuple):
    """The last build's record, the obstacles that it was made of, and its profiles by their lines."""

    scene: Scene
    record: StoredScene
    profiles: dict[tuple[object, ...], StoredProfile]


def scene_record(survey: Survey, checked: CheckedLinks, antennas: Antennas, around: Surroundings) -> StoredScene:
    """Return what a network file keeps of the obstacles. What the last build recorded of the same ones is reused."""
    memo = survey.cache.earlier(_Memo)
    memo = memo if memo and memo.scene is around.scene else None
    measured = np.flatnonzero(~np.isnan(checked.clearance_m))
    tightest = measured[np.argsort(checked.clearance_m[measured], kind="stable")[:MAX_PROFILES]]
    first, second = checked.ends[:, tightest]
    lines = antennas.between(first, second, checked.carrier_hz[tightest])
    links = [checked.links[link] for link in tightest.tolist()]
    keys = [(link.ends, line.tobytes()) for link, line in zip(links, np.column_stack(lines), strict=True)]
    known = memo.profiles if memo else {}
    new = [place for place, key in enumerate(keys) if key not in known]
    ground = around.ground if around.is_ground_bare else None
    shapes = stored.profile_records(around.scene, ground, lines.only(np.array(new))) if new else []
    profiles: list[Any] = [known.get(key) for key in keys]
    for place, shape in zip(new, shapes, strict=True):
        profiles[place] = {"ends": links[place].ends, "clearance_m": links[place].row["clearance_m"]} | shape
    obstacles = memo.record if memo else survey.stored_scene
    document = (dict(obstacles) if obstacles else _obstacles(antennas, around)) | {"profiles": profiles}
    record = validate(StoredScene, document | {"fresnel_share": antennas.share}, f"{survey.source}: scene")
    survey.cache.keep(_Memo(around.scene, record, dict(zip(keys, record.profiles, strict=True))))
    return record


def _obstacles(antennas: Antennas, around: Surroundings) -> dict[str, Any]:
    low_m = antennas.point_m[:, :2].min(axis=0) - MARGIN_M
    high_m = antennas.point_m[:, :2].max(axis=0) + MARGIN_M
    return {
        "buildings": stored.building_records(around.buildings) if around.buildings else [],
        "relief": stored.relief_record(around.rasters, low_m, high_m) if around.rasters else None,
    }
