"""Couplings from positions: the time for each link, as a Terragraph street grid grows."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from backbeam import Network
from backbeam.channel.couplings import couplings_for
from backbeam.equipment.profiles import PROFILES
from benchmarks.support.measure import print_table, seconds

BLOCK_M = 150.0


def street_grid(poles: int) -> Network:
    side = math.isqrt(poles)
    row, column = np.divmod(np.arange(poles), side)
    position_m = BLOCK_M * (np.column_stack([column, row]) + np.random.default_rng(0).uniform(-0.2, 0.2, (poles, 2)))
    nodes = [
        {"id": str(pole), "role": "relay", "x_m": x_m, "y_m": y_m}
        for pole, (x_m, y_m) in enumerate(position_m.tolist())
    ]
    east = [(pole, pole + 1) for pole in range(poles) if column[pole] < side - 1]
    north = [(pole, pole + side) for pole in range(poles - side)]
    links = [{"from": str(a), "to": str(b)} for a, b in east + north]
    return Network.from_dict(PROFILES["terragraph"] | {"nodes": nodes, "links": links})


def rows() -> Iterator[tuple[str, ...]]:
    couplings_for(street_grid(4))  # loads the k-d tree
    first_s = 0.0
    for poles in (100, 400, 1600, 6400):
        network = street_grid(poles)
        taken_s = seconds(partial(couplings_for, network))
        each_s = taken_s / len(network.links)
        first_s = first_s or each_s
        yield f"{poles:,}", f"{len(couplings_for(network).inr):,}", f"{taken_s:.2f} s", f"{each_s / first_s:.1f}×"


def main() -> None:
    print_table("Couplings from positions", ("Poles", "Couplings", "Time", "For each link, over the first row"), rows())
