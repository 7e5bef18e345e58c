"""The reader of backbeam's own network file, with the same options and plausibility checks as any other input."""

from typing import Any

from backbeam.builder.assemble import revise
from backbeam.builder.demand import name_donors
from backbeam.builder.model import Model, model_of_spec, model_of_survey
from backbeam.builder.network_file import is_in_degrees_only, survey_of_file
from backbeam.builder.options import OF_FOREIGN_FILES, ReadOptions
from backbeam.builder.plausibility import lie_within_reach
from backbeam.network.network import spec_of
from backbeam.network.spec import NetworkSpec


def read_native(document: Any, source: str, options: ReadOptions) -> Model:
    """Return the model of a network file's parsed JSON."""
    options.refuse(OF_FOREIGN_FILES, source, "this file is in backbeam's own format")
    if options.buildings is None:
        options.refuse(["crs"], source, "this file's positions are in metres or degrees, and there are no footprints")
    spec = spec_of(document, source)
    idle = {"encoding"} if spec.rules else {"encoding", "no_rules"}
    if set(options.given()) - idle or is_in_degrees_only(spec):
        survey = survey_of_file(spec, source)
        name_donors(survey, options)
        return model_of_survey(survey, options)
    if _needs_checks(spec):
        revise(survey_of_file(spec, source), options)  # for its checks alone: the file is complete as it is
    return model_of_spec(spec, source)


def _needs_checks(spec: NetworkSpec) -> bool:
    """Return whether the builder's checks could find a fault that making the `Network` would not.

    They look at path losses, lengths, fades and what is not built. Most large files give them nothing to find.
    """
    if spec.unbuilt or spec.rain or any(link.pathloss_db is not None for link in spec.links):
        return True
    if lie_within_reach([vars(node) for node in spec.nodes]):
        return False
    return any(link.capacity_mbps is None and not link.wired for link in spec.links)
