"""The time of a whole frame on the paper's cells: against the usual solvers, for each radio and for each scheduler."""

import statistics
from collections.abc import Iterator

import numpy as np
import rustworkx

import backbeam
from backbeam import Network, Radio
from backbeam.common.arrays import Floats
from backbeam.radios.bounds.milp import heaviest_by_milp
from backbeam.radios.model.radio import PAPER_RADIOS
from backbeam.radios.solver import PatternSolver
from benchmarks.frames import frame_seconds, weights_of_frames
from benchmarks.measure import PAPER_CELLS, best_seconds, case, print_table, seconds

OTHER_RADIOS = (
    Radio("water-filling"),
    Radio("sectorized"),
    Radio(rf_chains=2),
    Radio(rf_chains=4),
    Radio(full_duplex=True),
    Radio(interference=True),
    Radio(interference=True, zero_forcing=True),
)


def milp_seconds(network: Network) -> float:
    solver = PatternSolver(network, Radio("mu-mimo"))
    frames = weights_of_frames(network, "mu-mimo", 100_000, 20)
    solver.heaviest_by_paper_milp(frames[0])
    return seconds(lambda: [solver.heaviest_by_paper_milp(weights) for weights in frames]) / len(frames)


def state_milp_seconds(network: Network) -> float:
    """The paper's rows relax badly. With a state variable for each node, HiGHS is a much harder baseline."""
    graph, no_start = PatternSolver(network, Radio("mu-mimo")).rules.graph, np.empty(0, np.int64)
    frames = weights_of_frames(network, "mu-mimo", 100_000, 40)
    return seconds(lambda: [heaviest_by_milp(graph, each, no_start, np.inf, 0.0) for each in frames]) / len(frames)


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


def against_solvers() -> Iterator[tuple[str, ...]]:
    for radio, baseline, baseline_seconds, target in (
        ("mu-mimo", "The paper's MILP through HiGHS", milp_seconds, "15,000×"),
        ("mu-mimo", "A tighter MILP through HiGHS", state_milp_seconds, "none"),
        ("one-to-one", "rustworkx's matching alone", matching_seconds, "3×"),
    ):
        for name in PAPER_CELLS:
            ours_s, theirs_s = frame_seconds(case(name), radio), baseline_seconds(case(name))
            ratio = f"{theirs_s / ours_s:,.1f}×"
            yield name, radio, f"{ours_s * 1e6:.2f} µs", baseline, f"{theirs_s * 1e6:,.1f} µs", ratio, target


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
    headers = ("Network", "Radio", "Whole frame", "Baseline", "Its time", "Ratio", "Target")
    print_table("A frame of back pressure against the usual solvers", headers, against_solvers())
    title = "A frame for each radio (mean of the paper's cells; a generated cell under interference)"
    print_table(title, ("Radio", "Whole frame", "Against mu-mimo", "Exact"), each_radio())
