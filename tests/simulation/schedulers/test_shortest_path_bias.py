from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backbeam import Network, simulate
from tests.simulation.helpers import chain
from tests.support import random_document

LONE_PACKETS = {"traffic": "poisson", "packet_bits": 12_000, "frame_us": 125}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_lone_packet_goes_straight_to_its_destination_in_any_order_of_the_nodes(order):
    document = chain("D", "R", "U", one_way=False).to_dict()
    document["nodes"] = [document["nodes"][node] for node in order]
    run = simulate(Network.from_dict(document), "one-to-one", rate_mbps=1, **LONE_PACKETS)
    assert run.mean_delay_frames == pytest.approx(2, abs=0.1)


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), radio=st.sampled_from(["one-to-one", "k-to-one", "mu-mimo"]))
def test_the_order_of_the_file_changes_no_delay_by_more_than_noise(seed, radio):
    document = random_document(seed, flows=3)
    document["links"] = [{"from": link["from"], "to": link["to"], "capacity_mbps": 1000} for link in document["links"]]
    rng = np.random.default_rng(seed)
    delays = []
    for _ in range(2):
        shuffled = document | {key: rng.permutation(document[key]).tolist() for key in ("nodes", "links", "flows")}
        run = simulate(Network.from_dict(shuffled), radio, rate_mbps=10, frames=60_000, warmup_frames=0, **LONE_PACKETS)
        delays.append(run.delays.mean_frames[np.argsort(run.network.flow_ids)])
    assert delays[0] == pytest.approx(delays[1], rel=0.1, nan_ok=True)
