"""Any result that stands on the ground, as a file for a map viewer."""

from backbeam.analysis.failures.outcome import Survival
from backbeam.common.files import PathLike
from backbeam.report.page.map_file import require_mappable, write_features
from backbeam.report.plans.plan_geo import plan_features
from backbeam.report.plans.results import analysed
from backbeam.report.plans.summaries import network_name
from backbeam.report.siting.features import design_features, survival_features
from backbeam.siting.result import Design


def write_map(result: object, path: PathLike) -> None:
    """Write a result's nodes and links, with their loads, for a GIS or Google Earth.

    Parameters
    ----------
    result
        What `capacity`, `bottlenecks`, `schedule`, `survive` or `design` returned, for a network whose nodes all have
        `lat` and `lon`. A design's map also has the candidates that it passed over.
    path
        The file, ending in `.geojson` or `.kml`.
    """
    plan = result.plan if isinstance(result, Design) else result.intact if isinstance(result, Survival) else result
    allocation, found = analysed(plan)
    network = result.candidates if isinstance(result, Design) else allocation.network
    require_mappable(network, path)
    features = plan_features(allocation, found)
    if isinstance(result, Design):
        features = design_features(result, features)
    if isinstance(result, Survival):
        features = survival_features(result, features)
    write_features(network_name(network), features, path)
