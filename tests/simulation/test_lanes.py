import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from backbeam.common.jit import kernel
from backbeam.simulation.core.steepest import aligned, padded, steepest


@kernel
def steepest_of_two_rows(queues):
    return steepest(queues, 0, len(queues) // 2, len(queues) // 2)


@given(st.integers(0, 10_000), st.sampled_from([1, 8, 9, 20, 64, 1220]))
def test_steepest_equals_numpy_with_ties_and_barred_flows(seed, flows):
    rng = np.random.default_rng(seed)
    rows = np.full((2, padded(flows)), np.nan)
    rows[:, :flows] = rng.choice([np.nan, 0, 1, 2.5, 7e9], (2, flows))
    found = steepest_of_two_rows(aligned(rows))
    for (pressure, flow), difference in ((found[:2], rows[0] - rows[1]), (found[2:], rows[1] - rows[0])):
        difference = np.fmax(difference, 0)
        assert pressure == difference.max()
        assert flow == difference.argmax() if pressure else 0 <= flow < padded(flows)
