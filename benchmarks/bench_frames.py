"""The time of a whole frame on the paper's cells: against the usual solvers, for each radio and for each scheduler."""

import statistics
from collections.abc import Iterator

import numpy as np
import rustworkx

import backbeam
from backbeam import Network, Radio
from backbeam.common.arrays import Floats
from backbeam.radios.model.radio import PAPER_RADIOS
from benchmarks.support.frames import frame_seconds, weights_of_frames
from benchmarks.support.measure import PAPER_CELLS, best_seconds, case, print_table
from benchmarks.support.milps import FORMULATIONS, WAYS, milp_seconds, weights_of_random_queues

MILP_SAMPLES = 12  # frames of each kind
OTHER_RADIOS = (
    Radio("water-filling"),
    Radio("sectorized"),
    Radio(rf_chains=2),
    Radio(rf_chains=4),
    Radio(full_duplex=True),
    Radio(interference=True),
    Radio(interference=True, zero_forcing=True),
    Radio("water-filling", interference=True),
)


def matching_seconds(network: Network) -> float:
    """The graphs are built beforehand, with whole weights, and only the links that could be on."""
    graphs = [_graph(network, weights) for weights in weights_of_frames(network, "one-to-one", 100_000, 200)]
    return best_seconds(lambda: [rustworkx.max_weight_matching(graph, weight_fn=int) for graph in graphs]) / len(graphs)


def _graph(network: Network, weights: Floats) -> rustworkx.PyGraph:
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(network.node_ids)
    for link in np.argsort(weights):  # the heavier direction comes last, and stays
        if weights[link] > 0:
            graph.add_edge(int(network.sender[link]), int(network.receiver[link]), round(weights[link]))
    return graph


def against_milps(fastest: dict[str, list[float]]) -> Iterator[tuple[str, ...]]:
    """Note in `fastest` each cell's ratio to the quickest way to solve each formulation, on the run's own weights."""
    for name in PAPER_CELLS:
        network = case(name)
        ours_s = frame_seconds(network, "mu-mimo")
        of_run = weights_of_frames(network, "mu-mimo", 100_000, MILP_SAMPLES)
        of_random = weights_of_random_queues(network, MILP_SAMPLES)
        for formulation, build in FORMULATIONS.items():
            ratios = []
            for way, solve in WAYS.items():
                run_s, random_s = (milp_seconds(network, build, solve, frames) for frames in (of_run, of_random))
                ratios.append(run_s / ours_s)
                times = f"{run_s * 1e3:.1f} ms", f"{ratios[-1]:,.0f}×", f"{random_s * 1e3:.1f} ms"
                yield name, f"{ours_s * 1e6:.2f} µs", formulation, way, *times
            fastest.setdefault(formulation, []).append(min(ratios))


def against_matching() -> Iterator[tuple[str, ...]]:
    for name in PAPER_CELLS:
        ours_s = frame_seconds(case(name), "one-to-one")
        theirs_s = matching_seconds(case(name))
        yield name, f"{ours_s * 1e6:.2f} µs", f"{theirs_s * 1e6:.1f} µs", f"{theirs_s / ours_s:.1f}×"


def each_radio() -> Iterator[tuple[str, ...]]:
    cells, coupled = [case(name) for name in PAPER_CELLS], backbeam.generate(seed=1, interference=True)
    for radio in (*map(Radio, PAPER_RADIOS), *OTHER_RADIOS):
        networks = [coupled] if radio.interference else cells
        frame_s, mu_mimo_s = (
            statistics.mean(frame_seconds(network, each, budget_s=0.15) for network in networks)
            for each in (radio, "mu-mimo")
        )
        exact = all(backbeam.simulate(network, radio, frames=1000).exact for network in networks)
        yield str(radio), f"{frame_s * 1e6:.2f} µs", f"{frame_s / mu_mimo_s:.1f}×", "yes" if exact else "no"


def main() -> None:
    fastest: dict[str, list[float]] = {}
    headers = ("Network", "Whole frame", "MILP", "Solved by", "On the run's weights", "Ratio", "On random queues")
    print_table("A MU-MIMO frame of back pressure against one MILP solve", headers, against_milps(fastest))
    rows = ((formulation, f"{min(ratios):,.0f}×", f"{max(ratios):,.0f}×") for formulation, ratios in fastest.items())
    print_table("The ratio to the quickest way to solve each MILP", ("MILP", "Least", "Most"), rows)
    print(f"\nAgainst the fastest baseline of all: at least {min(map(min, fastest.values())):,.0f}×.")
    headers = ("Network", "Whole frame", "rustworkx's matching alone", "Ratio")
    print_table("A one-to-one frame against a matching library", headers, against_matching())
    title = "A frame for each radio (mean of the paper's cells; a generated cell under interference)"
    print_table(title, ("Radio", "Whole frame", "Against mu-mimo", "Exact"), each_radio())
