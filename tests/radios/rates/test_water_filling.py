"""Water-filling at one sender."""

import numpy as np
import pytest

from backbeam import Network, Radio
from backbeam.radios.solver import PatternSolver


def test_water_filling_is_weighted_and_copes_with_the_faintest_links():
    nodes = [{"id": name, "role": "relay"} for name in "SABC"]
    links = [
        {"from": "S", "to": to, "snr_db": db, "one_way": True} for to, db in zip("ABC", (13, 13, -200), strict=True)
    ]
    solver = PatternSolver(Network.from_dict({"nodes": nodes, "links": links}), Radio("water-filling"))
    # Both floors are 1/10, so p + 0.1 is in proportion to the weight, and adds up to 1.2.
    assert solver.heaviest(np.array([2.0, 1.0, 0.1])).pattern.power == pytest.approx([0.7, 0.3])
    faint = solver.heaviest(np.array([0.0, 1e-9, 1.0]))
    assert (faint.pattern.links.tolist(), faint.weight) == ([2], pytest.approx(1))
