"""Compiled searches that propose designs from a thread of their own, beside the proof of the bound."""

import threading
from collections.abc import Iterator
from typing import Self

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags
from backbeam.common.job import checkpoint
from backbeam.siting.problem.tree_graph import ROOT, TreeGraph
from backbeam.siting.steiner.search import SteinerSearch
from backbeam.siting.tuning import TUNING

_POLL_S = 0.05  # between two looks for a cancel


class Background:
    """A search that runs ahead on a thread, in *slices* of a few milliseconds, and keeps what each slice found.

    The best of the first so many slices does not depend on how fast the thread runs. So a caller that asks only for
    that gets the same designs for the same seed.

    Parameters
    ----------
    slices
        For each slice of work, a solution that is better than all before it, or None.
    """

    def __init__(self, slices: Iterator[Flags | None]) -> None:
        self._slices = slices
        self._found: list[tuple[int, Flags]] = []
        self._done = 0
        self._error: BaseException | None = None
        self._should_stop = False
        self._progress = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> Self:
        """Run the first slice, which may compile the search, and then start the thread."""
        self._run_slice()
        self._thread.start()
        return self

    def stop(self) -> None:
        """End the search after its present slice. What it has found stays."""
        self._should_stop = True
        if self._thread.is_alive():
            self._thread.join()

    def best_of(self, slices: int | None, deadline_s: float) -> Flags | None:
        """Return the best solution of the first slices, after waiting for them; with None, of all that are done."""
        while slices is not None and self._done < slices and self._thread.is_alive() and clock.now_s() < deadline_s:
            checkpoint()
            self._progress.wait(_POLL_S)
            self._progress.clear()
        if self._error is not None:
            raise self._error
        return next((pick for done, pick in self._found[::-1] if slices is None or done < slices), None)

    def _run(self) -> None:
        try:
            while not self._should_stop:
                self._run_slice()
        except StopIteration:
            pass
        except BaseException as error:  # the caller's thread raises it
            self._error = error
        finally:
            self._progress.set()

    def _run_slice(self) -> None:
        if (pick := next(self._slices)) is not None:
            self._found.append((self._done, pick))
        self._done += 1
        self._progress.set()


def cheapest_trees(graph: TreeGraph, seed: int) -> Iterator[Flags | None]:
    """Yield, for each slice of a Steiner tree search, a cheaper solution that gives every customer a route, or None."""
    tail, head = graph.tail[graph.is_two_way], graph.head[graph.is_two_way]
    search = SteinerSearch(
        (tail, head),
        graph.candidates.cost[graph.choice],
        is_root=np.arange(len(graph)) == ROOT,
        is_terminal=graph.is_terminal,
        forwards=np.bincount(tail, minlength=len(graph)) > 0,
        seed=seed,
    )
    search.run(1)
    yield graph.pick_of(search.best)
    steps = 1 + TUNING.slice_nodes // max(int(search.best.sum()), TUNING.least_slice_nodes)
    while True:
        yield graph.pick_of(search.best) if search.run(steps) else None
