"""The choices of a design, added to the features of a map file."""

from dataclasses import replace

from backbeam.report.page import theme
from backbeam.report.page.map_file import MapFeature
from backbeam.report.siting.words import site_states
from backbeam.siting.result import Design, format_cost

_STATE_COLOURS = {"built": theme.GREEN, "left out": theme.ORANGE, "unreachable": theme.RED, "passed over": theme.FAINT}


def design_features(design: Design, of_plan: list[MapFeature]) -> list[MapFeature]:
    """Return the map features `of_plan` of a design's network, with each node's cost and whether it was built.

    Candidates that were not built are added, with the kind "candidate".
    """
    states = site_states(design)
    planned = {feature.name: feature for feature in of_plan if feature.properties["kind"] == "node"}
    fibres = set(design.fibres)
    features = []
    for node in design.candidates.spec.nodes:
        assert node.lon is not None and node.lat is not None
        state = states[node.id]
        gets_fibre = node.id in fibres
        feature = planned.get(node.id) or MapFeature(
            name=node.id,
            points=[(node.lon, node.lat)],
            properties={"kind": "candidate", "id": node.id, "role": node.role},
            facts=[],
            colour=theme.FAINT,
        )
        added = {"state": state, "cost": node.cost, "new_fibre": gets_fibre, "fibre_cost": node.fibre_cost}
        facts = [state.capitalize() + ("" if node.cost is None else f"; it costs {format_cost(node.cost)}")]
        facts += [f"It gets a fibre, for {format_cost(node.fibre_cost or 0)}"] * gets_fibre
        features.append(
            replace(
                feature,
                properties=feature.properties | added | {"unprotected": node.id in design.unprotected},
                facts=[*facts, *feature.facts],
                colour=_STATE_COLOURS.get(state, theme.BLUE),
            )
        )
    return [*features, *(feature for feature in of_plan if feature.properties["kind"] != "node")]
