"""A network's name, size and assumptions in words, for summaries and reports alike."""

from collections.abc import Iterable, Iterator
from pathlib import PurePath

from backbeam.common.text import counted
from backbeam.network.inventory import Inventory
from backbeam.network.network import Network
from backbeam.report.base import assumption_messages
from backbeam.report.text import Line, Spelled


def network_name(network: Network) -> str:
    """Return the network's name, or the name of its file if it has none."""
    return network.spec.name or PurePath(network.source).name


def network_size(network: Network) -> str:
    """Return the numbers of nodes, links and flows in words. Both directions count as one link."""
    pairs = len({frozenset(ends) for ends in network.link_ids})
    return f"{counted(len(network.node_ids), 'node')}, {counted(pairs, 'link')}, {counted(len(network.flows), 'flow')}"


def reading_lines(network: Network, assumptions: Iterable[str] | None = None) -> Iterator[Line]:
    """Yield the summary's "Read:" line, which counts the network's contents, and an "Assumed:" line per assumption.

    `assumptions` defaults to those made while the network was read.
    """
    yield f"Read: {Inventory.of(network)}."
    for message in assumption_messages(network) if assumptions is None else assumptions:
        yield Spelled.of(message, "Assumed: ")
