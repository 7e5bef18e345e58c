"""The reader of backbeam's own network file, with the same options and plausibility checks as any other input."""

from typing import Any

from backbeam.builder.assemble import revise
from backbeam.builder.demand import name_donors
from backbeam.builder.model import Model, model_of_spec, model_of_survey
from backbeam.builder.network_file import is_in_degrees_only, survey_of_file
from backbeam.builder.options import OF_FOREIGN_FILES, ReadOptions
from backbeam.network.network import spec_of


def read_native(document: Any, source: str, options: ReadOptions) -> Model:
    """Return the model of a network file's parsed JSON."""
    options.refuse(OF_FOREIGN_FILES, source, "this file is in backbeam's own format")
    if options.buildings is None:
        options.refuse(["crs"], source, "this file's positions are in metres or degrees, and there are no footprints")
    spec = spec_of(document, source)
    survey = survey_of_file(spec, source)
    name_donors(survey, options)
    if set(options.given()) - {"encoding"} or is_in_degrees_only(spec):
        return model_of_survey(survey, options)
    revise(survey, options)  # for its checks alone: the file is complete as it is
    return model_of_spec(spec, source)
