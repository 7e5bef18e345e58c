"""Full-buffer operation, in the adaptive scheduler, of elastic flows whose whole route is one fading link.

A link can empty its backlog while its channel is still good. A relay must then idle, but an elastic source always has
more to send. So such a flow demands airtime like any other, but admits just enough to keep its link backlogged. On a
star this is the classic proportional-fair scheduler: no scheduled frame is wasted, and bits hardly wait in the network.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import part, shared_part
from backbeam.simulation.schedulers.adaptive.airtime import Airtime
from backbeam.simulation.schedulers.adaptive.demand import SteeredAdmission
from backbeam.simulation.schedulers.adaptive.prices import AirtimePrices
from backbeam.simulation.schedulers.adaptive.rate_estimates import LinkRateEstimate
from backbeam.simulation.schedulers.adaptive.reservations import Reservations, reserve
from backbeam.simulation.schedulers.adaptive.trees import NO_ARC
from backbeam.simulation.schedulers.adaptive.tuning import AdaptiveTuning


class Saturation(NamedTuple):
    """The adaptive scheduler's record of which single-hop elastic flows run full-buffer, and of their desired rates.

    Such a flow admits enough to keep its fading link always backlogged.
    """

    is_allowed: Flags  # per flow, like the next three
    link: Ints  # its route's only arc, or NO_ARC
    kept_frames: Floats  # for how long that has been so
    wanted_bits: Floats  # in a frame; 0 unless it saturates that link
    link_wanted_bits: Floats  # their sum, per link

    @classmethod
    def of(cls, is_allowed: Flags, links: int) -> "Saturation":
        """Return the state in which no flow saturates a link yet. `is_allowed` flags the flows that ever may."""
        return cls(
            is_allowed=is_allowed,
            link=np.full(len(is_allowed), NO_ARC),
            kept_frames=np.zeros(len(is_allowed)),
            wanted_bits=np.zeros(len(is_allowed)),
            link_wanted_bits=np.zeros(links),
        )


@shared_part
def choose_saturating_flows(
    saturation: Saturation,
    only_arc: Ints,
    admission: SteeredAdmission,
    prices: AirtimePrices,
    estimates: LinkRateEstimate,
    tuning: AdaptiveTuning,
) -> None:
    """Choose the flows that run full-buffer for the next few frames: those that have long used a single fading link.

    That link must be the flow's whole route. The flow's desired rate raises the link's price directly, and its bits are
    admitted by `top_up_backlog` instead of by the rate limit.
    """
    links = len(saturation.link_wanted_bits)
    for link in range(links):
        saturation.link_wanted_bits[link] = 0.0
    for flow in range(len(only_arc)):
        link, bits = only_arc[flow], admission.limit_bits[flow]
        is_kept = link == saturation.link[flow] and 0 <= link < links and saturation.is_allowed[flow]
        saturation.link[flow] = link
        saturation.kept_frames[flow] = saturation.kept_frames[flow] + tuning.epoch_frames if is_kept else 0.0
        saturation.wanted_bits[flow] = 0.0
        if saturation.kept_frames[flow] > tuning.kept_route_frames and estimates.step_divisor[link] > 1:
            saturation.wanted_bits[flow] = bits
            saturation.link_wanted_bits[link] += bits
            prices.drift[link] += prices.step[link] * bits * prices.frames_per_bit[link]
            admission.limit_bits[flow] = 0.0


@part
def top_up_backlog(
    saturation: Saturation,
    admission: SteeredAdmission,
    reservations: Reservations,
    airtime: Airtime,
    tuning: AdaptiveTuning,
) -> None:
    """Admit and reserve enough bits to keep a few frames' worth waiting at each link that is run full-buffer.

    The flows on a link share them in proportion to the rates that they want.
    """
    for ingress in range(len(admission.flow)):
        flow = admission.flow[ingress]
        if saturation.wanted_bits[flow] > 0:
            link = saturation.link[flow]
            lacking_bits = max(tuning.backlog_frames * airtime.current_bits[link] - airtime.ready_bits[link], 0.0)
            admission.bits[ingress] = lacking_bits * saturation.wanted_bits[flow] / saturation.link_wanted_bits[link]
            reserve(reservations, reservations.entry_at[link, flow], admission.bits[ingress])
