"""`backbeam simulate`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.interrupts import unwinding
from backbeam.cli.shared.options import ObjectiveOptions, OutputOptions, RadioOptions
from backbeam.cli.shared.output import note, print_assumptions, print_json, print_table, say, warn
from backbeam.cli.shared.progress import progress
from backbeam.common.errors import listing
from backbeam.common.table_files import require_table_path, table_writer
from backbeam.simulation.options.channel import Blockage, SnrChanges
from backbeam.simulation.options.simulation import SchedulerName, Timing, Tuning
from backbeam.simulation.options.traffic import Traffic

if TYPE_CHECKING:
    from backbeam.simulation.metrics.run import Run


@Parameter(name="*", group="Output")
@dataclass(frozen=True, kw_only=True)
class RunOutputOptions(OutputOptions):
    series: Path | None = None
    """Write each flow's traffic and queue over time, as .csv or .parquet."""
    trace: Path | None = None
    """Write every frame's events, as .csv or .parquet. This slows the run, and the file is large."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for path in filter(None, (self.series, self.trace)):
            require_table_path(path)


@Parameter(name="*", group="Tuning")
@dataclass(frozen=True, kw_only=True)
class TuningOptions(Tuning):
    time_limit_s: Annotated[float | None, Parameter(name="--time-limit")] = None


@Parameter(name="*", group="Traffic")
@dataclass(frozen=True, kw_only=True)
class TrafficOptions(Traffic):
    arrivals: Path | None = None  # a command line has no functions


def simulate(
    net: Path,
    /,
    *,
    scheduler: Annotated[tuple[SchedulerName, ...], Parameter(show_default="back-pressure")] = ("back-pressure",),
    optimum: bool = False,
    seed: int = 0,
    timing: Annotated[Timing, Parameter(name="*", group="Parameters")] = Timing(),
    radio: RadioOptions = RadioOptions(),
    objective: ObjectiveOptions = ObjectiveOptions(),
    tuning: TuningOptions = TuningOptions(),
    traffic: TrafficOptions = TrafficOptions(),
    snr_changes: Annotated[SnrChanges, Parameter(name="*", group="Channels")] = SnrChanges(),
    blockage: Annotated[Blockage, Parameter(name="*", group="Channels")] = Blockage(),
    inputs: InputOptions = InputOptions(),
    output: RunOutputOptions = RunOutputOptions(),
) -> None:
    """Run a scheduler frame by frame: rates, delays and queues.

    Parameters
    ----------
    net
        The network, in any supported format.
    scheduler
        Who picks each frame's links. Repeat it to compare several on the same arrivals and channels.
    optimum
        Also find the optimum, or a bound where channels change, and report the run's share of it.
    seed
        Fixes the arrivals, the channels and the scheduler's random choices.
    """
    from backbeam.simulation.simulate import simulate

    network = inputs.load(net)
    several = len(scheduler) > 1
    require_separate(
        [*inputs.files(net), snr_changes.snr_trace, traffic.arrivals], [output.report, output.series, output.trace]
    )
    options = asdict(timing) | asdict(tuning) | asdict(traffic) | asdict(snr_changes) | asdict(blockage)
    with unwinding(output.trace is not None), progress("Simulating") as update:
        result = simulate(
            network,
            radio.build(),
            scheduler=scheduler if several else scheduler[0],
            objective=objective.build(),
            seed=seed,
            optimum=optimum,
            trace=output.trace,
            progress=update,
            **options,
        )
    runs: list[Run] = list(result) if isinstance(result, Sequence) else [result]
    try:
        _write_files(runs, output)
    finally:
        if output.json:
            print_json(result.to_dict())
        else:
            _print_runs(runs)
        for run in runs:
            warn(f"{run.scheduler}: {warning}" if several else warning for warning in run.warnings)


def _write_files(runs: list["Run"], output: RunOutputOptions) -> None:
    if output.trace:
        note(f"Wrote {output.trace}")
    if output.series:
        with table_writer(output.series) as append:
            for run in runs:
                append(run.series_columns())
        note(f"Wrote {output.series}")
    write_report(runs if len(runs) > 1 else runs[0], output.report)


def _print_runs(runs: Sequence["Run"]) -> None:
    from backbeam.report.runs import run_tables

    print_assumptions(runs[0].network)
    for assumption in runs[0].radio_assumptions:
        say(f"Assumed: {assumption}")
    say(f"Radio: {runs[0].radio_choice}")
    say(run_tables.conditions(runs))
    for table in run_tables.tables(runs):
        say()
        print_table(table.headers, table.rows, text_columns=table.text_columns)
        if table.caption:
            say(table.caption)
    say()
    if runs[0].unserved:
        say(f"Unserved, with no usable route: {listing(runs[0].unserved)}")
    for label, value, remark in run_tables.key_figures(runs):
        say(f"{label:<18}{value}" + (f"  ({remark})" if remark else ""))
