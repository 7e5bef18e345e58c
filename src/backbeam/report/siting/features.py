"""What a design and a list of failures add to their plan's map."""

from dataclasses import replace

from backbeam.analysis.failures.outcome import Survival
from backbeam.report.page import theme
from backbeam.report.page.map_file import MapFeature
from backbeam.report.siting.words import harm_of, outcome_words, site_states, worst_by_place
from backbeam.siting.result import Design, format_cost

_STATE_COLOURS = {"built": theme.GREEN, "left out": theme.ORANGE, "unreachable": theme.RED, "passed over": theme.FAINT}


def design_features(design: Design, of_plan: list[MapFeature]) -> list[MapFeature]:
    """Each node says what became of it. Candidates that are not built are of the kind "candidate"."""
    states = site_states(design)
    planned = {feature.name: feature for feature in of_plan if feature.properties["kind"] == "node"}
    features = []
    for node in design.candidates.spec.nodes:
        assert node.lon is not None and node.lat is not None
        state = states[node.id]
        gets_fibre = node.id in design.fibres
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


def survival_features(survival: Survival, of_plan: list[MapFeature]) -> list[MapFeature]:
    """Each link and site says what its loss costs. `failure_rank` is 1 for the worst."""
    worst = worst_by_place(survival)
    ranks = {outcome.failure: rank for rank, outcome in enumerate(survival.failures, start=1)}
    features = []
    for feature in of_plan:
        row = feature.properties
        place = frozenset([row["id"]] if row["kind"] == "node" else [row["from"], row["to"]])
        outcome = None if row["kind"] == "standby" else worst.get(place)
        if outcome is None:
            features.append(replace(feature, colour=theme.FAINT))
            continue
        harm = harm_of(outcome)
        added = {
            "failure_rank": ranks[outcome.failure],
            "failure_kind": outcome.failure.kind,
            "flows_cut_off": len(outcome.cut_off),
            "fair_rate_after_bps": outcome.fair_rate_bps,
            "guarantee_fraction_after": outcome.guarantee_fraction,
        }
        colour = theme.BLUE if harm is None else harm.value[1]
        facts = [outcome_words(outcome), *feature.facts]
        features.append(replace(feature, properties=row | added, facts=facts, colour=colour))
    return features
