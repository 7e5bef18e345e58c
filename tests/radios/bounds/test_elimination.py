import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import Radio
from backbeam.radios.bounds.elimination import Factor, elimination_order, maximise
from backbeam.radios.bounds.elimination_cut import cut_by_elimination
from backbeam.radios.model.rules import rules_of
from tests.support import random_network

seeds = given(st.integers(0, 10_000))


@seeds
def test_the_maximum_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    scopes = [tuple(rng.permutation(11)[: rng.integers(1, 5)].tolist()) for _ in range(25)]
    tables = [Factor(scope, rng.normal(size=(2,) * len(scope))) for scope in scopes]
    settings = np.array(list(itertools.product((0, 1), repeat=11)))
    totals = sum(table.values[tuple(settings[:, table.variables].T)] for table in tables)
    most, is_on = maximise(tables, elimination_order(11, scopes, math.inf), math.inf)
    assert most == pytest.approx(totals.max())
    assert totals[(settings == is_on).all(axis=1)] == pytest.approx([most])


@pytest.mark.parametrize("slack", [0, 0.5, 3])
@seeds
def test_the_cut_and_its_bound_bracket_brute_force_within_the_slack(slack, seed):
    network = random_network(seed, nodes=12)
    weights = np.random.default_rng(seed).exponential(size=len(network.links)) ** 2
    sends = np.array(list(itertools.product((False, True), repeat=12)))
    heaviest = ((sends[:, network.sender] & ~sends[:, network.receiver]) @ weights).max()
    links, bound = cut_by_elimination(rules_of(network, Radio()).graph, weights, slack, math.inf)
    assert not set(network.sender[links]) & set(network.receiver[links])
    assert heaviest <= bound <= weights[links].sum() + slack + 1e-9


def test_a_dense_graph_has_no_order():
    assert elimination_order(40, list(itertools.combinations(range(40), 2)), math.inf) is None
