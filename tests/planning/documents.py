"""Networks and objectives that the tests of planning share."""

import numpy as np

from backbeam import Objective
from tests.support import case_document, random_document

OBJECTIVES = [
    Objective(),
    Objective("max-min"),
    Objective("sum-rate"),
    Objective("alpha-fair", 0.5),
    Objective("alpha-fair", 3),
]


def limited_document(seed):
    """A random network with caps, fibre limits and guarantees that can be met."""
    document, rng = random_document(seed, nodes=5, flows=5), np.random.default_rng(seed)
    for node in document["nodes"]:
        if node["role"] == "donor" and rng.random() < 0.7:
            node["fibre_mbps"] = rng.uniform(100, 1500)
    for flow in document["flows"]:
        flow |= {"max_mbps": rng.uniform(20, 600)} if rng.random() < 0.5 else {}
    document["flows"][0] |= {"min_mbps": 1.0, "sources": ["n0"], "destinations": ["n1"]}
    return document


def line(**down):
    flows = [
        {"id": "down", "sources": ["D"], "destinations": ["U"], **down},
        {"id": "up", "sources": ["U"], "destinations": ["D"]},
    ]
    return case_document("line") | {"flows": flows}
