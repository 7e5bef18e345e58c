"""Choosing the spots on roofs at which a relay would be of most use.

This is a heuristic. A relay needs a way toward a donor, and something to pass its traffic on to. So a spot is scored by
what it sees of the nearest donors and relays (hubs), of the other sites, and of the other roofs.
"""

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.sight.clearance import Scene
from backbeam.sight.neighbours import Hubs
from backbeam.sight.roofs import Spots
from backbeam.sight.zone import Sightlines

SHORTEST_LINK_M = 10.0  # from a relay: a nearer site, as on its own roof, would get a cable and no radio link
_MOST_TARGETS = 24  # of each kind, counted from one spot, the nearest first
_HIDDEN_WORTH = 10  # a site that sees no hub counts as this many others
_SPOTS_AT_ONCE = 4000


def useful_spots(
    scene: Scene, spots: Spots, antennas_m: Floats, is_hub: Flags, is_donor: Flags, range_m: float, girth: float
) -> Spots:
    """Return the best of each building's `spots` for a relay among these antennas, if any spot sees two things.

    A building gets a second spot if that adds what the first lacks: any hub at all, or a site that sees no hub. A tall
    roof's edges each look down on one side only.
    """

    def seen(points_m: Floats, targets_m: Floats, among: Flags) -> tuple[Ints, Ints]:
        return _in_sight(scene, points_m, targets_m, np.flatnonzero(among), range_m, girth)

    def counts(spot: Ints) -> Ints:
        return np.bincount(spot, minlength=len(spots.building))

    site, hub = seen(antennas_m, antennas_m, is_hub)
    is_hidden = ~is_donor & (np.bincount(site[site != hub], minlength=len(antennas_m)) == 0)
    hubs = counts(seen(spots.point_m, antennas_m, is_hub & ~is_hidden)[0])
    users = counts(seen(spots.point_m, antennas_m, ~is_hub & ~is_hidden)[0])
    seer, hidden = seen(spots.point_m, antennas_m, is_hidden)
    worth = hubs + users + _HIDDEN_WORTH * counts(seer)

    # The other roofs stand at their best spots so far; one that sees no site, at a spot nearest to them.
    towards_m = np.linalg.norm(spots.point_m[:, :2] - antennas_m[:, :2].mean(axis=0), axis=1)
    drafts = spots.only(_best(spots.building, hubs > 0, worth, -towards_m))
    spot, draft = seen(spots.point_m, drafts.point_m, np.ones(len(drafts.building), bool))
    roofs = counts(spot[spots.building[spot] != drafts.building[draft]])
    is_bridge = (hubs > 0) & (counts(seer) > 0)
    first = _best(spots.building, is_bridge, hubs + roofs > 0, worth + roofs)

    first_of = first[np.searchsorted(spots.building[first], spots.building)]
    is_new = ~np.isin(first_of[seer] * len(antennas_m) + hidden, seer * len(antennas_m) + hidden)
    gain = counts(seer[is_new]) + ((hubs > 0) & (hubs[first_of] == 0))
    gain *= np.linalg.norm((spots.point_m - spots.point_m[first_of])[:, :2], axis=1) >= SHORTEST_LINK_M
    second = _best(spots.building, gain, worth + roofs)
    has_two = gain[second] > 0
    is_useful = has_two | ((hubs + users + counts(seer) + roofs)[first] >= 2)
    return spots.only(np.column_stack([first, second])[np.column_stack([is_useful, has_two])])


def spread_out(points_m: Floats, most: int) -> Ints:
    """Return the indices of at most `most` points: the highest in each cell of a grid that is just coarse enough."""
    by_height = np.argsort(-points_m[:, 2], kind="stable")
    kept, cell_m = by_height, SHORTEST_LINK_M
    while len(kept) > most:
        column, row = ((points_m[by_height, :2] - points_m[:, :2].min(axis=0)) // cell_m).astype(np.int64).T
        kept = by_height[np.unique(column * (row.max() + 1) + row, return_index=True)[1]]
        cell_m *= 1.1
    return np.sort(kept)


def _best(building: Ints, *merits: Ints | Flags | Floats) -> Ints:
    """Return each building's best spot, in the order of the buildings. A later merit only breaks ties."""
    order = np.lexsort((*(-merit.astype(float) for merit in reversed(merits)), building))
    return order[np.unique(building[order], return_index=True)[1]]


def _in_sight(
    scene: Scene, points_m: Floats, targets_m: Floats, among: Ints, range_m: float, girth: float
) -> tuple[Ints, Ints]:
    """Return (point, target) index arrays that pair each point with those of its nearest targets that it sees."""
    targets = Hubs(targets_m[:, :2], among, range_m)
    found = [np.zeros((2, 0), np.int64)]
    for first in range(0, len(points_m), _SPOTS_AT_ONCE):
        checkpoint()
        point, target = targets.near(points_m[first : first + _SPOTS_AT_ONCE, :2], _MOST_TARGETS)
        is_clear = scene.is_clear(Sightlines.between(points_m[first + point], targets_m[target], girth))
        found.append(np.stack([first + point, target])[:, is_clear])
    point, target = np.hstack(found)
    return point, target
