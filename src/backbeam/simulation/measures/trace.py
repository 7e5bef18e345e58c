"""The per-frame trace: a row for every amount of bits that is admitted, dropped, sent over a link or delivered."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from backbeam.simulation.core.context import Scheduler
from backbeam.simulation.core.ledger import ADMITTED, DELIVERED, DROPPED, Ledger

_EVENTS = {ADMITTED: "admitted", DELIVERED: "delivered", DROPPED: "dropped", 3: "sent"}
_SENT = 3
_ROWS_AT_ONCE = 100_000


class Trace:
    """Looks at the loop after every frame, and hands its rows to `append` in batches."""

    def __init__(self, scheduler: Scheduler, name: str, ledger: Ledger, append: Callable[[Any], None]) -> None:
        self._scheduler, self._name, self._ledger, self._append = scheduler, name, ledger, append
        self._totals = [ledger.totals[:_SENT].copy()]
        self._moves: list[tuple[Any, Any, Any]] = []
        self._rows = 0
        self.due: float = 1

    def visit(self, frame: int) -> None:
        moves, size = self._scheduler.moves, self._scheduler.moves.size[0]
        self._moves.append((moves.link[:size].copy(), moves.flow[:size].copy(), moves.bits[:size].copy()))
        self._totals.append(self._ledger.totals[:_SENT].copy())
        self._rows += size + self._totals[0].size
        self.due = frame + 1
        if self._rows >= _ROWS_AT_ONCE or frame == self._scheduler.context.options.timing.frames:
            self._append(self._table(frame - len(self._moves)))
            self._totals, self._moves, self._rows = self._totals[-1:], [], 0

    def _table(self, first_frame: int) -> Any:
        network, changes = self._scheduler.context.network, np.diff(self._totals, axis=0)
        step, event, flow = np.nonzero(changes)
        link, sent_flow, sent_bits = map(np.concatenate, zip(*self._moves, strict=True))
        sent_step = np.repeat(np.arange(len(self._moves)), [len(links) for links, _, _ in self._moves])
        step, bits = np.r_[sent_step, step], np.r_[sent_bits, changes[step, event, flow]]
        rows = np.flatnonzero(bits > 0)
        rows = rows[np.argsort(step[rows], kind="stable")]

        def names(choices: Any, of_sent: Any, of_others: Any) -> Any:
            picks = np.concatenate([of_sent, of_others], dtype=np.int64)[rows]
            return pa.array(choices, pa.string()).take(pa.array(picks, mask=picks < 0))

        return {
            "scheduler": pa.repeat(self._name, len(rows)),
            "frame": first_frame + step[rows],
            "event": names([_EVENTS[row] for row in range(4)], np.full(len(link), _SENT), event),
            "flow": names(network.flow_ids, sent_flow, flow),
            "from": names(network.node_ids, network.sender[link], np.full(len(flow), -1)),
            "to": names(network.node_ids, network.receiver[link], np.full(len(flow), -1)),
            "bits": bits[rows],
        }
