"""`backbeam capacity`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.options import ObjectiveOptions, OutputOptions, RadioOptions
from backbeam.cli.shared.output import print_json, print_table, say, warn
from backbeam.cli.shared.plan_output import print_heading, print_rates
from backbeam.cli.shared.planning import (
    SOLVER_GROUP,
    ExportOptions,
    RestrictionFlags,
    SolverFlags,
    say_item,
)
from backbeam.cli.shared.progress import progress
from backbeam.common.errors import require_count
from backbeam.common.text import format_gap

if TYPE_CHECKING:
    from backbeam.analysis.bottlenecks.find import Bottlenecks

_CONFIRMING_SHARE = 0.25  # of the time limit
_WORTH_RESUMING_SHARE = 0.08  # likewise: if confirming leaves more, the plan gets it back


def capacity(
    net: Path,
    /,
    *,
    top_links: Annotated[int, Parameter(group=SOLVER_GROUP)] = 3,
    solver: SolverFlags = SolverFlags(),
    objective: ObjectiveOptions = ObjectiveOptions(),
    radio: RadioOptions = RadioOptions(),
    restrictions: RestrictionFlags = RestrictionFlags(),
    inputs: InputOptions = InputOptions(),
    output: OutputOptions = OutputOptions(),
    exports: ExportOptions = ExportOptions(),
) -> None:
    """Find what a network can carry, with a proof, and what limits it.

    Parameters
    ----------
    net
        The network, in any supported format.
    top_links
        How many limiting links to name, and to solve again with more signal or rate if time is left.
    """
    clock = solver.start_clock()
    require_count("--top-links", top_links, at_least=0)
    network = inputs.load(net)
    require_separate(inputs.files(net), [output.report, *exports.check(network)])

    from backbeam.analysis.bottlenecks.find import bottlenecks
    from backbeam.planning.capacity import capacity as solve

    plan_for = partial(solve, network, radio.build(), objective=objective.build(), gap=solver.gap, seed=solver.seed)
    with solver.solving(clock, network) as update:
        spare_share = _CONFIRMING_SHARE if top_links else 0.0
        plan = plan_for(**vars(restrictions), time_limit_s=clock.share_s(), spare_share=spare_share, progress=update)
    with progress("Confirming bottlenecks") as update:
        left_s = 0 if plan.status == "interrupted" else clock.share_s()
        found = bottlenecks(plan, top_links=top_links, time_limit_s=left_s, seed=solver.seed, progress=update)
    interrupted = plan.status == "interrupted" or found.interrupted
    has_time_left = clock.share_s() > _WORTH_RESUMING_SHARE * clock.limit_s
    if plan.status == "time-limit" and has_time_left and not (interrupted or restrictions):
        with progress("Solving") as update:
            resumed = plan_for(
                start=plan, time_limit_s=clock.share_s(), progress=lambda _s, _l, said: update(0, None, said)
            )
        interrupted = resumed.status == "interrupted"
        if resumed.gap < plan.gap:
            plan = resumed
            found = found.of_plan(plan)
    # Files come first: a reader that closes the pipe early must not cost the user a report.
    try:
        write_report(found, output.report)
        exports.write(found)
    finally:
        warn(plan.warnings)
        if output.json:
            print_json(plan.to_dict() | {"bottlenecks": found.to_dict()})
        else:
            _print(found)
    if interrupted:
        raise KeyboardInterrupt


def _print(found: "Bottlenecks") -> None:
    from backbeam.report.plans.summaries import busiest_first, proof, time_rows

    plan = found.plan
    print_heading(plan)
    if (found.time.idle < 1).any():
        print_table(*time_rows(plan, found.time, busiest_first(found.time, found.nodes))[:2])
        say()
    print_rates(plan)
    say(f"Gap        {format_gap(plan.gap)} ({proof(plan)})")
    if sentences := found.messages:
        say()
        say("What limits the network")
        for sentence in sentences:
            say_item(sentence)
