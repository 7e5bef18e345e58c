import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from backbeam import Network, environment, simulate
from tests.support import case, case_document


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


def test_a_pickled_environment_goes_on_like_the_original():
    def rewards(env, steps):
        return [env.step(action)[1] for action in np.random.default_rng(0).random((steps, 4))]

    options = {"traffic": "poisson", "load": 0.9, "fading": "rayleigh", "coherence_frames": 30, "blocked_share": 0.1}
    env = pickle.loads(pickle.dumps(environment(case("line"), action="weights", **options)))
    env.reset(seed=np.int64(3))
    rewards(env, 20)
    twin = pickle.loads(pickle.dumps(env))
    expected = rewards(env, 100)
    assert sum(expected) > 0
    assert rewards(twin, 100) == expected


def test_the_environment_takes_the_networks_radio():
    env = environment(Network.from_dict(case_document("line") | {"radio": "one-to-one"}), frames=1)
    env.reset()
    env.step(np.zeros(4))
    assert env.result().radio.name == "one-to-one"
