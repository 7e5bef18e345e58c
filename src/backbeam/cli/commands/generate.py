"""`backbeam generate`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_output, require_separate
from backbeam.cli.shared.output import print_json, say
from backbeam.common.text import counted
from backbeam.scenarios.scenario import Scenario

_PAPER_CELL = Scenario()
_SCENARIO_FLAGS = Parameter(name="*", group="Scenario", negative=None, negative_none=())


def generate(
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    scenario: Annotated[Scenario, _SCENARIO_FLAGS] = _PAPER_CELL,
    seed: int = 0,
    json: bool = False,
) -> None:
    """Write a random network: the paper's cell, a hexagonal grid of cells, or a street grid.

    Parameters
    ----------
    output
        The network file to write.
    seed
        The same seed and options give the same network.
    json
        Print the summary as JSON.
    """
    require_separate([scenario.profile], [output])
    require_output(output, "json")
    from backbeam.scenarios.generate import draw_network, read_profile

    network = draw_network(scenario, read_profile(scenario.profile), seed)
    network.save(output)
    counts = {"nodes": len(network.node_ids), "links": len(network.links), "flows": len(network.flows)}
    if scenario.interference:
        counts["couplings"] = len(network.spec.interference)
    if json:
        print_json({"file": str(output), **counts})
    else:
        say(f"Wrote {output}: {', '.join(counted(count, what[:-1]) for what, count in counts.items())}.")
