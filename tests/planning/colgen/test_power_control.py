"""Water-filling under interference lies between the radios with fixed powers and the optimum without interference."""

import numpy as np
import pytest

from backbeam import Radio, capacity
from backbeam.planning.colgen.column_generation import ColumnGeneration
from backbeam.planning.colgen.simplify import trimmed
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.radios.model.radio import PAPER_RADIOS
from backbeam.radios.solver import PatternSolver
from tests.support import case, optimum_bps

CONTROLLED = Radio("water-filling", interference=True)


def best_fixed_bps(name):
    return max(optimum_bps(name, f"--radio {radio} --interference") for radio in PAPER_RADIOS)


@pytest.mark.parametrize("name", ["interference-1", "interference-2"])
def test_it_is_proved_and_beats_every_fixed_power(name):
    plan = capacity(case(name), CONTROLLED)
    assert plan.status == "optimal"
    assert min(pattern.power.min() for pattern in plan.patterns) > 1e-9
    assert 1.02 * best_fixed_bps(name) < plan.fair_rate_bps < capacity(case(name), "water-filling").fair_rate_bps


def test_with_no_time_for_its_own_search_it_has_the_best_fixed_plan(monkeypatch):
    run = ColumnGeneration.run

    def fixed_powers_only(search, *arguments):
        return "time-limit" if search._oracle.solver.rules.controls_power else run(search, *arguments)

    monkeypatch.setattr(ColumnGeneration, "run", fixed_powers_only)
    plan = capacity(case("interference-2"), CONTROLLED)
    assert plan.fair_rate_bps >= (1 - 2e-4) * best_fixed_bps("interference-2")


def test_a_link_that_power_control_has_all_but_turned_off_is_left_out():
    network = case("interference-1")
    oracle = PatternOracle(PatternSolver(network, CONTROLLED))
    first, second = np.flatnonzero(network.sender == network.sender[0])[:2]
    column = oracle.column_of(np.array([first, second]), np.array([1 - 1e-16, 1e-16]))
    assert trimmed(column, np.ones(len(network.links), bool), oracle).links.tolist() == [first]
