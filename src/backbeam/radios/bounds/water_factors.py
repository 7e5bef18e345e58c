"""The weight of a water-filling pattern as a sum of factors, one for each sender and its neighbours."""

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.job import checkpoint
from backbeam.radios.bounds.elimination import Factor
from backbeam.radios.model.port_graph import PortGraph
from backbeam.radios.rates.water_filling import FLOOR, LOG_SLOPE, SLOPE, WORTH, Water, set_weights

MOST_LISTENERS = 9  # in a factor; those who matter least are taken to listen always, which only adds weight
_TIE_BREAK = 1e-3  # of its weight, added to a link's importance
_ROUNDING = 1 + 1e-7  # covers the gain at which water_filling.py takes the weakest links


def water_factors(
    graph: PortGraph, water: Water, weights: Floats, most_listeners: int = MOST_LISTENERS
) -> list[Factor]:
    """Return a factor for each sender, such that their sum bounds the water-filled weight of any choice of senders.

    A binary variable is 1 if its vertex sends. A factor covers at most `most_listeners` neighbours, and assumes that
    the rest listen.
    """
    set_weights(water, weights)
    factors = []
    for sender in range(graph.vertices):
        checkpoint()
        links = graph.incident[graph.side_start[2 * sender] : graph.side_start[2 * sender + 1]].astype(np.int64)
        links = links[weights[links] > 0]
        if len(links):
            links = links[np.argsort(-water.links[links, SLOPE], kind="stable")]
            listed = np.sort(
                np.argsort(-_importance(water.links[links], weights[links]), kind="stable")[:most_listeners]
            )
            worth = _ROUNDING * _worth_of_each_setting(water.links[links], listed)
            variables = (sender, *graph.head[links[listed[::-1]]].tolist())
            factors.append(Factor(variables, np.append(np.zeros(len(worth)), worth).reshape((2,) * len(variables))))
    return factors


def _importance(table: Floats, weights: Floats) -> Floats:
    """Score a sender's links, to choose which receivers get a variable in the sender's factor.

    The score is a link's weighted rate minus the cost of its power, at the water-filling price of power that is
    estimated for half of the links being on.
    """
    price = 0.5 * (np.cumsum(table[:, WORTH]) / (1 + np.cumsum(table[:, FLOOR]))).max()
    power = np.clip(table[:, WORTH] / price - table[:, FLOOR], 0, 1)
    return table[:, WORTH] * np.log1p(power / table[:, FLOOR]) - price * power + _TIE_BREAK * weights


def _worth_of_each_setting(table: Floats, listed: Ints) -> Floats:
    """Return a sender's water-filled weight for every send/listen combination of the `listed` links' receivers.

    Bit i of the result's index is set if the receiver of link `listed[i]` sends. Other receivers always listen. `table`
    holds the sender's links in descending order of marginal weight at zero power. In that order, a link gets power if
    its marginal weight exceeds the price of power that the earlier links set.
    """
    settings = np.arange(1 << len(listed))
    listens = np.ones((len(table), len(settings)), bool)
    listens[listed] = (settings >> np.arange(len(listed))[:, None]) & 1 == 0
    worth = np.zeros(len(settings))
    floor = np.ones(len(settings))
    for link, row in enumerate(table):
        listens[link] &= row[SLOPE] * floor > worth
        worth += listens[link] * row[WORTH]
        floor += listens[link] * row[FLOOR]
    log_price = np.log(np.where(worth > 0, worth / floor, 1.0))
    return (listens * table[:, WORTH, None] * (table[:, LOG_SLOPE, None] - log_price)).sum(axis=0)
