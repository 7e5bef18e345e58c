"""`backbeam compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.options import ObjectiveOptions, OutputOptions, RadioFeatures
from backbeam.cli.shared.output import print_assumptions, print_json, print_table, say, warn
from backbeam.cli.shared.planning import SolverFlags
from backbeam.radios.model.radio import RADIOS, RadioName

if TYPE_CHECKING:
    from backbeam.planning.analysis.compare import Comparison


def compare(
    net: Path,
    /,
    *,
    radio: Annotated[tuple[RadioName, ...], Parameter(group="Radio", show_default=False)] = RADIOS,
    solver: SolverFlags = SolverFlags(),
    objective: ObjectiveOptions = ObjectiveOptions(),
    features: RadioFeatures = RadioFeatures(),
    inputs: InputOptions = InputOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Find the optimum of each radio on a network, side by side.

    Parameters
    ----------
    net
        The network, in any supported format.
    radio
        A radio to compare. Repeat it for several; the default is all of them.
    """
    clock = solver.start_clock()
    goal, radios, network = objective.build(), [features.build(name) for name in radio], inputs.load(net)
    require_separate(inputs.files(net), [output.report])

    from backbeam.planning.analysis.compare import compare as solve

    with solver.solving(clock, network) as update:
        comparison = solve(
            network,
            radios,
            objective=goal,
            gap=solver.gap,
            time_limit_s=clock.share_s(),
            seed=solver.seed,
            progress=update,
        )
    try:
        write_report(comparison, output.report)
    finally:
        warn(comparison.warnings)
        if output.json:
            print_json(comparison.to_dict())
        else:
            _print(comparison)
    if comparison.interrupted:
        raise KeyboardInterrupt


def _print(comparison: "Comparison") -> None:
    from backbeam.report.plans.summaries import comparison_rows, comparison_setting, network_name

    say(f"{network_name(comparison.network)}: {comparison_setting(comparison)}")
    print_assumptions(comparison.network)
    say()
    print_table(*comparison_rows(comparison), text_columns=2)
    for name, reason in comparison.skipped.items():
        say(f"{name} is left out: {reason}")
