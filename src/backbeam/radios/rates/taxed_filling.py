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
    """Return a zeroed table for taxed water-filling, with a row for each link's parameters and its power."""
    return np.zeros((links, _FIELDS))


@part
def floor_of(gain: float, noise: float) -> float:
    """Return a link's floor in water-filling: the power at which its effective signal equals its noise."""
    return noise / larger(gain, _LEAST_GAIN)


@shared_part
def fill_taxed(terms: Floats, first: int, last: int) -> float:
    """Solve taxed water-filling for rows `first` up to `last`: set their powers, and return the price of power λ.

    λ is found by Newton's method on 1 / Σ a / (λ + tax), with bisection as a safeguard.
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
    """Return the power that a link takes in taxed water-filling at this price of power, within its limits."""
    wanted = terms[row, PER_NAT] / (price + terms[row, TAX]) - terms[row, FLOOR]
    return min(larger(wanted, terms[row, LOW]), terms[row, HIGH])


@part
def _spend(terms: Floats, first: int, last: int, price: float) -> tuple[float, float, float]:
    """Set the rows' powers at a price λ. Return their sum, and two figures for Newton's method.

    Those are Σ a / (λ + tax) over the links that are strictly between their limits, and how fast it falls with λ.
    """
    spent = level = slope = 0.0
    for row in range(first, last):
        power = terms[row, POWER] = power_at(terms, row, price)
        spent += power
        if terms[row, LOW] < power < terms[row, HIGH]:
            level += power + terms[row, FLOOR]
            slope += (power + terms[row, FLOOR]) / (price + terms[row, TAX])
    return spent, level, slope
