"""Each arc's price for a frame of its airtime, by a dual subgradient method with a multiplicative step:

    y ← max(0, y + η · (y + y0) · (airtime asked − airtime given))

An arc is a link, or one direction of a limited fibre. Wires and fibres are given every frame. The dual is that of
Lin and Shroff, "Joint rate control and scheduling in multihop wireless networks" (2004). Their step is additive,
which makes a price a queue; this one crosses decades in a few hundred frames.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part, shared_part
from backbeam.simulation.core.queues import Index, Indices, indices
from backbeam.simulation.schedulers.adaptive.rate_estimates import LinkRateEstimate
from backbeam.simulation.schedulers.adaptive.reservations import NEGLIGIBLE_BITS
from backbeam.simulation.schedulers.adaptive.tuning import AdaptiveTuning


class AirtimePrices(NamedTuple):
    """Each array is per arc, links first, unless it says otherwise."""

    price: Floats
    step: Floats  # η · (y + y0), as at the epoch's start
    frames_per_bit: Floats  # at the expected rate; infinite for a blocked link
    cost: Floats  # of a bit
    drift: Floats  # the change in each frame, before any bit is booked and any pattern is chosen
    owed_frames: Floats  # the airtime that booked bits still need
    always_on: Indices  # the arcs that need no pattern
    base_price: float

    @classmethod
    def of(cls, start_price: Floats, fibre_bits: Floats, wires: Ints, base_price: float) -> "AirtimePrices":
        links = len(start_price)
        arcs = links + len(fibre_bits)
        return cls(
            price=np.concatenate([start_price, np.zeros(len(fibre_bits))]),
            step=np.zeros(arcs),
            frames_per_bit=np.concatenate([np.zeros(links), 1 / fibre_bits]),
            cost=np.zeros(arcs),
            drift=np.zeros(arcs),
            owed_frames=np.zeros(arcs),
            always_on=indices(np.concatenate([wires, np.arange(links, arcs)])),
            base_price=base_price,
        )


@part
def refund_cancelled(prices: AirtimePrices, cancelled_bits: Floats, tuning: AdaptiveTuning) -> None:
    """Take back what cancelled bookings asked for, since their bits will ask again."""
    for link in range(len(cancelled_bits)):
        if cancelled_bits[link] > NEGLIGIBLE_BITS and prices.step[link] > 0:
            offset_price = prices.price[link] + tuning.step_offset
            steps = cancelled_bits[link] * prices.frames_per_bit[link] * prices.step[link] / offset_price
            prices.price[link] = max(offset_price * np.exp(-steps) - tuning.step_offset, 0.0)


@shared_part
def update_costs(prices: AirtimePrices, estimates: LinkRateEstimate, owed_bits: Floats, tuning: AdaptiveTuning) -> None:
    """Fix costs and steps for an epoch. `owed_bits` is per link."""
    links = len(owed_bits)
    for link in range(links):
        prices.frames_per_bit[link] = 1 / estimates.expected_bits[link]
        prices.owed_frames[link] = owed_bits[link] * prices.frames_per_bit[link] if owed_bits[link] > 0 else 0.0
    for fibre in range(links, len(prices.price)):
        prices.owed_frames[fibre] = max(prices.owed_frames[fibre] - tuning.epoch_frames, 0.0)
    for arc in range(len(prices.price)):
        step_size = tuning.step_size / (estimates.step_divisor[arc] if arc < links else 1.0)
        is_up = prices.frames_per_bit[arc] < np.inf  # a blocked link keeps its price for its return
        prices.step[arc] = step_size * (prices.price[arc] + tuning.step_offset) if is_up else 0.0
        prices.drift[arc] = prices.step[arc] * prices.owed_frames[arc] * step_size / tuning.drain_steps
        base_price = prices.base_price if arc < links else 0.0  # an idle fibre takes what reaches it anyway
        prices.cost[arc] = (prices.price[arc] + base_price) * prices.frames_per_bit[arc]
    for arc in prices.always_on:
        prices.drift[arc] -= prices.step[arc]


@part
def add_demand(prices: AirtimePrices, arc: int, bits: float) -> None:
    frames = bits * prices.frames_per_bit[arc]
    prices.price[arc] += prices.step[arc] * frames
    prices.owed_frames[arc] += frames


@part
def add_supply(prices: AirtimePrices, link: Index, bits: float) -> None:
    prices.price[link] -= prices.step[link] * bits * prices.frames_per_bit[link]


@part
def apply_drift(prices: AirtimePrices) -> None:
    """End the frame."""
    for arc in range(len(prices.price)):
        price = prices.price[arc] + prices.drift[arc]
        prices.price[arc] = price if price > 0 else 0.0
