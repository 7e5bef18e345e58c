"""Water-filling at one sender whose links each pay a tax for the interference that they cause.

    maximise Σ a · ln(1 + p / floor) − tax · p,  with low ≤ p ≤ high and Σ p ≤ 1

At a price λ on power, a link takes p = a / (λ + tax) − floor, within its limits. λ is the least price at which the
sender's power suffices. Source: Yu, Multiuser water-filling in the presence of crosstalk (2007).
"""

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, shared_part
from backbeam.radios.kernels.search import larger

_FIELDS = 6
PER_NAT, FLOOR, TAX, LOW, HIGH, POWER = range(_FIELDS)  # the columns of a table with a row for each term of the sum

_MOST_STEPS = 60  # of the search for λ; bisection alone would reach the last bit by then
_SPENT_WITHIN = 1e-9
_LEAST_GAIN = 1e-200  # keeps the floor of a link without signal finite


def empty_terms(links: int) -> Floats:
    """Return a zeroed table for water-filling with interference penalties (taxes).

    Each link has a row for its parameters and its resulting power.
    """
    return np.zeros((links, _FIELDS))


@part
def floor_of(gain: float, noise: float) -> float:
    """Return a link's floor in water-filling: the power at which its effective signal equals its noise."""
    return noise / larger(gain, _LEAST_GAIN)


@shared_part
def fill_taxed(terms: Floats, first: int, last: int) -> float:
    """Water-fill one sender's power over its links, each of which has a linear interference penalty (tax).

    The links are rows `first` up to `last` of `terms`, where their powers are written. Return the price of power λ, the
    Lagrange multiplier of the sender's power limit. It is found by Newton's method on 1 / Σ a / (λ + tax), where a is a
    link's weight per nat, with bisection as a safeguard.
    """
    too_low = price = enough = least = 0.0
    for row in range(first, last):
        enough = larger(terms[row, PER_NAT] / (terms[row, FLOOR] + terms[row, LOW]) - terms[row, TAX], enough)
        least += terms[row, LOW]
    spent = 0.0
    for step in range(_MOST_STEPS + 1):
        price = too_low if step == _MOST_STEPS else price
        spent, level, slope = _spend(terms, first, last, price)
        if abs(spent - 1) <= _SPENT_WITHIN or (price == 0 and spent < 1) or step == _MOST_STEPS:
            break
        if spent > 1:
            too_low = price
        else:
            enough = price
        price += level * (spent - 1) / (slope * (level - spent + 1)) if slope > 0 else 0.0
        if not too_low < price < enough:
            price = (too_low + enough) / 2
    if spent > 1:
        scale = larger(1 - least, 0.0) / larger(spent - least, _LEAST_GAIN)
        for row in range(first, last):
            terms[row, POWER] = terms[row, LOW] + scale * (terms[row, POWER] - terms[row, LOW])
    return price


@part
def power_at(terms: Floats, row: int, price: float) -> float:
    """Return a link's optimal power in water-filling with an interference penalty, at a given price of power.

    It is a / (price + tax) − floor, clipped to the link's power limits, with the parameters in row `row` of `terms`.
    """
    wanted = terms[row, PER_NAT] / (price + terms[row, TAX]) - terms[row, FLOOR]
    return min(larger(wanted, terms[row, LOW]), terms[row, HIGH])


@part
def _spend(terms: Floats, first: int, last: int, price: float) -> tuple[float, float, float]:
    """Set the water-filling powers of rows `first` up to `last` of `terms`, at the price of power λ = `price`.

    Return the total power and two values for Newton's method on λ. The first is Σ a / (λ + tax) over the links whose
    power is strictly between its limits, and the second is the negated derivative of that sum.
    """
    spent = level = slope = 0.0
    for row in range(first, last):
        power = terms[row, POWER] = power_at(terms, row, price)
        spent += power
        if terms[row, LOW] < power < terms[row, HIGH]:
            level += power + terms[row, FLOOR]
            slope += (power + terms[row, FLOOR]) / (price + terms[row, TAX])
    return spent, level, slope
