"""From a finished engine to its result."""

from collections.abc import Iterator

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.errors import listing
from backbeam.simulation.core.ledger import ADMITTED, DELIVERED, DROPPED, WAITED
from backbeam.simulation.engine import Engine
from backbeam.simulation.measures.delays import delays_of
from backbeam.simulation.measures.recovery import MOST_CHANGES
from backbeam.simulation.measures.run import Run
from backbeam.simulation.measures.stability import judge


def summarise(engine: Engine, name: str, *, with_optimum: bool = False) -> Run:
    context, scheduler, totals = engine.context, engine.scheduler, engine.ledger.totals
    first_frame = context.options.timing.first_measured_frame
    measured = totals - engine.window.totals[0]
    rates_bps = measured / ((engine.frame - first_frame) * context.frame_s)
    queued_bits, delivered_bits = np.nansum(context.layout.table, axis=0), measured[DELIVERED].sum()
    verdict = judge(context, engine.window.series(context.frame_s), exact=scheduler.exact)
    return Run(
        network=context.network,
        flow_rate_bps=rates_bps[DELIVERED],
        served=context.layout.served,
        radio=context.solver.radio,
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
        mean_delay_frames=float(measured[WAITED].sum() / delivered_bits) if delivered_bits > 0 else None,
        delays=delays_of(engine.ledger, first_frame),
        offered_bps=rates_bps[ADMITTED] + rates_bps[DROPPED],
        dropped_bps=rates_bps[DROPPED],
        queued_bits=queued_bits,
        series=engine.whole.series(context.frame_s),
        pattern=engine.samples.example,
        recoveries=tuple(engine.recovery.recoveries),
        planning_frames=scheduler.planning_frames,
        optimum=context.optima.clear if with_optimum or context.optima.solved else None,
        warnings=(*verdict.warnings, *_caveats(engine, rates_bps[DELIVERED])),
    )


def _caveats(engine: Engine, rates_bps: Floats) -> Iterator[str]:
    flows, optima = engine.context.network.flows, engine.context.optima
    short = [flow.id for flow, rate_bps in zip(flows, rates_bps, strict=True) if rate_bps < 0.999 * flow.min_bps]
    guaranteed = [flow.id for flow in flows if flow.min_bps > 0]
    if guaranteed and not engine.scheduler.plans_for_guarantees:
        yield f"This scheduler does not enforce the guarantees of {listing(guaranteed)}; 'planned' plans for them."
    if short:
        yield f"Below the guaranteed rate: {listing(short)}."
    if (surviving := engine.samples.surviving_share) is not None:
        yield (
            f"This run ignores the network's couplings. Under them, about {surviving:.0%} of the bits sent over links "
            "would get through (estimated from a sample of frames). Add --interference to schedule with them in view."
        )
    if optima.timed_out:
        yield (
            "The search for the optimum stopped at its time limit, so what depends on it may differ between runs "
            "with the same seed. Raise --time-limit or --gap."
        )
    if len(engine.recovery.recoveries) == MOST_CHANGES:
        yield f"Recovery was timed for the first {MOST_CHANGES} changes of the links only."
