"""The Steiner tree search, against trying every subset and against planted optima."""

from itertools import product

import numpy as np
import pytest

from backbeam.siting.steiner.search import SteinerSearch


def reached(ends, is_chosen, is_root, forwards):
    is_reached = is_root.copy()
    for _ in is_root:
        for tail, head in (ends, ends[::-1]):
            is_reached[head[is_reached[tail] & (forwards | is_root)[tail] & is_chosen[head]]] = True
    return is_reached


@pytest.mark.parametrize("seed", range(60))
def test_the_cost_is_that_of_trying_every_subset(seed):
    rng = np.random.default_rng(seed)
    nodes = 13
    ends = tuple(rng.integers(nodes, size=(2, rng.integers(12, 34))))
    cost = rng.integers(0, 6, nodes).astype(float)
    is_root = np.arange(nodes) < seed % 3
    is_terminal = np.arange(nodes) >= 8
    forwards = rng.random(nodes) < np.where(is_terminal, 0.4, 0.9)
    wanted = is_terminal & reached(ends, np.ones(nodes, bool), is_root, forwards)

    def works(is_chosen):
        return reached(ends, is_chosen, is_root, forwards)[wanted].all()

    subsets = (np.append(bits, [False] * 5) | wanted | is_root for bits in product((False, True), repeat=8))
    search = SteinerSearch(ends, cost, is_root=is_root, is_terminal=is_terminal, forwards=forwards, seed=seed)
    search.run(300)
    assert (search.is_reached == wanted).all()
    assert works(search.best)
    assert search.cost == min(cost @ subset for subset in subsets if works(subset))


def planted_cover(seed):
    """Sets of 6 among 120 leaves. The first 20 are a partition, so no cover has fewer."""
    rng = np.random.default_rng(1)
    sets = np.array([*rng.permutation(120).reshape(20, 6), *(rng.choice(120, 6, replace=False) for _ in range(180))])
    node = np.arange(321)
    ends = np.append(np.repeat(node[1:201], 6), [0] * 200), np.append(201 + sets.ravel(), node[1:201])
    cost = (node > 0) & (node <= 200)
    return SteinerSearch(ends, cost, is_root=node == 0, is_terminal=node > 200, forwards=node <= 200, seed=seed)


def test_a_planted_cover_is_found():
    search = planted_cover(0)
    search.run(20_000)
    assert search.cost == 20


def test_slices_of_steps_give_what_one_run_does():
    whole, sliced = planted_cover(3), planted_cover(3)
    whole.run(60)
    for _ in range(12):
        sliced.run(5)
    assert (whole.best == sliced.best).all() and whole.improved_at == sliced.improved_at
