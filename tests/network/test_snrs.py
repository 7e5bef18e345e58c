import gc

import numpy as np
import pytest

from backbeam import InputError, Network, load
from backbeam.network.links import snr_of
from tests.support import CASES

FIGURES = ({}, {"fade_db": 3.5}, {"snr_db": 0.0}, {"pathloss_db": 101.3}, {"capacity_mbps": 700.0}, {"wired": True})


@pytest.mark.parametrize("seed", range(5))
def test_all_snrs_at_once_equal_each_alone_to_the_last_bit(seed):
    random = np.random.default_rng(seed)
    nodes = [
        {"id": f"n{n}", "role": ("donor", "relay", "user")[n % 3], "x_m": x_m, "y_m": y_m}
        | ({"height_m": random.uniform(1, 30), "ground_m": random.uniform(0, 9)} if n % 4 else {})
        | ({"hardware": {"power_dbm": random.uniform(0, 30)}} if n % 5 == 0 else {})
        for n, (x_m, y_m) in enumerate(random.uniform(0, 300, (20, 2)).tolist())
    ]
    links = [
        {"from": f"n{a}", "to": f"n{b}", "one_way": bool(random.random() < 0.2)} | FIGURES[random.integers(6)]
        for a, b in random.permutation(np.argwhere(random.random((20, 20)) < 0.4))
        if a != b
    ]
    network = Network.from_dict({"absorption_db_per_km": 15, "nodes": nodes, "links": links})
    assert network.snr.tolist() == [snr_of(link, network.spec, network.hardware) for link in network.links]
    assert network.is_wired.tolist() == [link.spec.wired for link in network.links]


def test_loading_leaves_the_garbage_collector_as_it_was(write):
    with pytest.raises(InputError):
        load(write("net.json", '{"format": 1}'))
    assert gc.isenabled()
    gc.disable()
    try:
        load(CASES / "line.json")
        assert not gc.isenabled()
    finally:
        gc.enable()
