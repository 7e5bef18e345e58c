"""The enumeration of all choices of polarities and parents that could be optimal, if there are few enough."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from backbeam.common.arrays import Ints
from backbeam.common.job import checkpoint
from backbeam.planning.problem.configuration import NO_PARENT, Configuration
from backbeam.planning.restrictions.space import OPEN, ConfigurationSpace
from backbeam.planning.restrictions.tuning import TUNING


class _TooManyError(Exception):
    """Raised to abandon the enumeration when there are too many configurations to list."""

    pass


def all_configurations(space: ConfigurationSpace) -> list[Configuration] | None:
    """Return every choice of TDD polarities and parents that could be optimal, or None if there are too many.

    A choice that differs from a listed one only by making a link unusable is omitted, since it cannot be better.
    """
    found: dict[bytes, Configuration] = {}
    try:
        for donor_polarity in space.donor_polarities:
            for polarity in _polarities(space, donor_polarity):
                for parent in _forests(space, polarity):
                    checkpoint()
                    configuration = space.configuration(donor_polarity, polarity, parent)
                    found.setdefault(configuration.key, configuration)
                    _require_few(space, len(found))
    except _TooManyError:
        return None
    return list(found.values())


def _require_few(space: ConfigurationSpace, count: float) -> None:
    """Raise `_TooManyError` if this many configurations would be too many to list."""
    if count > min(TUNING.most_listed, TUNING.most_listed_links // max(len(space.has_rate), 1)):
        raise _TooManyError


def _polarities(space: ConfigurationSpace, donor_polarity: int) -> Iterator[Ints]:
    """Yield every assignment of TDD polarities to the nodes that could be optimal, given the donors' polarity."""
    given = space.given_polarity(donor_polarity)
    pendant = _pendant_nodes(space, given)
    follows_tdd = [any(peers.values()) for peers in space.peers]
    undecided = [node for node in np.flatnonzero(given == OPEN).tolist() if follows_tdd[node] and node not in pendant]
    _require_few(space, 2 ** len(undecided))
    for choice in product((0, 1), repeat=len(undecided)):
        polarity = np.where(given == OPEN, donor_polarity, given)
        polarity[undecided] = choice
        for node, neighbour in reversed(pendant.items()):
            polarity[node] = 1 - polarity[neighbour]
        yield polarity


def _pendant_nodes(space: ConfigurationSpace, given: Ints) -> dict[int, int]:
    """Return the nodes whose TDD polarity is forced by one neighbour, mapped to that neighbour, outermost first.

    Such a node reaches the donors only over one link that is subject to fixed TDD. It must have the opposite polarity
    to the neighbour on that link, so it needs no search.
    """
    peers = [dict(neighbours) for neighbours in space.peers]
    pendant: dict[int, int] = {}
    waiting = list(range(len(peers))) if space.is_all_backhaul else []
    while waiting:
        node = waiting.pop()
        if given[node] == OPEN and len(peers[node]) == 1:
            neighbour, follows_tdd = peers[node].popitem()
            del peers[neighbour][node]
            waiting.append(neighbour)
            if follows_tdd:
                pendant[node] = neighbour
    return pendant


def _forests(space: ConfigurationSpace, polarity: Ints) -> Iterator[Ints]:
    """Yield every spanning forest that is rooted at the donors, as an array of each node's parent, by backtracking.

    Without the single-parent restriction, it yields one array in which no node has a parent.
    """
    parent = np.full(len(polarity), NO_PARENT)
    if not space.restrictions.single_parent:
        yield parent
        return
    options = _parent_options(space, polarity)
    _settle_single_options(options, parent)
    _require_few(space, _forest_count(options))
    nodes = list(options)

    def extended(done: int) -> Iterator[Ints]:
        if done == len(nodes):
            yield parent.copy()
            return
        node = nodes[done]
        everyone = options[node]
        for choice in everyone:
            options[node] = [choice]
            if _reaches_donor(options, node):
                parent[node] = choice
                yield from extended(done + 1)
        options[node] = everyone

    yield from extended(0)


def _parent_options(space: ConfigurationSpace, polarity: Ints) -> dict[int, list[int]]:
    """Return, for each node that a donor can reach, the neighbours that may be its parent under these polarities."""
    options: dict[int, list[int]] = {}
    frontier = np.flatnonzero(space.is_donor).tolist()
    while frontier:
        node = frontier.pop()
        for peer, follows_tdd in space.peers[node].items() if space.may_be_parent[node] else ():
            if not space.is_donor[peer] and not (follows_tdd and polarity[peer] == polarity[node]):
                frontier += [peer] * (peer not in options)
                options.setdefault(peer, []).append(node)
    return options


def _settle_single_options(options: dict[int, list[int]], parent: Ints) -> None:
    """Assign the parent of each node that has only one candidate parent and can have no children.

    This repeats until no such node is left. `parent` is updated in place, and the nodes are removed from `options`.
    """
    waiting = list(options)
    serves = {node: set[int]() for node in options}  # the nodes that have it as an option
    for node, choices in options.items():
        for choice in choices:
            serves.setdefault(choice, set()).add(node)
    while waiting:
        node = waiting.pop()
        if node in options and len(options[node]) == 1 and serves[node] <= set(options[node]):
            (choice,) = options.pop(node)
            parent[node] = choice
            serves[choice].discard(node)
            if node in options.get(choice, ()):
                options[choice].remove(node)
            waiting.append(choice)


def _forest_count(options: dict[int, list[int]]) -> float:
    """Return the number of spanning forests that the candidate parents allow, minus 0.5 to absorb rounding error.

    It uses the matrix-tree theorem for directed graphs (Tutte, 1948), and returns infinity for too many nodes.
    """
    if len(options) > TUNING.most_core_nodes:
        return np.inf
    place = {node: place for place, node in enumerate(options)}
    laplacian = np.diag([float(len(choices)) for choices in options.values()]).reshape(len(place), len(place))
    for node, choices in options.items():
        laplacian[place[node], [place[choice] for choice in choices if choice in place]] = -1
    return float(np.exp(min(np.linalg.slogdet(laplacian)[1], 100.0))) - 0.5


def _reaches_donor(options: dict[int, list[int]], start: int) -> bool:
    """Return whether some chain of parent options leads from this node to a donor."""
    seen = {start}
    frontier = [start]
    while frontier:
        for choice in options[frontier.pop()]:
            if choice not in options:
                return True
            if choice not in seen:
                seen.add(choice)
                frontier.append(choice)
    return False
