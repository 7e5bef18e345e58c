import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from backbeam import Network
from backbeam.channel.beams import WEAKEST_COUPLING_DB, link_rows
from backbeam.channel.paths import Channel, Paths, draw_paths
from backbeam.network.spec import NetworkSpec

NODES = [{"id": name, "role": role} for name, role in zip("DRUV", ["donor", "relay", "user", "user"], strict=True)]
SPEC = NetworkSpec.model_validate({"nodes": NODES, "links": []})
ARRAYS, POWER_DBM, NOISE_DBM = [(8, 8), (6, 6), (4, 4), (4, 4)], [30, 25, 20, 20], [-79, -78, -77, -77]
arrays = st.tuples(st.integers(1, 9), st.integers(1, 9))


def matrix(paths, sender_array, receiver_array):
    """H, summed path by path."""

    def signature(array, azimuth, elevation):
        across, up = (
            np.exp(-1j * np.pi * np.sin(angle) * np.arange(n))
            for n, angle in [(array[1], azimuth), (array[0], elevation)]
        )
        return np.kron(across, up)

    return sum(
        gain * np.outer(signature(receiver_array, *angles[2:]), signature(sender_array, *angles[:2]))
        for gain, *angles in zip(*paths, strict=True)
    )


@given(st.integers(0, 1000), arrays, arrays)
def test_beams_are_the_top_singular_vectors(seed, sender, receiver):
    paths = draw_paths(np.random.default_rng(seed), 120)
    beams, channel = Channel.of(paths, sender, receiver).best_beams(), matrix(paths, sender, receiver)
    best = np.linalg.svd(channel, compute_uv=False)[0] ** 2
    assert beams.gain / best == pytest.approx(1)
    assert abs(beams.receive.conj() @ channel @ beams.transmit) ** 2 / best == pytest.approx(1)
    assert [np.linalg.norm(beams.transmit), np.linalg.norm(beams.receive)] == pytest.approx([1, 1])


def test_path_statistics():
    rng = np.random.default_rng(2)
    draws = [draw_paths(rng, 0) for _ in range(4000)]
    clusters = np.array([len(paths.gains) / 20 for paths in draws])
    poisson = stats.poisson(1.9)
    expected = [0, poisson.cdf(1), poisson.pmf(2), poisson.pmf(3)]
    assert [np.mean(clusters == count) for count in range(4)] == pytest.approx(expected, abs=0.02)
    channels = (Channel.of(paths, (6, 6), (4, 4)) for paths in draws)
    assert np.mean([np.linalg.norm(a @ d.T) ** 2 for a, d in channels]) == pytest.approx(36 * 16, rel=0.03)
    first = np.array([[angles[:20] for angles in paths[1:]] for paths in draws])  # drop, angle, path
    spread_deg = np.degrees(np.sqrt(first.var(axis=2, ddof=1).mean(axis=1)))
    assert stats.kstest(spread_deg, stats.expon(scale=10).cdf).pvalue > 0.01
    for azimuth in (first[:, 0, 0], first[:, 2, 0]):
        assert stats.kstest(azimuth % (2 * np.pi), stats.uniform(0, 2 * np.pi).cdf).pvalue > 0.01
    assert first[:, 1::2].mean() == pytest.approx(0, abs=0.005)


def test_one_path_gives_the_full_array_gain_and_none_gives_no_link():
    one = Paths(np.array([1e-5j]), *np.array([[0.3], [0.1], [-1.0], [0.0]]))
    paths = {(0, 2): one, (0, 1): Paths(*(column[:0] for column in one))}
    links, _ = link_rows(SPEC, paths, interference=True, channels=False)
    gain_db = 10 * np.log10(64 * 16) - 100
    assert [(link["from"], link["to"]) for link in links] == [("D", "U"), ("U", "D")]
    assert [link["snr_db"] for link in links] == pytest.approx([30 + 77 + gain_db, 20 + 79 + gain_db], abs=1e-3)


def test_snrs_and_couplings_follow_from_the_stored_beams():
    rng = np.random.default_rng(3)
    paths = {pair: draw_paths(rng, 125) for pair in itertools.combinations(range(4), 2)}
    links, couplings = link_rows(SPEC, paths, interference=True, channels=True)
    network = Network.from_dict({"nodes": NODES, "links": links, "interference": couplings})
    channel = {(a, b): matrix(pair, ARRAYS[a], ARRAYS[b]) for (a, b), pair in paths.items()}
    channel |= {(b, a): forward.T for (a, b), forward in channel.items()}
    stated = {(victim, by): inr for victim, by, inr in zip(*network.couplings, strict=True)}
    stated |= {(link, link): snr for link, snr in enumerate(network.snr)}
    expected = {}
    for (row, victim), (column, by) in itertools.product(enumerate(network.links), repeat=2):
        if by.sender != victim.receiver:
            gain = abs(victim.beams()[1].conj() @ channel[by.sender, victim.receiver] @ by.beams()[0]) ** 2
            expected[row, column] = gain * 10 ** ((POWER_DBM[by.sender] - NOISE_DBM[victim.receiver]) / 10)
    kept = {pair: inr for pair, inr in expected.items() if 10 * np.log10(inr) >= WEAKEST_COUPLING_DB}
    assert len(network.links) == 10 and len(kept) < len(expected)
    assert stated == pytest.approx(kept, rel=2e-3)
