"""Our own network file, with the same options and the same plausibility checks as any other input."""

from collections.abc import Mapping
from typing import Any

from backbeam.builder.assemble import finish, revise
from backbeam.builder.demand import name_donors
from backbeam.builder.migration import with_topics
from backbeam.builder.options import ReadOptions
from backbeam.builder.positions import place_on_plane
from backbeam.builder.survey import Link, Site, Survey
from backbeam.common.errors import InputError
from backbeam.common.validation import validate
from backbeam.network.flows import unique_index
from backbeam.network.links import node_at
from backbeam.network.network import Network
from backbeam.network.parallel import with_stated_bonds
from backbeam.network.spec import NetworkSpec, UnbuiltSpec
from backbeam.network.versions import LATEST_FORMAT


def read_native(document: Any, source: str, options: ReadOptions) -> Network:
    foreign = ("links", "attribute", "role", "keep_status", "drop_status", "skip_bad_rows", "snap_m")
    options.refuse(foreign, source, "this file is in backbeam's own format")
    if options.buildings is None:
        options.refuse(["crs"], source, "this file's positions are in metres or degrees, and there are no footprints")
    if isinstance(document, Mapping) and document.get("format", 1) not in range(1, LATEST_FORMAT + 1):
        return Network.from_dict(document, source)  # which words the refusal
    spec = with_stated_bonds(validate(NetworkSpec, document, source))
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
    """Return the file's sites and links, with the unbuilt ones among them, so that options apply to both."""
    unbuilt = spec.unbuilt or UnbuiltSpec()
    try:
        index = unique_index("nodes", (node.id for node in spec.nodes))
        with_unbuilt = unique_index("nodes", (node.id for node in (*spec.nodes, *unbuilt.nodes)))
        for place, links, known in (("links", spec.links, index), ("unbuilt.links", unbuilt.links, with_unbuilt)):
            for row, link in enumerate(links):
                node_at(f"{place}[{row}].from", link.sender, known)
                node_at(f"{place}[{row}].to", link.receiver, known)
    except InputError as error:
        raise error.within(source) from None
    keys = spec.model_dump(by_alias=True, exclude_defaults=True, exclude={"interference", "assumptions", "notices"})
    parts = {"": {"nodes": keys.pop("nodes"), "links": keys.pop("links")}, "unbuilt.": keys.pop("unbuilt", {})}
    survey = Survey(source, {}, [], keys | {"interference": spec.interference}, with_topics(spec.assumptions))
    for prefix, part in parts.items():
        for row, node in enumerate(part.get("nodes", ())):
            survey.sites[node["id"]] = Site(f"{source}: {prefix}nodes[{row}]", node, is_unbuilt=bool(prefix))
        for row, link in enumerate(part.get("links", ())):
            survey.links.append(Link(f"{source}: {prefix}links[{row}]", link, is_unbuilt=bool(prefix)))
    return survey
