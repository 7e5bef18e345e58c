"""How the radios relate to each other, and what zero-forcing does to real matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import Network, Radio
from backbeam.radios.solver import PatternSolver
from tests.radios.oracle import PENALTY, furnished_document, furnished_network

seeds = st.integers(0, 10_000)
ROUNDING = 1 + 1e-7


def worth(network, radio, seed):
    """The most that one pattern earns at random prices per bit, which unlike weights are the same for every radio."""
    solver = PatternSolver(network, radio)
    best = solver.heaviest(np.random.default_rng(seed).random(len(network.links)) * solver.link_rate_bps)
    assert best.upper_bound == best.weight
    return best.weight


@given(seeds, st.sampled_from(["k-to-one", "mu-mimo"]))
def test_one_rf_chain_is_one_to_one_and_many_change_nothing(seed, name):
    network = furnished_network(seed, nodes=7, couplings=0)
    assert worth(network, Radio(name, 1), seed) == pytest.approx(worth(network, Radio("one-to-one"), seed))
    assert worth(network, Radio(name, 6), seed) == pytest.approx(worth(network, Radio(name), seed))


@given(seeds, st.sampled_from(["one-to-one", "k-to-one", "mu-mimo"]))
def test_water_filling_is_at_least_as_good(seed, name):
    network = furnished_network(seed, nodes=7, couplings=0)
    assert worth(network, Radio(name), seed) <= worth(network, Radio("water-filling"), seed) * ROUNDING


@given(seeds, st.sampled_from(["one-to-one", "k-to-one", "mu-mimo", "water-filling", "sectorized"]))
def test_full_duplex_is_at_least_as_good(seed, name):
    network = furnished_network(seed, couplings=0)
    assert worth(network, Radio(name), seed) <= worth(network, Radio(name, full_duplex=True), seed) * ROUNDING


@given(seeds, st.sampled_from(["one-to-one", "k-to-one", "mu-mimo", "sectorized"]))
def test_interference_never_helps(seed, name):
    network = furnished_network(seed)
    assert worth(network, Radio(name, interference=True), seed) <= worth(network, Radio(name), seed) * ROUNDING


@given(seeds)
def test_overwhelming_self_interference_is_half_duplex(seed):
    network, deafened = furnished_network(seed), Radio(full_duplex=True, self_interference_db=200.0)
    assert worth(network, deafened, seed) == pytest.approx(worth(network, Radio(), seed))


@given(seeds)
def test_one_sector_per_node_is_one_to_one(seed):
    document = furnished_document(seed, nodes=7, couplings=0)
    document["links"] = [link | {"from_sector": "all", "to_sector": "all"} for link in document["links"]]
    network = Network.from_dict(document)
    assert worth(network, Radio("sectorized"), seed) == pytest.approx(worth(network, Radio("one-to-one"), seed))


def test_water_filling_is_weighted_and_copes_with_the_faintest_links():
    nodes = [{"id": name, "role": "relay"} for name in "SABC"]
    links = [
        {"from": "S", "to": to, "snr_db": db, "one_way": True} for to, db in zip("ABC", (13, 13, -200), strict=True)
    ]
    solver = PatternSolver(Network.from_dict({"nodes": nodes, "links": links}), Radio("water-filling"))
    # Both floors are 1/10, so p + 0.1 is in proportion to the weight, and adds up to 1.2.
    assert solver.heaviest(np.array([2.0, 1.0, 0.1])).pattern.power == pytest.approx([0.7, 0.3])
    faint = solver.heaviest(np.array([0.0, 1e-9, 1.0]))
    assert (faint.pattern.links.tolist(), faint.weight) == ([2], pytest.approx(1))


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
    assert solver.disturbed_rate_bps(pattern) == pytest.approx(pattern.rate_bps)
