import numpy as np
import pytest

from backbeam import simulate
from tests.support import case


def test_fixed_tdd_gives_each_link_its_turn_whatever_the_queues():
    run = simulate(case("star"), "one-to-one", scheduler="fixed-tdd")
    assert run.flow_rate_bps == pytest.approx(np.repeat([4e9, 1e9, 1e8], 2) / 6, rel=1e-3)


def test_fixed_tdd_alternates_depths():
    # The relay sends in every other frame, and to its two neighbours in turn.
    run = simulate(case("line"), "k-to-one", scheduler="fixed-tdd")
    assert run.rates_bps == pytest.approx({"U-down": 1e9 / 4, "U-up": 1e9 / 2}, rel=1e-3)
