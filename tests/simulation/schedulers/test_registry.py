import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import Network, simulate
from backbeam.simulation.options.simulation import SCHEDULERS
from tests.support import random_document


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@given(
    seed=st.integers(0, 10_000),
    traffic=st.sampled_from(["elastic", "constant", "poisson", "on-off"]),
    buffer_bits=st.sampled_from([None, 3000]),
    blocked_share=st.sampled_from([None, 0.2]),
    fibre_mbps=st.sampled_from([None, 400]),
)
def test_bits_are_conserved(scheduler, seed, traffic, buffer_bits, blocked_share, fibre_mbps):
    document = random_document(seed, flows=4)
    document["nodes"][0]["fibre_mbps"] = fibre_mbps
    options = {"traffic": traffic, "rate_mbps": 900, "buffer_bits": buffer_bits, "blocked_share": blocked_share}
    run = simulate(Network.from_dict(document), scheduler=scheduler, seed=seed, frames=3000, warmup_frames=0, **options)
    assert run.bits["admitted"] == pytest.approx(run.bits["delivered"] + run.bits["queued"], rel=1e-9)
    assert run.queued_bits.min() >= 0 and run.queued_bits.max() <= (buffer_bits or np.inf) * 8
    if traffic == "constant":
        assert run.bits["admitted"] + run.bits["dropped"] == pytest.approx(900 * 3000 * run.served.sum())
