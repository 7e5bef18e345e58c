"""What zero-forcing does to real matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import Network, Radio
from backbeam.radios.solver import PatternSolver
from tests.radios.oracle import PENALTY

seeds = st.integers(0, 10_000)


@given(seeds, st.booleans())
def test_zero_forcing_leaves_no_leakage_and_counts_its_cost(seed, is_downlink):
    """A hub with four elements and three neighbours with two, on channels of full rank."""
    rng, names = np.random.default_rng(seed), "ABC"
    channels = 10 * rng.normal(size=(3, 2, 4, 2)) @ [1, 1j]
    left, gains, right = np.linalg.svd(channels)
    u, v = left[:, :, 0], right[:, 0].conj()
    amplitude = np.einsum("li,lij->lj", u.conj(), channels)  # [link, element of the hub]
    precoders = np.linalg.pinv(v.conj())
    power = abs(amplitude @ (precoders / np.linalg.norm(precoders, axis=0))) ** 2
    assert power - np.diag(power.diagonal()) == pytest.approx(0, abs=1e-15)

    def pairs(beam):
        return np.stack([beam.real, beam.imag], axis=1).tolist()

    ends = [["hub", name] if is_downlink else [name, "hub"] for name in names]
    leakage_db = 20 * np.log10(abs(amplitude @ v.T))
    network = Network.from_dict(
        {
            "nodes": [
                {"id": name, "role": "relay", "hardware": {"array": [2, 1 + (name == "hub")]}}
                for name in ["hub", *names]
            ],
            "links": [
                {
                    "from": "hub",
                    "to": name,
                    "snr_db": 20 * np.log10(gains[k, 0]),
                    "from_beam": pairs(v[k]),
                    "to_beam": pairs(u[k]),
                }
                for k, name in enumerate(names)
            ],
            "interference": [
                {"link": ends[k], "by": ends[j], "inr_db": leakage_db[k, j]}
                for k in range(3)
                for j in range(3)
                if j != k
            ],
        }
    )
    solver = PatternSolver(network, Radio(interference=True, zero_forcing=True))
    pattern = solver.pattern_of([network.link_index[tuple(pair)] for pair in ends])
    assert pattern.rate_bps == pytest.approx(1e9 * np.log2(1 + PENALTY * pattern.power * power.diagonal()))
    assert solver.rate_under_interference_bps(pattern) == pytest.approx(pattern.rate_bps)
