"""`backbeam survive`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.analysis.failures import SURVIVE_TIME_LIMIT_S
from backbeam.cli.shared.files import require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.options import OutputOptions, RadioOptions
from backbeam.cli.shared.output import print_json, print_table, say, warn
from backbeam.cli.shared.plan_output import print_heading
from backbeam.cli.shared.planning import SOLVER_GROUP, ExportOptions, SolverFlags, say_item
from backbeam.common.text import format_gap, format_rate

if TYPE_CHECKING:
    from backbeam.analysis.failures.outcome import Survival


@Parameter(name="*", group=SOLVER_GROUP)
@dataclass(frozen=True, kw_only=True)
class SurviveSolverFlags(SolverFlags):
    time_limit_s: Annotated[float, Parameter(name="--time-limit")] = SURVIVE_TIME_LIMIT_S
    """Seconds for all the failures together. Each keeps its true gap."""


def survive(
    net: Path,
    /,
    *,
    solver: SurviveSolverFlags = SurviveSolverFlags(),
    radio: RadioOptions = RadioOptions(),
    inputs: InputOptions = InputOptions(),
    output: OutputOptions = OutputOptions(),
    exports: ExportOptions = ExportOptions(),
) -> None:
    """Find what the loss of each link, site and fibre costs, and how much rain the guarantees stand.

    Parameters
    ----------
    net
        The network, in any supported format.
    """
    clock = solver.start_clock()
    network = inputs.load(net)
    require_separate(inputs.files(net), [output.report, *exports.check(network)])

    from backbeam.analysis.failures.survive import survive as solve

    with solver.solving(clock, network) as update:
        survival = solve(
            network, radio.build(), gap=solver.gap, time_limit_s=clock.share_s(), seed=solver.seed, progress=update
        )
    try:
        write_report(survival, output.report)
        exports.write(survival, tabled=survival.intact)
    finally:
        warn(survival.warnings)
        if output.json:
            print_json(survival.to_dict())
        else:
            _print(survival)
    if survival.interrupted:
        raise KeyboardInterrupt


def _print(survival: "Survival") -> None:
    from backbeam.report.siting.words import survival_sentences

    intact = survival.intact
    print_heading(intact)
    say(f"Intact, the fair rate is {format_rate(intact.fair_rate_bps)}, with a gap of {format_gap(intact.gap)}.")
    say()
    print_table(*survival.failure_rows())
    say()
    for sentence in survival_sentences(survival):
        say_item(sentence)
