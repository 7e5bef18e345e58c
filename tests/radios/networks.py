"""Networks and weights for the tests of radios."""

import numpy as np

from backbeam import Network
from tests.support import random_document

STEPS = [{"mcs": str(step), "snr_db": 5.0 * step - 4.99, "mbps": 400.0 * (step + 1)} for step in range(6)]


def furnished_document(seed, nodes=5, density=0.6, couplings=0.5):
    """A random network with positions, couplings and beams, so that every radio applies."""
    document, rng = random_document(seed, nodes, density, couplings=couplings), np.random.default_rng([seed, 1])
    for node in document["nodes"]:
        node |= {"x_m": rng.uniform(-99, 99), "y_m": rng.uniform(-99, 99), "hardware": {"array": [1, 3]}}
    for link in document["links"]:
        link |= {key: rng.normal(size=(3, 2)).tolist() for key in ("from_beam", "to_beam")}
    return document


def furnished_network(seed, **shape):
    return Network.from_dict(furnished_document(seed, **shape))


def random_weights(network, seed):
    """Some are zero or negative. Odd seeds spread them over six orders of magnitude; every third has many ties."""
    rng = np.random.default_rng([seed, 2])
    links = len(network.links)
    weights = rng.integers(-1, 4, links).astype(float) if seed % 3 == 0 else rng.uniform(-0.2, 1, links)
    return weights * 10.0 ** (rng.integers(-3, 4, links) * (seed % 2) + rng.integers(-12, 13))


def star(*leaves, hub=None, **link):
    nodes = [{"id": "hub", "role": "relay", **(hub or {})}]
    nodes += [{"id": str(number), "role": "relay", **leaf} for number, leaf in enumerate(leaves)]
    links = [{"from": "hub", "to": node["id"], "snr_db": 10, **link} for node in nodes[1:]]
    return Network.from_dict({"nodes": nodes, "links": links})


def max_cut_problem(edges):
    nodes = sorted({str(node) for edge in edges for node in edge[:2]})
    links = [{"from": str(a), "to": str(b), "snr_db": 20} for a, b, _ in edges]
    weights = {(str(a), str(b)): weight for *ends, weight in edges for a, b in (ends, ends[::-1])}
    return Network.from_dict({"nodes": [{"id": node, "role": "relay"} for node in nodes], "links": links}), weights


def mixed_network(seed, **shape):
    """A furnished network in which some links are wires and some have their own radios."""
    document = furnished_document(seed, **shape)
    for link, draw in zip(document["links"], np.random.default_rng([seed, 3]).random(999), strict=False):
        if draw < 0.2:
            for key in ("snr_db", "from_beam", "to_beam"):
                del link[key]
            link |= {"wired": True, "capacity_mbps": 700.0}
        elif draw < 0.45:
            del link["from_beam"], link["to_beam"]
            link["own_radios"] = True
    return Network.from_dict(document)
