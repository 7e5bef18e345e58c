"""From a finished engine to its result."""

from dataclasses import replace

import numpy as np

from backbeam.planning.plan import Plan
from backbeam.simulation.caveats import caveats_of
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.counters import ADMITTED, DELIVERED, DROPPED
from backbeam.simulation.engine import Engine
from backbeam.simulation.metrics.bound import ChannelBound, ChannelPrices, bound_of
from backbeam.simulation.metrics.delays import delays_of, late_shares, mean_delay_frames
from backbeam.simulation.metrics.run import Run
from backbeam.simulation.metrics.stability import judge


def prices_for_bound(context: RunContext, *, asked: bool, reported: bool) -> ChannelPrices | None:
    """Under blockage alone the clear optimum is a bound too, so the tighter one is found only on request."""
    links = context.links
    if not ((asked and links.ever_change) or (reported and links.snrs_change)):
        return None
    from backbeam.simulation.metrics.channel_prices import channel_prices  # most runs need no convex solver

    return channel_prices(context)


def summarise(engine: Engine, name: str, *, with_optimum: bool = False, prices: ChannelPrices | None = None) -> Run:
    context = engine.context
    scheduler = engine.scheduler
    timing = context.options.timing
    totals = engine.ledger.totals
    measured = totals - engine.window.totals[0]
    rates_bps = measured / (timing.measured_frames * context.frame_s)
    queued_bits = np.nansum(context.layout.table, axis=0)
    delays = delays_of(engine.tracers, timing.frames)
    series = engine.whole.series(context.frame_s)
    verdict = judge(context, engine.window.series(context.frame_s), series, exact=scheduler.exact)
    bound = None if prices is None else bound_of(context, prices, engine.warmed_up.bits, rates_bps[DELIVERED])
    run = Run(
        network=context.network,
        flow_rate_bps=rates_bps[DELIVERED],
        served=context.layout.served,
        radio=context.solver.radio,
        radio_choice=context.experiment.radio_choice,
        radio_assumptions=tuple(context.solver.assumptions),
        objective=context.objective,
        scheduler=name,
        options=context.options,
        seed=context.seed,
        exact=bool(scheduler.exact),
        settled=verdict.settled,
        stable=verdict.stable,
        bits={
            "admitted": float(totals[ADMITTED].sum()),
            "delivered": float(totals[DELIVERED].sum()),
            "queued": float(queued_bits.sum()),
            "dropped": float(totals[DROPPED].sum()),
        },
        mean_delay_frames=mean_delay_frames(measured, delays, timing.frames, is_settled=verdict.settled),
        delays=delays,
        late_share=late_shares(engine.tracers, measured),
        admitted_bps=rates_bps[ADMITTED],
        dropped_bps=rates_bps[DROPPED],
        queued_bits=queued_bits,
        series=series,
        serving=engine.serving.serving,
        pattern=engine.samples.example,
        recoveries=tuple(engine.recovery.recoveries),
        planning_frames=scheduler.planning_frames,
        optimum=_optimum(context, bound, with_optimum),
        bound=bound,
        warnings=verdict.warnings,
    )
    return replace(run, warnings=(*run.warnings, *caveats_of(run, engine, prices)))


def _optimum(context: RunContext, bound: ChannelBound | None, is_wanted: bool) -> Plan | ChannelBound | None:
    if context.links.snrs_change:
        return bound
    return context.optima.clear if is_wanted or context.optima.solved else None
