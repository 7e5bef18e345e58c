"""A bound is true however early the search stops, and closes when it is given the time."""

import _thread
import itertools
import math
import threading

import numpy as np
import pytest

from backbeam import Radio, max_weight_schedule
from backbeam.radios import methods, prover
from backbeam.radios.kernels.search import run_search
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    furnished_network,
    max_cut_problem,
    random_weights,
)
from tests.radios.oracle import Oracle
from tests.support import case, shared_file

RADIOS = [
    *map(Radio, ("one-to-one", "k-to-one", "mu-mimo", "water-filling", "sectorized")),
    Radio("mu-mimo", 2),
    Radio("sectorized", 2),
    Radio("mu-mimo", interference=True),
    Radio("k-to-one", interference=True, zero_forcing=True),
]


@pytest.mark.parametrize("radio", RADIOS, ids=str)
@pytest.mark.parametrize(("time_limit_s", "gap"), [(0, 0), (None, 0.2), (None, 0)])
def test_the_methods_for_large_networks_bracket_brute_force(monkeypatch, radio, time_limit_s, gap):
    monkeypatch.setattr(prover, "exact_method", lambda *_: None)
    monkeypatch.setattr(
        prover, "TUNING", prover.ProverTuning(patience=0, coupled_patience=0)
    )  # leaves work for the solvers
    for seed in range(4):
        network = furnished_network(seed)
        weights, oracle = random_weights(network, seed), Oracle(network, radio)
        best = PatternSolver(network, radio).heaviest(weights, time_limit_s=time_limit_s, gap=gap)
        oracle.check(best.pattern, weights, best.weight)
        assert best.weight * (1 - 1e-8) <= oracle.heaviest(weights) <= best.upper_bound * (1 + 1e-8) < math.inf
        assert time_limit_s == 0 or best.is_within(gap + 1e-7)


@pytest.mark.parametrize("radio", [Radio("water-filling"), Radio("mu-mimo", 2), Radio("sectorized")], ids=str)
def test_branch_and_bound_equals_the_milp_on_a_paper_cell(monkeypatch, radio):
    network, buffer = case("cell-1"), PatternBuffer.empty(76)
    monkeypatch.setattr(prover, "exact_method", lambda *_: None)
    solver = PatternSolver(network, radio)
    for seed in range(3):
        weights = random_weights(network, seed)
        bound = solver.heaviest(weights).upper_bound
        assert run_search(solver.search, weights, buffer) == pytest.approx(bound, rel=1e-7, abs=0)
    assert solver.proved_every_search


@pytest.mark.parametrize("radio", [Radio("water-filling"), Radio(interference=True)], ids=str)
def test_a_search_that_runs_out_of_budget_says_so(monkeypatch, radio):
    monkeypatch.setattr(methods.Budget, "of", lambda _: methods.Budget(1, np.zeros(1, np.int64)))
    network = case("interference-1")
    solver, weights, buffer = PatternSolver(network, radio), np.linspace(1, 2, 18), PatternBuffer.empty(18)
    weight = run_search(solver.search, weights, buffer)
    Oracle(network, radio).check(buffer.pattern(), weights, weight)
    assert not solver.proved_every_search


def test_a_complete_graph_is_cut_in_half_with_a_proof():
    best = max_weight_schedule(*max_cut_problem([(a, b, 1) for a, b in itertools.combinations(range(40), 2)]))
    assert best.weight == best.upper_bound == len(best.links) == 20 * 20


def test_a_published_maximum_cut(monkeypatch):
    monkeypatch.setattr(prover, "heaviest_by_milp", lambda graph, weights, start, *_: (start, math.inf))
    edges = np.loadtxt(shared_file("data/biqmac/g05_60.0"), skiprows=1, dtype=int).tolist()
    best = max_weight_schedule(*max_cut_problem(edges))
    assert best.weight == 536 < best.upper_bound <= 1.03 * 536


def test_ctrl_c_stops_a_solve_that_would_take_hours(monkeypatch):
    solve, rng = prover.heaviest_by_milp, np.random.default_rng(0)

    def interrupted(*arguments):
        threading.Timer(0.2, _thread.interrupt_main).start()
        return solve(*arguments)

    monkeypatch.setattr(prover, "heaviest_by_milp", interrupted)
    edges = [(a, b, rng.random()) for a, b in itertools.combinations(range(70), 2) if rng.random() < 0.3]
    others = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        max_weight_schedule(*max_cut_problem(edges))
    for thread in set(threading.enumerate()) - others:
        thread.join()
