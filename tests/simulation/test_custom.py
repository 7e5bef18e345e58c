import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from backbeam import InputError, Radio, environment, simulate
from backbeam.radios.solver import PatternSolver
from tests.support import case


def heaviest_links(network, radio):
    solver = PatternSolver(network, Radio(radio))
    return lambda weights: solver.heaviest(weights).pattern.links


def test_back_pressure_as_a_callable_equals_the_compiled_one():
    choose = heaviest_links(case("odd-1"), "k-to-one")
    own = simulate(case("odd-1"), "k-to-one", scheduler=lambda state: choose(state.weights), frames=1000)
    assert own.flow_rate_bps == pytest.approx(simulate(case("odd-1"), "k-to-one", frames=1000).flow_rate_bps)
    assert (own.scheduler, own.exact) == ("custom", False)


@pytest.mark.parametrize(
    "choice", [[("D", "U2")], [["D", "U2"]], [1], np.arange(6) == 1, {("D", "U2"): "U2-down"}, {1: 2}, {1: None}]
)
def test_a_pattern_can_be_given_in_several_ways(choice):
    run = simulate(case("star"), "one-to-one", scheduler=lambda state: choice, frames=20)
    assert run.rates_bps["U2-down"] == pytest.approx(run.sum_rate_bps) == 1e9


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ([("D", "U1"), ("U2", "D")], "half duplex"),
        ([("D", "U1"), ("D", "U2")], "'D'"),
        ([("U1", "U2")], "not a link"),
        ([99], "not a link"),
        ([0.5], "not a link"),
        ([0, 0], "twice"),
        ([True], "1 flags for 6 links"),
        (None, "Return a list"),
        ({("D", "U1"): "U2-down"}, "'U1' may not carry"),
        ({("D", "U1"): "U1-dwn"}, "Did you mean 'U1-down'"),
    ],
)
def test_an_illegal_pattern_is_refused_with_its_rule(choice, words):
    with pytest.raises(InputError, match=f"frame 3 .*{words}"):
        simulate(case("star"), "k-to-one", scheduler=lambda state: choice if state.frame == 3 else [], frames=10)


def test_a_scheduler_sees_queues_and_blockages_but_cannot_change_them():
    seen = []

    def meddle(state):
        seen.append((state.queue_bits.sum(), state.link_rate_bps[0]))
        state.queue_bits[:] = state.link_rate_bps[:] = state.weights[:] = 0
        return []

    options = {"traffic": "constant", "rate_mbps": 1, "block": [("D", "R", 1, 2)]}
    simulate(case("line"), "one-to-one", scheduler=meddle, frames=3, **options)
    assert np.ravel(seen) == pytest.approx([0, 3e9, 2, 0, 4, 3e9])


@pytest.mark.parametrize("action", ["links", "weights"])
def test_the_environment_passes_gymnasiums_check(action):
    check_env(environment(case("odd-1"), action=action, traffic="poisson", rate_mbps=100, blocked_share=0.1))


def test_an_episode_equals_a_run():
    options = {"traffic": "poisson", "rate_mbps": 200, "frames": 300, "blocked_share": 0.2, "blocked_frames": 20}
    env = environment(case("odd-3"), "k-to-one", action="weights", **options)
    (observation, _), truncated, rewards = env.reset(seed=4), False, 0
    while not truncated:
        observation, reward, _, truncated, _ = env.step(observation["weights"] / 2**40)
        rewards += reward
    run = simulate(case("odd-3"), "k-to-one", seed=4, **options)
    assert env.result().bits == pytest.approx(run.bits)
    assert rewards * 2200 == pytest.approx(run.bits["delivered"])


def test_an_illegal_action_sends_nothing_and_says_why():
    env = environment(case("line"))
    env.reset()
    env.step(np.zeros(4))
    _, reward, _, _, info = env.step(np.ones(4))
    assert reward == 0 and "half duplex" in info["refused"]
