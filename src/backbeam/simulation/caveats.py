"""What a user should know before trusting a run's figures, beside whether it was stable."""

from collections.abc import Iterator

import numpy as np

from backbeam.common.text import format_percent
from backbeam.network.reach import served_flows
from backbeam.planning.plan import Plan
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.engine import Engine
from backbeam.simulation.metrics.bound import ChannelPrices
from backbeam.simulation.metrics.recovery import MOST_CHANGES
from backbeam.simulation.metrics.run import Run
from backbeam.simulation.metrics.stability import flows_named
from backbeam.simulation.optima import share_of
from backbeam.simulation.options.simulation import CUSTOM
from backbeam.simulation.schedulers.distances import airtime, quickest_route

_NEARLY = 0.999  # of a guarantee, or of a packet
_OVER_CAP = 1.02
_SHORT_WAY_M = 10.0
_FLOWS_LOOKED_AT = 100
_OFTEN_HOLDING_BACK = 0.3  # below this, filling frames seldom halves the delay
_ABOVE_OPTIMUM = 1.01


def caveats_of(run: Run, engine: Engine, prices: ChannelPrices | None) -> Iterator[str]:
    yield from _on_weak_links(run, engine)
    yield from _on_demand(run, engine)
    yield from engine.context.solver.warnings
    yield from _on_packets(run, engine)
    yield from _on_one_flow(run, engine)
    yield from _on_mobility(run)
    yield from _on_couplings(run, engine)
    yield from _on_optimum(run, engine, prices)
    yield from _on_unlike_optimum(run, engine)


def _on_weak_links(run: Run, engine: Engine) -> Iterator[str]:
    """Flows that are unserved although they have links, and what the fixed power split costs."""
    network = run.network
    if not run.served.all():
        snr = engine.context.links.highest_snr
        at_full_power = served_flows(network, network.rate_model.rate_bps(snr) > 0)
        if (is_split := at_full_power & ~run.served).any():
            yield (
                "Unserved, because the radio splits a node's power among its links, which puts their routes below the "
                f"lowest MCS: {flows_named(network, is_split)}. With --radio one-to-one they are served."
            )
        if (is_weak := served_flows(network, snr > 0) & ~at_full_power).any():
            yield f"Unserved, because every route has a link below the lowest MCS: {flows_named(network, is_weak)}."
    if isinstance(run.optimum, Plan):
        from backbeam.planning.colgen.power_split import power_split_warnings  # it loads the convex solver

        yield from (f"At the optimum: {warning.message}" for warning in power_split_warnings(run.optimum))


def _on_demand(run: Run, engine: Engine) -> Iterator[str]:
    min_bps = np.array([flow.min_bps for flow in run.network.flows])
    max_bps = np.array([flow.max_bps for flow in run.network.flows])
    if min_bps.any() and not engine.scheduler.plans_for_guarantees:
        guaranteed = flows_named(run.network, min_bps > 0)
        yield (
            f"This scheduler does not enforce the guarantees of {guaranteed}; 'planned' plans for them, "
            "and 'adaptive' does for elastic flows."
        )
    if (is_short := run.flow_rate_bps < _NEARLY * min_bps).any():
        yield f"Below the guaranteed rate: {flows_named(run.network, is_short)}."
    if run.options.traffic.traffic == "given" and (is_over := run.offered_bps > _OVER_CAP * max_bps).any():
        yield f"Arrivals are admitted as given, and are above the caps of {flows_named(run.network, is_over)}."


def _on_packets(run: Run, engine: Engine) -> Iterator[str]:
    traffic = run.options.traffic
    context = engine.context
    if traffic.whole_packets:
        return
    packet_bits = traffic.packet_size_bits
    if (table := context.experiment.arrival_table) is not None:
        packet_bits = table.bits[table.bits > 0].min(initial=np.inf) if table.bits.any() else 0.0
    if not packet_bits:
        return
    frame_bits = _typical_frame_bits(context)
    if _NEARLY * packet_bits > frame_bits:
        yield (
            f"A packet of {packet_bits:,.0f} bits is longer than a frame, in which a link on the way carries "
            f"{frame_bits:,.0f}. Its first bits move on before its last have arrived, so delays are shorter than those "
            "of packets. Add --whole-packets."
        )


