"""`backbeam schedule`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.options import ObjectiveOptions, OutputOptions, RadioOptions
from backbeam.cli.shared.output import note, print_json, print_table, say, warn
from backbeam.cli.shared.plan_output import print_heading, print_rates
from backbeam.cli.shared.planning import ExportOptions, RestrictionFlags, SolverFlags
from backbeam.common.table_files import require_table_path
from backbeam.common.text import format_gap, format_rate

if TYPE_CHECKING:
    from backbeam.planning.schedule import Frame

_MOST_NODES_PRINTED = 30
_MOST_SLOTS_PRINTED = 100


def schedule(
    net: Path,
    /,
    *,
    slots: int,
    csv: Annotated[Path | None, Parameter(group="Output")] = None,
    solver: SolverFlags = SolverFlags(),
    objective: ObjectiveOptions = ObjectiveOptions(),
    radio: RadioOptions = RadioOptions(),
    restrictions: RestrictionFlags = RestrictionFlags(),
    inputs: InputOptions = InputOptions(),
    output: OutputOptions = OutputOptions(),
    exports: ExportOptions = ExportOptions(),
) -> None:
    """Turn the optimum into a repeating frame of equal slots.

    Parameters
    ----------
    net
        The network, in any supported format.
    slots
        The number of slots in the frame.
    csv
        Write the frame with a row for each node and slot, as .csv or .parquet.
    """
    clock = solver.start_clock()
    if csv is not None:
        require_table_path(csv)
    network = inputs.load(net)
    require_separate(inputs.files(net), [output.report, csv, *exports.check(network)])

    from backbeam.planning.schedule import schedule as solve
    from backbeam.report.plans.frame_table import write_slots

    with solver.solving(clock, network) as update:
        frame = solve(
            network,
            radio.build(),
            slots=slots,
            objective=objective.build(),
            **vars(restrictions),
            gap=solver.gap,
            time_limit_s=clock.share_s(),
            seed=solver.seed,
            progress=update,
        )
    try:
        if csv is not None:
            write_slots(frame, csv)
            note(f"Wrote {csv}")
        write_report(frame, output.report)
        exports.write(frame)
    finally:
        warn(frame.warnings)
        if output.json:
            print_json(frame.to_dict())
        else:
            _print(frame)
    if frame.plan.status == "interrupted":
        raise KeyboardInterrupt


def _print(frame: "Frame") -> None:
    from backbeam.analysis.bottlenecks.airtime import node_states
    from backbeam.report.plans.summaries import share_kept

    network = frame.network
    plan = frame.plan
    print_heading(frame)
    if len(network.node_ids) <= _MOST_NODES_PRINTED and len(frame.slots) <= _MOST_SLOTS_PRINTED:
        states = node_states(network, frame.slots)
        rows = ("".join(".SrB"[state] for state in row) for row in states)
        print_table(("Node", "Slots"), zip(network.node_ids, rows, strict=True), text_columns=2)
        say("S sends, r receives, . is idle" + ", B does both" * bool((states == 3).any()) + ".")
        say("A link that limits nothing may be on for longer than its traffic needs.")
    else:
        say("The frame is too large to print; --csv, --json and --report have it.")
    say()
    print_rates(frame)
    say(
        f"The frame keeps {share_kept(frame.share_of_optimum)} of the optimum's "
        f"{plan.objective.measure} ({format_rate(plan.objective_bps)}, gap {format_gap(plan.gap)})."
    )
