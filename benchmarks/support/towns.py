"""Made-up suburbs to design for: lamps along a grid of streets, homes in the blocks, and Terragraph's rules."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

BLOCK_M = 120.0
LAMPS_PER_SIDE, HOMES_PER_BLOCK, BLOCKS_PER_DONOR = 3, 6, 12
LONGEST_M = 200.0
SIGHT_M = 70.0  # off the streets, the chance of a line of sight falls by e over this length
_POLE = {"sectors": 4, "scan_deg": 90, "max_peers": 15, "max_mesh_peers": 2, "sector_cost": 250}
_HARDWARE = {"donor": _POLE, "relay": _POLE, "user": {"sectors": 1, "scan_deg": 90, "max_peers": 1, "sector_cost": 150}}
_RULES = {"max_link_m": LONGEST_M, "max_elevation_deg": 25, "max_hops": 15, "channels": [2], "fixed_tdd": 0.5}
_RULES |= {"min_angle_deg": 25, "near_far_angle_deg": 45, "near_far_ratio": 3}


def suburb(blocks: int, seed: int = 0) -> dict[str, Any]:
    """The network file of a square suburb with so many blocks along each side, and about 12 sites in each block."""
    rng = np.random.default_rng(seed)
    steps = range(blocks * LAMPS_PER_SIDE + 1)
    grid = np.array([(x, y) for x in steps for y in steps if x % LAMPS_PER_SIDE == 0 or y % LAMPS_PER_SIDE == 0])
    corners = np.repeat([(x, y) for x in range(blocks) for y in range(blocks)], HOMES_PER_BLOCK, axis=0)
    lamps_m = grid * BLOCK_M / LAMPS_PER_SIDE + rng.uniform(-4, 4, grid.shape)
    points_m = np.vstack([lamps_m, (corners + rng.uniform(0.15, 0.85, corners.shape)) * BLOCK_M]).round(1)
    donors = rng.choice(len(grid), -(-(blocks**2) // BLOCKS_PER_DONOR), replace=False)
    nodes = []
    for site, (x_m, y_m) in enumerate(points_m.tolist()):
        if site >= len(grid):
            kind = {"id": f"H{site}", "role": "user", "down_mbps": 40, "up_mbps": 10, "subscribers": 1}
        else:
            kind = {"id": f"L{site}"} | ({"role": "donor"} if site in donors else {"role": "relay", "cost": 1500})
        nodes.append(kind | {"x_m": x_m, "y_m": y_m, "height_m": 7})
    links = []
    for a, b in sorted(KDTree(points_m).query_pairs(LONGEST_M)):
        length_m = float(np.linalg.norm(points_m[a] - points_m[b]))
        on_one_street = b < len(grid) and ((grid[a] == grid[b]) & (grid[a] % LAMPS_PER_SIDE == 0)).any()
        if a < len(grid) and (on_one_street or rng.random() < np.exp(-length_m / SIGHT_M)):
            links.append(
                {"from": nodes[a]["id"], "to": nodes[b]["id"], "capacity_mbps": 3696 if length_m < 150 else 3080}
            )
    return {"radio": "sectorized", "hardware": _HARDWARE, "rules": _RULES, "nodes": nodes, "links": links}
