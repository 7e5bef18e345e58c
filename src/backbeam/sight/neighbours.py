"""Finding each site's nearest donors and relays (hubs) to which it has a clear line of sight."""

from collections.abc import Callable, Iterator

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints

SAME_DISTANCE_M = 1e-6  # two distances this close may rank in either order
_PAIRS_AT_ONCE = 250_000
_WIDENING = 6  # a site that is still short of links tries this many times as many hubs


class Hubs:
    """A k-d tree of the donors and relays, which are the sites that others may link to, for searches within a range.

    `hubs` are their indices in `points_m`. Results are ordered by site, with each site's nearest hub first.
    """

    def __init__(self, points_m: Floats, hubs: Ints, range_m: float) -> None:
        from scipy.spatial import KDTree

        self._points_m = points_m
        self._hubs = hubs
        self._tree = KDTree(points_m[hubs])
        self.range_m = np.nextafter(range_m, np.inf)

    def near(self, points_m: Floats, most: int) -> tuple[Ints, Ints]:
        """Return (point, hub) index arrays that pair each point with its `most` nearest donors and relays in range."""
        _, found = self._tree.query(points_m, k=range(1, most + 1), distance_upper_bound=self.range_m)
        point, rank = np.nonzero(found < len(self._hubs))
        return point, self._hubs[found[point, rank]]

    def ranked(self, points_m: Floats, rank: int) -> tuple[Floats, Ints]:
        """Return the distances to each point's hub of this rank, from 1, and to the next; and those hubs.

        Out of range, the distance is infinite. The points should lie together: the hubs near their middle are then
        partitioned, which for a high rank is several times quicker than a search of the tree from each point.
        """
        from scipy.spatial.distance import cdist

        distance_m, hubs = np.full((len(points_m), 2), np.inf), np.full((len(points_m), 2), -1)
        if not len(points_m):
            return distance_m, hubs
        middle_m = points_m.mean(axis=0)
        (reach_m,), _ = self._tree.query(middle_m, k=[rank + 1])
        spread_m = np.linalg.norm(points_m - middle_m, axis=1).max()
        near = self._hubs[
            self._tree.query_ball_point(middle_m, 1.001 * min(reach_m + 2 * spread_m, self.range_m + spread_m))
        ]
        if len(near) < rank:
            return distance_m, hubs
        near_m = np.vstack([self._points_m[near], [np.inf, np.inf]])  # so that there is always a next one
        for batch in np.array_split(np.arange(len(points_m)), -(-len(points_m) * len(near) // _PAIRS_AT_ONCE)):
            squares = cdist(points_m[batch], near_m, "sqeuclidean")
            nearest = np.argpartition(squares, rank, axis=1)[:, : rank + 1]
            farthest = np.take_along_axis(squares, nearest[:, :rank], axis=1).argmax(axis=1)
            both = np.column_stack([nearest[np.arange(len(batch)), farthest], nearest[:, rank]])
            distance_m[batch], hubs[batch] = (
                np.sqrt(np.take_along_axis(squares, both, axis=1)),
                np.append(near, -1)[both],
            )
        return np.where(distance_m < self.range_m, distance_m, np.inf), hubs

    def count_within(self, points_m: Floats, radius_m: Floats) -> Ints:
        """Return how many donors and relays lie within each point's own radius."""
        return self._tree.query_ball_point(points_m, np.maximum(radius_m, 0.0), return_length=True)

    def shares_its_place(self, hubs: Ints) -> Flags:
        """Return, for each donor or relay in `hubs`, whether another donor or relay has the same (x, y) position."""
        distinct, inverse = np.unique(hubs, return_inverse=True)
        return (self.count_within(self._points_m[distinct], np.zeros(len(distinct))) > 1)[inverse]

    def nearest_clear(
        self, sites: Ints, most: int, is_clear: Callable[[Ints, Ints], Flags] | None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield batches of (site, hub) indices that pair each site with its `most` nearest hubs in line of sight.

        The search widens until a site has enough, or has no more hubs in range. Without `is_clear`, every pair counts
        as clear.
        """
        tried = most + 1
        while len(sites):
            short = []
            for batch in np.array_split(sites, -(-len(sites) * tried // _PAIRS_AT_ONCE)):
                place, hub = self.near(self._points_m[batch], tried)
                has_more = np.bincount(place, minlength=len(batch)) == tried
                is_usable = batch[place] != hub
                if is_clear is not None:
                    is_usable &= is_clear(batch[place], hub)
                place, hub = place[is_usable], hub[is_usable]
                is_short = has_more & (np.bincount(place, minlength=len(batch)) < most)
                rank = np.arange(len(place)) - np.searchsorted(place, place)
                is_taken = (rank < most) & ~is_short[place]
                yield batch[place[is_taken]], hub[is_taken]
                short.append(batch[is_short])
            sites = np.concatenate(short)
            tried = min(tried * _WIDENING, len(self._hubs) + 1)
