"""How `simulate` grows with the network and with the run's length, and what its local search gives up."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import backbeam
from backbeam.radios.model.radio import PAPER_RADIOS
from benchmarks.support.frames import engine_of
from benchmarks.support.measure import case, in_fresh_process, print_table, seconds

# Cells, or a case's name, with the frames to run.
SIZES = ((1, 100_000), (7, 10_000), (19, 3000), (37, 1000), (61, 1000), ("street-100", 10_000))


def measure(document: dict[str, Any], radio: str, frames: int) -> float:
    """Seconds a frame."""
    network = backbeam.Network.from_dict(document)
    engine = engine_of(network, radio, frames + 1)
    engine.run_until(1)  # loads the compiled loop
    return seconds(lambda: engine.run_until(frames + 1)) / frames


def measured(network: backbeam.Network, radio: str, frames: int) -> str:
    backbeam.simulate(network, radio, frames=1)  # so that the compiler's memory is not counted
    frame_s, megabytes = in_fresh_process(measure, network.to_dict(), radio, frames)
    return f"{frame_s * 1e6:,.1f} µs, {megabytes:.0f} MB"


def by_size() -> Iterator[tuple[object, ...]]:
    for size, frames in SIZES:
        network = case(size) if isinstance(size, str) else backbeam.generate(cells=size, seed=1)
        counts = map(len, (network.node_ids, network.links, network.flows))
        yield size, *counts, f"{frames:,}", *(measured(network, radio, frames) for radio in PAPER_RADIOS)


def by_length() -> Iterator[tuple[str, str]]:
    for frames in (10**4, 10**7):
        yield f"{frames:,}", measured(case("cell-1"), "mu-mimo", frames)


def local_search() -> Iterator[tuple[str, ...]]:
    """Each sampled frame's weight over the proved bound on the heaviest pattern for the same weights."""
    for radio in PAPER_RADIOS:
        engine, shares = engine_of(case("street-100"), radio, 20_000), []
        for frame in range(1000, 20_001, 1000):
            engine.run_until(frame)
            weights, pattern = engine.scheduler.policy.pressures.weights, engine.scheduler.pattern.pattern()
            shares.append(weights[pattern.links].sum() / engine.context.solver.heaviest(weights).upper_bound)
        yield radio, f"{np.mean(shares):.2%}", f"{min(shares):.2%}"


def main() -> None:
    headers = ("Cells", "Nodes", "Links", "Flows", "Frames", *PAPER_RADIOS)
    print_table("Back pressure: time a frame, and the process's peak memory", headers, by_size())
    print_table("The same on cell-1, by the run's length", ("Frames", "mu-mimo"), by_length())
    title = "The compiled search's weight as a share of the exact one, in 20 frames of street-100"
    print_table(title, ("Radio", "Mean", "Lowest"), local_search())
