"""The kinds of link that maps and tables distinguish: shared radio, dedicated ("own") radios, wire and standby."""

import numpy as np
from numpy.typing import NDArray

from backbeam.network.network import Network
from backbeam.network.parallel import serving_rows
from backbeam.report.page import theme

MEDIUM_COLOURS = {"radio": theme.BLUE, "own radios": theme.GREEN, "wire": theme.INK}


def link_media(network: Network) -> NDArray[np.str_]:
    """Return each link's medium: "wire", "own radios" (dedicated to the link) or "radio" (shared with other links)."""
    return np.select([network.is_wired, network.has_own_radios], ["wire", "own radios"], "radio")


def standby_links(network: Network) -> list[tuple[int, int]]:
    """Return the node index pairs of the standby links, which the network lists but does not use.

    These are backup links, and parallel links for which a better link joins the same nodes.
    """
    serving = serving_rows(network.links)
    idle = (link for row, link in enumerate(network.spec.links) if row not in serving)
    ends = ((network.node_index[link.sender], network.node_index[link.receiver]) for link in idle)
    return list({frozenset(pair): pair for pair in ends}.values())
