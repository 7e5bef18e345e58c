"""The numbers that tune the layout search."""

from typing import NamedTuple


class AnnealingTuning(NamedTuple):
    """The sizes and chances of a move of the layout search. Weights are shares of a typical site's weight."""

    most_ruined_sites: int = 3
    longest_string: int = 10
    whole_site_chance: float = 0.35
    """The chance that a ruined site loses all its links, if it has at most the next number."""
    most_whole_links: int = 60
    ban_chance: float = 0.5
    """The chance that such a site may then not be used in that move."""
    fibre_cut_chance: float = 0.3
    upstream_chance: float = 0.15
    """The chance that a move also cuts a link on the way to the donor."""
    gift_chance: float = 0.1
    """The chance that a move counts one site and its fibre as free. The next, that it is the ruined site itself."""
    own_gift_chance: float = 0.3
    needy_chance: float = 0.1
    """The chance that a move starts from a customer in need: one that is unserved or exposed."""
    needy_chance_in_budget: float = 0.4
    upstream_chance_in_need: float = 0.5
    far_chance: float = 0.3
    """Within a budget: the chance that a move also ruins a second place, whose money the first may take."""

    fewest_options_chance: float = 0.5
    """The chance that pending routes with the fewest neighbours in use go first. Otherwise the order is random."""
    trees_first_chance: float = 0.5
    merge_chance: float = 0.7
    """The chance that a pending route may hang below another that is still pending."""
    reroot_chance: float = 0.3
    """The chance that a move turns loose trees around. The next is that of each step down to the new top."""
    further_root_chance: float = 0.6
    break_up_chance: float = 0.3
    """The chance that a move goes on, with its branches, when a tree finds no path. Below 1, so that moves end."""
    mesh_chance: float = 0.1
    """The chance that a move lets primary routes leave a site by a second way, at the next weight."""
    mesh_weight: float = 0.05
    most_appeal: float = 1.0
    most_airtime_weight: float = 0.1
    noise: float = 0.02
    most_settled: int = 10
    """The sites from which one search for a path goes on. The next is for a move for a customer in need."""
    most_settled_in_need: int = 300

    subscriber_worth: float = 2.0
    """Within a budget: the weight that one more subscriber is worth, over the mean weight for each so far."""
    risk_weight: float = 100.0
    hottest: float = 0.2
    """The temperature at the start of a run. It falls geometrically to the next."""
    coldest: float = 0.045


class LayoutTuning(NamedTuple):
    """The numbers that shape a layout problem, and the lengths of its search's runs."""

    mesh_slots: int = 2
    """The ways by which primary traffic may leave a site, where polarities make a mesh easy to schedule."""
    standby_slots: int = 3
    least_sector_weight: float = 0.05
    """What a free sector weighs, as a share of a typical site."""
    heaviest_weight: float = 1e4
    """Times a typical site's: dearer sites all weigh this, so that the search's sums stay exact."""
    most_pending: int = 512
    moves_per_slice: int = 100
    """The moves between two looks at the clock and for a cancel."""
    customers_per_slice: int = 50
    offer_every_s: float = 0.5
    least_first_moves: int = 1000
    first_moves_per_customer: int = 4
    run_growth: int = 3
    """Each annealing run makes this many times the moves of the last."""
    longest_early_run: float = 0.25
    """A run that would take more than this share of the time left takes all of it instead."""


ANNEALING = AnnealingTuning()
PROTECTED_ANNEALING = AnnealingTuning(
    hottest=0.6, coldest=0.025, most_settled=12
)  # standby routes make every move dearer
SEARCH = LayoutTuning()
