"""Design under the equipment's rules: run the search, and turn its best blueprint into an `Outcome`."""

from functools import partial

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure
from backbeam.common.control import Status
from backbeam.common.errors import listing
from backbeam.common.job import Job, cancellable, checkpoint, shielded
from backbeam.common.notices import Notice, info
from backbeam.network.spec import RulesSpec
from backbeam.planning.colgen.guarantee_share import MET, guarantee_share
from backbeam.radios.model.radio import Radio
from backbeam.siting.built import network_of
from backbeam.siting.causes import left_out_causes, unreachable_causes
from backbeam.siting.installation import installed_spec, pick_of
from backbeam.siting.layout.blueprint import Blueprint, Failure
from backbeam.siting.layout.graph import LayoutGraph
from backbeam.siting.outcome import Outcome
from backbeam.siting.problem.candidates import Candidates
from backbeam.siting.problem.options import DesignOptions
from backbeam.siting.search.quick_plan import quick_share
from backbeam.siting.search.ruled import COST, EXPOSURE, UNSERVED, RuledSearch
from backbeam.siting.tuning import RULED, TUNING


def search_under_rules(
    candidates: Candidates, rules: RulesSpec, radio: Radio, options: DesignOptions, job: Job, *, gap: float, seed: int
) -> Outcome:
    """Choose sites, fibres, links, sectors, channels and polarities, and return the best that the job's time finds."""
    with shielded():
        graph = LayoutGraph.under_rules(candidates, rules, radio, options)
        search = RuledSearch(
            graph, gap=gap, seed=seed, watch=job.report, has_schedule=partial(_has_schedule, graph, radio)
        )
    finishing_s = RULED.finishing_s_per_site * len(candidates.site)
    stopped = Status.INTERRUPTED
    with cancellable():
        checkpoint()
        stopped = search.run(
            job.deadline_s - min(max(finishing_s, RULED.least_finishing_s), RULED.most_finishing_share * job.limit_s)
        )
        job.report("planning the built network")
    if not search.has_begun:
        job.pass_on_ctrl_c()
    with shielded():
        best = search.best
        score, total = best.score, graph.problem.rules.subscribers
        causes = unreachable_causes(graph)
        network = network_of(candidates, installed_spec(graph, best))
        # Under fixed TDD the planner itself meets the guarantees at once. Otherwise it gets a schedule to fall back on.
        known = None if rules.fixed_tdd else quick_share(network, radio, np.ones(len(network.sender)), seed=seed).plan
        return Outcome(
            pick=pick_of(graph, best),
            network=network,
            checked_plan=known,
            stopped=stopped,
            is_checked=search.has_begun,
            lower_bound=search.least(score, COST),
            most_subscribers=total - search.least(score, UNSERVED),
            unreachable=np.array(list(causes), np.int64),
            causes=causes | left_out_causes(graph, search.layouts, best),
            unprotected={
                site: tuple(_named(graph, failure) for failure in failures)
                for site, failures in best.exposed.items()
                if failures
            },
            is_protection_proved=score.exposure <= search.least(score, EXPOSURE),
            new_sectors=best.new_sectors,
            remarks=tuple(_equipment_notices(graph)),
        )


def _has_schedule(graph: LayoutGraph, radio: Radio, blueprint: Blueprint) -> bool:
    """Return whether a design that fits the airtime is sure to have a schedule. Without fixed TDD, a mesh need not."""
    assert graph.rules is not None
    if graph.rules.fixed_tdd is not None:
        return True
    if graph.problem.rules.failures:
        return False
    network = network_of(graph.candidates, installed_spec(graph, blueprint))
    plain = Radio(radio.name, rf_chains=radio.rf_chains, full_duplex=radio.full_duplex)
    return guarantee_share(network, plain, time_limit_s=TUNING.least_check_s).found >= MET


def _named(graph: LayoutGraph, failure: Failure) -> SingleFailure:
    kind, number = failure
    if kind == "link":
        row = graph.network.spec.links[graph.network.link_table.row[graph.link[number]]]
        return SingleFailure("link", (row.sender, row.receiver))
    return SingleFailure("site" if kind == "site" else "fibre", (graph.network.node_ids[number],))


def _equipment_notices(graph: LayoutGraph) -> list[Notice]:
    """Return notices of what was assumed about the sectors that already stand."""
    assert graph.equipment is not None and graph.rules is not None
    notices = []
    if inferred := [graph.network.node_ids[site] for site in graph.equipment.inferred]:
        words = (
            f"These sites have links in service but list no sector for them: {listing(inferred)}. Their sectors are "
            "taken to stand, aimed amid those links, and cost nothing. Give their azimuths to say otherwise."
        )
        notices.append(info("sectors.inferred", words, inferred))
    if graph.rules.channels and (others := graph.channels[len(graph.rules.channels) :]):
        words = f"New sectors may also use the channels of those that stand: {listing(others, shown=str)}."
        notices.append(info("sectors.other-channels", words))
    return notices
