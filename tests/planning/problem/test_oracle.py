import numpy as np
import pytest

import backbeam
from backbeam import Network, Radio
from backbeam.planning.problem.options import Restrictions
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.restrictions.space import ConfigurationSpace
from backbeam.radios.solver import PatternSolver
from tests.planning.documents import mixed_document, weak_star

RADIOS = [
    *(Radio(name, interference=on) for name in ("one-to-one", "mu-mimo", "water-filling") for on in (False, True)),
    Radio(interference=True, zero_forcing=True),
    Radio(full_duplex=True, self_interference_db=-100),
]


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_a_lone_column_is_what_the_radio_gives_that_link(radio):
    documents = [] if radio.interference or radio.name == "water-filling" else [mixed_document(1), weak_star(20)]
    for network in (backbeam.generate(seed=1, interference=True), *map(Network.from_dict, documents)):
        solver = PatternSolver(network, radio)
        space = ConfigurationSpace(solver, Restrictions(fixed_tdd=0.7))
        forest = space.shortest_path_forest(np.ones(len(solver.link_rate_bps)), space.given_polarity(0))
        for oracle in (PatternOracle(solver), PatternOracle(solver, space.configuration(0, *forest))):
            for link in np.flatnonzero(oracle.link_rate_bps * ~solver.network.is_wired):
                quick, full = oracle.lone_column(link), oracle.column_of(np.array([link]))
                assert quick.power.tolist() == full.power.tolist()
                assert quick.rate_bps == pytest.approx(full.rate_bps, rel=1e-14)
