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

    def ranked(self, points_m: Floats, ranks: list[int]) -> tuple[Floats, Ints]:
        """Return the distances to each point's hubs of these ranks, from 1, and the hubs. Out of range it is inf."""
        distance_m, found = self._tree.query(points_m, k=ranks, distance_upper_bound=self.range_m)
        return distance_m, np.append(self._hubs, -1)[found]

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
