"""`backbeam design`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_output, require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.options import OutputOptions, RadioOptions
from backbeam.cli.shared.output import note, print_assumptions, print_json, print_table, say, warn
from backbeam.cli.shared.planning import SOLVER_GROUP, ExportOptions, SolverFlags
from backbeam.common.errors import listing
from backbeam.siting.problem.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S, DesignOptions

if TYPE_CHECKING:
    from backbeam.siting.result import Design


@Parameter(name="*", group="Design")
@dataclass(frozen=True, kw_only=True)
class DesignFlags(DesignOptions):
    pass


@Parameter(name="*", group=SOLVER_GROUP)
@dataclass(frozen=True, kw_only=True)
class DesignSolverFlags(SolverFlags):
    gap: float = DEFAULT_GAP
    """Stop once the cost is proved to be within this fraction of the least: 0.01 is 1%."""
    time_limit_s: Annotated[float, Parameter(name="--time-limit")] = DEFAULT_TIME_LIMIT_S
    """Seconds for the whole job. It then gives the best design that it has checked, with its true gap."""


def design(
    net: Path,
    /,
    *,
    built: Annotated[Path | None, Parameter(name=("--output", "-o"), group="Output")] = None,
    options: DesignFlags = DesignFlags(),
    solver: DesignSolverFlags = DesignSolverFlags(),
    radio: RadioOptions = RadioOptions(),
    inputs: InputOptions = InputOptions(),
    output: OutputOptions = OutputOptions(),
    exports: ExportOptions = ExportOptions(),
) -> None:
    """Choose the sites and fibres of least cost that meet every guarantee, with a proof.

    Parameters
    ----------
    net
        The candidates, in any supported format: sites with a cost or the status CANDIDATE, and those that exist.
    built
        Write the built network to this file.
    """
    clock = solver.start_clock()
    if built is not None:
        require_output(built, "json")
    network = inputs.load(net)
    require_separate(inputs.files(net), [built, output.report, *exports.check(network)])

    from backbeam.siting.design import design as solve

    with solver.solving(clock, network) as update:
        result = solve(
            network,
            radio.build(),
            **vars(options),
            gap=solver.gap,
            time_limit_s=clock.share_s(),
            seed=solver.seed,
            progress=update,
        )
    try:
        if built is not None:
            result.network.save(built)
            note(f"Wrote {built}")
        write_report(result, output.report)
        exports.write(result, tabled=result.plan)
    finally:
        warn(result.warnings)
        if output.json:
            print_json(result.to_dict())
        else:
            _print(result)
    if result.status == "interrupted":
        raise KeyboardInterrupt


def _print(result: "Design") -> None:
    from backbeam.report.plans.summaries import network_name
    from backbeam.report.siting.words import bill_total, cost_proof, design_setting, spare_words, subscriber_words
    from backbeam.siting.result import format_cost

    say(f"{network_name(result.candidates)}: {design_setting(result)}")
    print_assumptions(result.candidates)
    say(f"Radio: {result.plan.radio_choice or result.plan.radio}")
    say()
    print_table(*result.bill_rows())
    say()
    say(f"Build        {bill_total(result)}")
    say(f"Cost         {format_cost(result.cost)} ({cost_proof(result)})")
    say(f"Subscribers  {format_cost(result.subscribers)} ({subscriber_words(result)})")
    if result.left_out:
        say(f"Left out     {listing(result.left_out, str)}")
    say(f"To spare     {spare_words(result)}")
