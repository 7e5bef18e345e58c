import numpy as np
import pytest
from scipy import stats

from backbeam import Network
from backbeam.channel.fading import Fading

LEAVES = 40


def star(**first_link):
    nodes = [{"id": "D", "role": "donor"}, *({"id": f"U{n}", "role": "user"} for n in range(LEAVES))]
    links = [{"from": "D", "to": f"U{n}", "capacity_mbps": 100} for n in range(LEAVES)]
    return Network.from_dict({"nodes": nodes, "links": [links[0] | first_link, *links[1:]]})


def fading(network=None, seed=0, **options):
    return Fading(network or star(), np.random.default_rng(seed), **options)


@pytest.mark.parametrize("k_factor", [0, 1, 10])
def test_the_amplitude_is_rician(k_factor):
    gains = fading(coherence_frames=2, k_factor=k_factor).next_gains(8000)[::40, :LEAVES]
    rice = stats.rice(np.sqrt(2 * k_factor), scale=np.sqrt(0.5 / (k_factor + 1)))
    assert stats.kstest(np.sqrt(gains.ravel()), rice.cdf).pvalue > 0.01
    assert gains.mean() == pytest.approx(1, abs=0.03)


def test_the_first_step_is_already_stationary():
    network = star()
    first = [fading(network, seed, coherence_frames=1000).next_gains(1)[0, :LEAVES] for seed in range(50)]
    assert stats.kstest(np.ravel(first), "expon").pvalue > 0.01


@pytest.mark.parametrize(("k_factor", "coherence_frames"), [(0, 8), (0, 1600), (4, 160)])
def test_the_power_is_correlated_as_its_formula_says(k_factor, coherence_frames):
    source = fading(coherence_frames=coherence_frames, k_factor=k_factor)
    gains = source.next_gains(20_000)[:, :LEAVES]
    for coherence_times in (0.25, 1, 3):
        lag = round(coherence_times * coherence_frames / source.step_frames)
        field = 2 ** (-coherence_times / 2)
        measured = np.corrcoef(gains[:-lag].ravel(), gains[lag:].ravel())[0, 1]
        assert measured == pytest.approx((field**2 + 2 * k_factor * field) / (1 + 2 * k_factor), abs=0.02)


def test_directions_fade_together_pairs_apart_and_wires_not_at_all():
    gains = fading(star(wired=True), coherence_frames=1).next_gains(5000)
    assert np.array_equal(gains[:, :LEAVES], gains[:, LEAVES:])
    assert (gains[:, 0] == 1).all()
    assert abs(np.corrcoef(gains[:, 1], gains[:, 2])[0, 1]) < 0.06


def test_the_calls_may_be_split_anywhere():
    whole, parts = fading(coherence_frames=50), fading(coherence_frames=50)
    assert np.array_equal(whole.next_gains(30), np.vstack([parts.next_gains(steps) for steps in (1, 0, 22, 7)]))
