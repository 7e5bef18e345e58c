"""A researcher's scheduler that names functions and classes of backbeam. Its digest is stored: never edit it."""

from backbeam import Radio, max_weight_schedule

RADIO = Radio("mu-mimo")


def heaviest(state):
    weights = dict(zip(state.network.link_ids, state.weights.tolist(), strict=True))
    return max_weight_schedule(state.network, weights, RADIO).links
