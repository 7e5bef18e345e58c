"""The arrays of records in which the compiled layout search holds a problem, a solution and its scratch space.

A link has two *ends*, one at each of its sites. A solution is a forest of *routes*: a route node stands on a site,
sums the traffic of the customers below it, and passes that over one link to its parent, or into the site's fibre. A
site has a few route nodes, its *slots*, so that traffic can leave it by more than one way. The first slots are for
primary routes, and any others for standby routes.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.radios.kernels.rng import Rng

Records = Any  # a NumPy record array, whose fields a type checker does not know
Entry = Any  # one record of it

NONE = -1
ROOT = -2  # in place of a route node's parent: the site's fibre
SHARED, OWN_RADIOS, WIRE = range(3)  # a link's medium. Only the first needs sectors and polarities.
UNPROTECTED, LINK_FAILURES, SITE_FAILURES = range(3)
UNLIMITED = 1 << 30


def _record(ints: str = "", floats: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = ((floats, np.float64), (ints, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def records(dtype: np.dtype[Any], count: int, **fields: Any) -> Records:
    """Return an array of `count` records with these values in its fields, and zeros in the others."""
    array = np.zeros(count, dtype).view(np.recarray)
    for name, value in fields.items():
        array[name] = value
    return array


SITE = _record(
    # Its ends are ends[first_end:stop_end], by bearing. Its standing sectors start at `first_standing`. A sector sends
    # on `sends_at_once` links at a time, and the whole site on `chains`. `polarity` is NONE unless it is given.
    ints="first_end stop_end first_standing standing most_new_sectors max_peers max_mesh_peers sends_at_once "
    "hears_at_once chains polarity least_hops least_exposure",
    # A weight is a cost as the search steers by it. `fibre_cost` is 0 at a donor, and infinite where none can be had.
    # `subscribers` is positive at a customer, which asks for `down_bps` and `up_bps`.
    floats="cost weight fibre_cost fibre_weight fibre_bps sector_cost sector_weight scan_deg down_bps up_bps "
    "subscribers",
    flags="forwards is_user can_fail full_duplex",
)
END = _record(
    # `back` is the link's other end. The standing sectors reach[first_reach:stop_reach] could hold it, and `holder`
    # does if the link is in service.
    ints="site peer back medium first_reach stop_reach holder",
    floats="bearing_deg length_m send_s_per_bit hear_s_per_bit",
    flags="is_usable is_primary is_in_service",  # a route may leave by it; so may a primary one; the link exists
)
STANDING_SECTOR = _record(ints="channel max_peers max_mesh_peers")


class LayoutRules(NamedTuple):
    """The rules of a layout that hold at every site. Channels are counted from 0."""

    min_angle_deg: float
    near_far_angle_deg: float
    near_far_ratio: float
    max_hops: int
    channels: int
    tdd_share: float  # for which `donor_polarity` sends; 0 without fixed TDD
    donor_polarity: int
    primary_slots: int
    slots: int
    failures: int  # what standby routes are to survive
    keep: float  # the share of a customer's traffic that its standby route carries
    budget: float
    subscribers: float  # of all the customers
    typical_weight: float  # of a new site
    unpriced_weight: float  # the most by which a path's weight is taken to exceed its cost


class LayoutProblem(NamedTuple):
    """The sites, the links that may be built, and the rules."""

    sites: Records
    ends: Records
    standing: Records
    reach: Ints  # standing sectors, numbered within their site
    rules: LayoutRules


SITE_STATE = _record(
    # The counts of its built links, its route nodes in use, those of them that are roots, and its new sectors.
    ints="links routes roots sectors polarity",
    # `slack` is airtime that surely still fits. It is negative if the site breaks a rule, and so is faulty.
    floats="cost weight slack fibre_down_bps fibre_up_bps",
    flags="is_faulty is_tight",  # the second: airtime decided how its links are packed into sectors
)
BUILT_END = _record(
    # `standing` is NONE on a new sector. `uses` counts the routes over the link, and one more if the link exists.
    ints="end medium channel standing uses sector",
    floats="bearing_deg length_m sent_bps heard_bps sending listening",  # the last two are shares of the time
    flags="is_mesh is_existing may_start_sector",
)
ROUTE = _record(ints="parent end children", floats="down_bps up_bps", flags="is_served")
TOTALS = _record(ints="sectors faults exposure", floats="cost weight subscribers")


class LayoutState(NamedTuple):
    """A solution. A site's built ends are links[first_end : first_end + its count of links], in order of bearing."""

    sites: Records
    links: Records
    routes: Records  # slot k of site s is number s · slots + k
    totals: Records  # one record


class IndexSet(NamedTuple):
    """A set of small numbers that can be listed and emptied in time proportional to its size."""

    members: Ints  # the last entry is their count
    holds: Any  # a flag for each number


LABEL = _record(
    # The path reaches the site over the link that `end` of the site before it starts, on these standing sectors.
    ints="search end channel standing_before standing hops polarity",
    floats="key weight",
    flags="is_settled",
)
MARK = _record(ints="move appeal invited visit site_risk fibre_risk")
PENDING = _record(ints="route", floats="priority")
MOVE = _record(
    # `appeal` is how much of a site's cost is shared among the pending routes that see it. `airtime_weight` prices
    # a share of the time, and `risk_weight` each failure that would hit both routes of a customer. `mesh_weight` is
    # for giving a site that is in use a second way to the donors.
    ints="number search visit pending banned gifted most_settled",
    floats="appeal airtime_weight risk_weight mesh_weight noise reroot_chance",
    flags="may_merge invites is_spoilt",
)


class Workspace(NamedTuple):
    """The scratch space of one search thread."""

    rng: Rng
    move: Records  # one record: the settings and counters of the present move
    changed: IndexSet  # sites that differ from the last accepted layout
    stale: IndexSet  # sites whose sectors must be packed again
    unsaved: IndexSet  # sites in which the accepted layout differs from the best
    labels: Records  # per site
    marks: Records  # per site
    link_risk: Ints  # per end
    heap_keys: Floats
    heap_sites: Ints
    pending: Records
    trial: Records  # a site's built ends, with those that are being tried
    members: Ints  # per built end of one site
    stack: Ints
