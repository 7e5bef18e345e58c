"""Snapping the vertices of a line drawn on a map to the nearest sites, to find which sites the line joins."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import quote
from backbeam.parsing.faults import BadRowError, FaultKind
from backbeam.parsing.geometry.projection import LonLat, Plane

NEAR_MISS = 4.0  # times the snapping distance: a vertex this near a site may have been meant for it
SAME_SPOT_M = 1.0
_ON_THE_PIN_M = 2.0  # a cable, or a line traced in many small steps, stops at a site only if it is drawn through it
_WIDEST_SNAP_ADVISED_M = 500.0
_MOST_CLICKS = 12  # a line with more vertices was traced, not clicked from site to site

_MISSES = FaultKind("line", "drawn off the sites", "Move each onto its site, or widen --snap-m.")


class Vertex(NamedTuple):
    """The site that is nearest to one vertex of a drawn line, and its distance from the vertex."""

    site: int  # the nearest
    gap_m: float  # to it


class DrawnRoute(NamedTuple):
    """The sites that a drawn line passes through, and whether it bends anywhere else."""

    stops: list[int]  # the sites, in order; none for a line that lies away from them all
    has_bends: bool = False  # away from any site


class Snapper:
    """Snaps the vertices of drawn lines to the nearest sites within `snap_m` metres."""

    def __init__(self, names: Sequence[str], points: Sequence[LonLat], preferred: int, snap_m: float) -> None:
        """Project the sites' positions to metres, for nearest-site searches.

        Where several sites share a position, the first `preferred` sites of the list take priority over the rest.
        """
        self.names = names
        self.snap_m = snap_m
        self._plane = Plane(points)
        self._sites_m = self._plane.metres(points)
        self._preferred = preferred

    def vertices(self, lines: Sequence[Sequence[LonLat]]) -> list[list[Vertex]]:
        """Return, for each line, the nearest site to each of its vertices."""
        vertices_m = np.nan_to_num(self._plane.metres([vertex for line in lines for vertex in line]), posinf=1e8)
        gaps_m, nearest = _nearest(self._sites_m, vertices_m)
        if 0 < self._preferred < len(self._sites_m):
            preferred_gaps_m, preferred = _nearest(self._sites_m[: self._preferred], vertices_m)
            is_as_near = preferred_gaps_m <= gaps_m + SAME_SPOT_M
            gaps_m = np.where(is_as_near, preferred_gaps_m, gaps_m)
            nearest = np.where(is_as_near, preferred, nearest)
        found = map(Vertex, nearest.tolist(), gaps_m.tolist())
        return [[next(found) for _ in line] for line in lines]

    def route(self, vertices: Sequence[Vertex], place: str, *, is_cable: bool) -> DrawnRoute:
        """Return the sites that a line drawn on a map passes through, in order, given its vertices' nearest sites.

        Raise `BadRowError` if an end of the line is more than `snap_m` from any site, or if a bend narrowly misses a
        site. A line that is far from every site gives an empty route instead.
        """
        first, *inner, last = vertices
        worse_end = max(first, last, key=lambda end: end.gap_m)
        ends_are_far = min(first.gap_m, last.gap_m) > NEAR_MISS * self.snap_m
        if ends_are_far and not any(vertex.gap_m <= _ON_THE_PIN_M for vertex in inner):
            return DrawnRoute(stops=[])
        if worse_end.gap_m > self.snap_m:
            raise self.miss("one end of this line", worse_end, place)
        is_off = [vertex.gap_m > self.snap_m for vertex in inner]
        is_traced = any(is_off) and (is_cable or len(vertices) > _MOST_CLICKS)
        reach_m = min(_ON_THE_PIN_M, self.snap_m) if is_traced else self.snap_m
        sites = [first.site, *(vertex.site for vertex in inner if vertex.gap_m <= reach_m), last.site]
        if not is_traced:
            reached = set(sites)
            for vertex in inner:
                if vertex.site not in reached and vertex.gap_m <= NEAR_MISS * self.snap_m:
                    raise self.miss("a bend of this line", vertex, place)
        stops = [sites[0], *(site for before, site in pairwise(sites) if site != before)]
        return DrawnRoute(stops=stops, has_bends=any(is_off) and not is_cable)

    def miss(self, what: str, vertex: Vertex, place: str) -> BadRowError:
        """Return the error for a vertex, called `what` in the message, that is too far from its nearest site."""
        name = quote(self.names[vertex.site])
        words = f"{what} is {vertex.gap_m:,.0f} m from the nearest site, {name}, and the limit is {self.snap_m:g} m"
        reach = f"; --snap-m {math.ceil(vertex.gap_m)} would reach it" if vertex.gap_m < _WIDEST_SNAP_ADVISED_M else ""
        return BadRowError(place, f"{words}{reach}.", _MISSES)


def _nearest(sites_m: Floats, vertices_m: Floats) -> tuple[Floats, Ints]:
    """Return each vertex's distance to its nearest site, and that site's index.

    Sites at one spot enter the k-d tree only once, since it is slow on equal points.
    """
    from scipy.spatial import KDTree

    spots_m, first_site = np.unique(sites_m, axis=0, return_index=True)
    gaps_m, spots = KDTree(spots_m).query(vertices_m)
    return gaps_m, first_site[spots]


def distinct_spots(points: Sequence[LonLat], snap_m: float) -> list[LonLat]:
    """Cluster points greedily within `snap_m` metres, and return the first point of each cluster."""
    from scipy.spatial import KDTree

    points = list(dict.fromkeys(points))
    metres = np.nan_to_num(Plane(points).metres(points), posinf=1e8)
    tree = KDTree(metres)
    is_taken = np.zeros(len(points), dtype=bool)
    spots = []
    for index, point in enumerate(points):
        if not is_taken[index]:
            spots.append(point)
            is_taken[tree.query_ball_point(metres[index], snap_m)] = True
    return spots
