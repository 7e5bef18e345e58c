"""`backbeam compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_separate, write_report
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.options import ObjectiveOptions, OutputOptions, RadioFeatures
from backbeam.cli.shared.output import print_assumptions, print_json, print_table, say, warn
from backbeam.cli.shared.planning import RestrictionFlags, SolverFlags
from backbeam.radios.model.radio import RadioName

if TYPE_CHECKING:
    from backbeam.analysis.comparison import Comparison


def compare(
    net: Path,
    /,
    *,
    radio: Annotated[tuple[RadioName, ...], Parameter(group="Radio", show_default=False)] = (),
    solver: SolverFlags = SolverFlags(),
    objective: ObjectiveOptions = ObjectiveOptions(),
    features: RadioFeatures = RadioFeatures(),
    restrictions: RestrictionFlags = RestrictionFlags(),
    inputs: InputOptions = InputOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Find the optimum of each radio, and what fixed TDD or a single parent costs.

    Parameters
    ----------
    net
        The network, in any supported format.
    radio
        A radio to compare. Repeat it for several.
        The default is all that a node's links can share, and the network's own.
    """
    clock = solver.start_clock()
    network = inputs.load(net)
    require_separate(inputs.files(net), [output.report])

    from backbeam.analysis.compare import compare as solve
    from backbeam.analysis.compare import default_radios

    with solver.solving(clock, network) as update:
        comparison = solve(
            network,
            [features.build(name) for name in radio or default_radios(network)],
            objective=objective.build(),
            **vars(restrictions),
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
    from backbeam.report.analysis.words import comparison_setting
    from backbeam.report.networks.words import network_name

    say(f"{network_name(comparison.network)}: {comparison_setting(comparison)}")
    print_assumptions(comparison.network)
    for assumption in comparison.assumptions[len(comparison.network.assumptions) :]:
        say(f"Assumed: {assumption}")
    say(f"The network's own radio: {comparison.radio_choice}")
    say()
    print_table(*comparison.table(), text_columns=2)
    for name, reason in comparison.skip_messages.items():
        say(f"{name} is left out: {reason}")
