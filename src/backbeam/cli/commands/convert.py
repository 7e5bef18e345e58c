"""`backbeam convert`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from backbeam.cli.shared.files import require_output, require_separate
from backbeam.cli.shared.inputs import InputOptions
from backbeam.cli.shared.output import print_assumptions, print_json, say
from backbeam.common.text import counted

_AS_IN_THE_FILE = InputOptions()


def convert(
    file: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    inputs: InputOptions = _AS_IN_THE_FILE,
    json: bool = False,
) -> None:
    """Write any supported input as a network file.

    Parameters
    ----------
    file
        A list of sites or links (CSV, xlsx), a map (KML, GeoJSON, shapefile, GeoPackage), a graph (GraphML, NetJSON,
        Meshviewer, JSON), a Terragraph topology, ray-traced paths (npz), or a network file.
    output
        The network file to write.
    json
        Print the summary as JSON.
    """
    require_separate(inputs.files(file), [output])
    require_output(output, "json")
    network = inputs.load(file)
    network.save(output)
    counts = {"nodes": len(network.node_ids), "links": len(network.spec.links), "flows": len(network.flows)}
    if json:
        print_json({"file": str(output), **counts, "assumptions": network.assumptions})
    else:
        print_assumptions(network)
        say(f"Wrote {output}: {', '.join(counted(count, what[:-1]) for what, count in counts.items())}.")
