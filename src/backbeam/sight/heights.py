"""Finding how far a blocked site's antenna must be raised for it to get a clear link."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.sight.clearance import Scene
from backbeam.sight.zone import Sightlines

HIGHEST_RISE_M = 204.8
_STEP_M = 0.1


class Rises(NamedTuple):
    """The extra height that each site needs for a clear link, and which of its lines that height clears."""

    rise_m: Floats  # per site; infinite if even the highest rise leaves all its lines blocked
    line: Ints  # the first of its lines that the rise clears, or -1


def least_rises(scene: Scene, lines: Sightlines, site: Ints, sites: int) -> Rises:
    """Return how far each site's antenna must be raised, in steps of 10 cm, for one of its lines to be clear.

    Line k starts at site `site[k]`, and `sites` is the number of sites. Raising an antenna never reduces the clearance,
    so the height is found by bisection. Every finite result was tested. It is infinity if `HIGHEST_RISE_M` is not
    enough.
    """
    too_low = np.zeros(sites, dtype=np.int64)
    enough = np.full(sites, round(HIGHEST_RISE_M / _STEP_M))
    clearable = _cleared(scene, lines, np.arange(len(site)), enough[site])
    while len(clearable) and (enough - too_low).max(initial=0) > 1:
        middle = (too_low + enough) // 2
        cleared = _cleared(scene, lines, clearable, middle[site[clearable]])
        works = np.bincount(site[cleared], minlength=sites) > 0
        enough = np.where(works, middle, enough)
        too_low = np.where(works, too_low, middle)
        clearable = np.union1d(cleared, clearable[~works[site[clearable]]])
    line = np.full(sites, -1)
    helped, first = np.unique(site[clearable], return_index=True)
    line[helped] = clearable[first]
    return Rises(rise_m=np.where(line >= 0, enough * _STEP_M, np.inf), line=line)


def _cleared(scene: Scene, lines: Sightlines, chosen: Ints, steps: Ints) -> Ints:
    """Return those of the `chosen` lines that are clear once their starts are raised by `steps` of 10 cm."""
    raised = lines.only(chosen)
    raised.start_m[:, 2] += steps * _STEP_M
    return chosen[scene.is_clear(raised)]
