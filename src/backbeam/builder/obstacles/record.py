"""The `scene` of a network file."""

from collections.abc import Sequence
from typing import Any

from backbeam.builder.obstacles.antennas import Antennas
from backbeam.builder.obstacles.surroundings import MARGIN_M, Surroundings
from backbeam.builder.survey import Link
from backbeam.network.scene import MAX_PROFILES
from backbeam.sight import stored


def scene_record(checked: Sequence[Link], antennas: Antennas, around: Surroundings) -> dict[str, Any]:
    measured = [link for link in checked if "clearance_m" in link.row]
    tightest = sorted(measured, key=lambda link: link.row["clearance_m"])[:MAX_PROFILES]
    shapes = stored.profile_records(
        around.scene, around.ground if around.is_ground_bare else None, antennas.along(tightest)
    )
    low_m = antennas.point_m[:, :2].min(axis=0) - MARGIN_M
    high_m = antennas.point_m[:, :2].max(axis=0) + MARGIN_M
    return {
        "fresnel_share": antennas.share,
        "buildings": stored.building_records(around.buildings) if around.buildings else [],
        "relief": stored.relief_record(around.rasters, low_m, high_m) if around.rasters else None,
        "profiles": [
            {"ends": link.ends, "clearance_m": link.row["clearance_m"]} | shape
            for link, shape in zip(tightest, shapes, strict=True)
        ],
    }
