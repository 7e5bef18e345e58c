"""Small networks, and traces as arrays."""

from itertools import pairwise

import numpy as np
from pyarrow import parquet

from backbeam import Network, simulate


def chain(*nodes, one_way=True):
    """One flow over links of 1000 bits a frame."""
    return Network.from_dict(
        {
            "nodes": [{"id": node, "role": "relay"} for node in nodes],
            "links": [{"from": a, "to": b, "capacity_mbps": 1000, "one_way": one_way} for a, b in pairwise(nodes)],
            "flows": [{"id": "f", "sources": [nodes[0]], "destinations": [nodes[-1]]}],
        }
    )


def downlink_star(*snrs_db, **keys):
    """A flow from D to each of U0, U1 and so on. At the linear SNR s, a link carries 1e9 · log2(1 + s) b/s."""
    users = [f"U{user}" for user in range(len(snrs_db))]
    document = {
        "alpha2_db": 0,
        "nodes": [{"id": "D", "role": "donor"}, *({"id": user, "role": "user"} for user in users)],
        "links": [{"from": "D", "to": user, "snr_db": snr_db} for user, snr_db in zip(users, snrs_db, strict=True)],
        "flows": [{"id": user, "sources": ["D"], "destinations": [user]} for user in users],
    }
    return Network.from_dict(document | keys)


def shannon_bps(snr_db):
    return 1e9 * np.log2(1 + 10 ** (np.asarray(snr_db) / 10))


def traced(folder, network, *arguments, **options):
    """A run, and its trace as a dict of arrays."""
    run = simulate(network, *arguments, trace=folder / "trace.parquet", **options)
    return run, {
        key: np.array(column) for key, column in parquet.read_table(folder / "trace.parquet").to_pydict().items()
    }
