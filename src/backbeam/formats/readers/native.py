"""Our own network file, with the same options and the same plausibility checks as any other input."""

from collections.abc import Mapping
from typing import Any

from backbeam.common.errors import InputError
from backbeam.common.validation import validate
from backbeam.formats.assembly.assemble import finish, revise
from backbeam.formats.assembly.migration import with_topics
from backbeam.formats.survey.options import ReadOptions
from backbeam.formats.survey.positions import place_on_plane
from backbeam.formats.survey.sites import name_donors
from backbeam.formats.survey.survey import Link, Site, Survey
from backbeam.network.flows import unique_index
from backbeam.network.links import node_at
from backbeam.network.network import Network
from backbeam.network.spec import NetworkSpec
from backbeam.network.versions import LATEST_FORMAT


def read_native(document: Any, source: str, options: ReadOptions) -> Network:
    foreign = ("links", "attribute", "role", "keep_status", "drop_status", "skip_bad_rows", "snap_m")
    options.refuse(foreign, source, "this file is in backbeam's own format")
    if options.buildings is None:
        options.refuse(["crs"], source, "this file's positions are in metres or degrees, and there are no footprints")
    if isinstance(document, Mapping) and document.get("format", 1) not in range(1, LATEST_FORMAT + 1):
        return Network.from_dict(document, source)  # which words the refusal
    spec = validate(NetworkSpec, document, source)
    survey = _survey_of(spec, source)
    in_degrees_only = all(node.x_m is None for node in spec.nodes) and any(node.lat is not None for node in spec.nodes)
    if in_degrees_only:
        place_on_plane(list(survey.sites.values()))
    name_donors(survey, options)
    revise(survey, options)
    if set(options.given()) - {"encoding"} or in_degrees_only:
        return finish(survey, options, is_native=True)
    return Network.from_spec(spec, source)


def _survey_of(spec: NetworkSpec, source: str) -> Survey:
    try:
        index = unique_index("nodes", (node.id for node in spec.nodes))
        for row, link in enumerate(spec.links):
            node_at(f"links[{row}].from", link.sender, index)
            node_at(f"links[{row}].to", link.receiver, index)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    keys = spec.model_dump(by_alias=True, exclude_defaults=True, exclude={"interference", "assumptions"})
    nodes, links = keys.pop("nodes"), keys.pop("links")
    return Survey(
        source,
        {node["id"]: Site(f"{source}: nodes[{row}]", node) for row, node in enumerate(nodes)},
        [Link(f"{source}: links[{row}]", link) for row, link in enumerate(links)],
        keys | {"interference": spec.interference},
        with_topics(spec.assumptions),
    )