def _typical_frame_bits(context: RunContext) -> float:
    """The median, over the flows that are offered something, of the slowest link on the quickest route."""
    cost = airtime(context.mean_link_bits)
    slowest_bits = []
    for flow in np.flatnonzero(context.demand_bps > 0)[:_FLOWS_LOOKED_AT].tolist():
        _, links = quickest_route(context, flow, cost)
        slowest_bits.append(context.mean_link_bits[links].min(initial=np.inf))
    return float(np.median(slowest_bits)) if slowest_bits else np.inf


def _on_one_flow(run: Run, engine: Engine) -> Iterator[str]:
    if (share := engine.samples.holding_back_share) > _OFTEN_HOLDING_BACK:
        own = ", or return several flows for a link" * (run.scheduler == CUSTOM)
        yield (
            f"A link carries one flow a frame, as in the paper, which may make much of the delay here: {share:.0%} of "
            f"the time that a link sent, it had room while other flows waited. Add --fill-frames{own}."
        )


def _on_unlike_optimum(run: Run, engine: Engine) -> Iterator[str]:
    """The optimum pays for the guarantees, so a run that misses them can seem to beat it."""
    share = run.share_of_optimum
    min_bps = np.array([flow.min_bps for flow in run.network.flows])
    if share is None or not isinstance(run.optimum, Plan) or (run.flow_rate_bps >= _NEARLY * min_bps).all():
        return
    if share > _ABOVE_OPTIMUM or not engine.scheduler.plans_for_guarantees:
        free = engine.context.optima.without_guarantees
        like_share = share_of(run.network, run.objective, free.served, run.flow_rate_bps, free.flow_rate_bps)
        yield (
            f"The share of {format_percent(share)} does not compare like with like: the optimum meets the guarantees, "
            f"and this run does not. Of the optimum without them, it reaches {format_percent(like_share or 0.0)}."
        )


def _on_mobility(run: Run) -> Iterator[str]:
    mobility = run.network.spec.mobility
    timing = run.options.timing
    if mobility is not None and (way_m := mobility.speed_m_per_s * timing.frames * timing.frame_s) < _SHORT_WAY_M:
        yield f"The users move only {way_m:.2g} m in this run. Raise --frame-us or --frames to let them go further."


def _on_couplings(run: Run, engine: Engine) -> Iterator[str]:
    if (surviving := engine.samples.surviving_share) is not None:
        yield (
            f"This run ignores the network's couplings. Under them, about {surviving:.0%} of the bits sent over links "
            "would get through (estimated from a sample of frames). Add --interference to schedule with them in view."
        )
    if engine.context.links.snrs_change and (run.radio.interference or run.radio.zero_forcing):
        yield "The links' own SNRs change in this run, but their beams and couplings stay those of the network."


def _on_optimum(run: Run, engine: Engine, prices: ChannelPrices | None) -> Iterator[str]:
    if engine.context.optima.timed_out or (prices is not None and prices.timed_out):
        yield (
            "The search for the optimum stopped at its time limit, so what depends on it may differ between runs "
            "with the same seed. Raise --time-limit or --gap."
        )
    if run.bound is not None and (is_cut_off := run.served & ~run.bound.served).any():
        cut_off = flows_named(run.network, is_cut_off)
        yield f"With no route at any time after the warm-up, and so left out of the bound: {cut_off}."
    if len(run.recoveries) == MOST_CHANGES:
        yield f"Recovery was timed for the first {MOST_CHANGES} changes of the links only."
