"""The per-frame trace: a row for every amount of bits that is admitted, dropped, sent over a link or delivered."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from backbeam.common.arrays import Floats, Ints
from backbeam.radios.model.pattern import mcs_names
from backbeam.simulation.core.context import Scheduler
from backbeam.simulation.core.counters import ADMITTED, DELIVERED, DROPPED

_SENT = 3  # an event, after the first three rows of the totals
_EVENTS = {ADMITTED: "admitted", DELIVERED: "delivered", DROPPED: "dropped", _SENT: "sent"}
_ROWS_AT_ONCE = 100_000
_NONE = -1
NO_EVENTS = pa.schema(
    {"scheduler": pa.string(), "frame": pa.int64()}
    | dict.fromkeys(("event", "flow", "from", "to"), pa.string())
    | {"bits": pa.float64(), "sinr_db": pa.float64(), "mcs": pa.string()}
).empty_table()


class _Sent(NamedTuple):
    """The transmissions of a batch of traced frames as parallel arrays, with an entry for each flow on each link."""

    step: Ints  # the frame, counted from the batch's first
    link: Ints
    flow: Ints
    bits: Floats


class _OnAir(NamedTuple):
    """The patterns of a batch of traced frames as parallel arrays, with an entry for each link that was on."""

    step: Ints
    link: Ints
    power: Floats
    rate_bps: Floats
    snr: Floats


class Trace:
    """A watcher that records every frame's events, and passes them to `append` in batches of table rows."""

    def __init__(self, scheduler: Scheduler, name: str, totals: Floats, append: Callable[[Any], None]) -> None:
        self._scheduler = scheduler
        self._context = scheduler.context
        self._name = name
        self._totals = totals
        self._append = append
        self._totals_by_frame = [totals[:_SENT].copy()]
        self._sent: list[_Sent] = []
        self._on_air: list[_OnAir] = []
        self._rows = 0
        self.due: float = 1

    def visit(self, frame: int) -> None:
        self._note_frame()
        self.due = frame + 1
        if self._rows >= _ROWS_AT_ONCE or frame == self._context.options.timing.frames:
            self.flush(frame)

    def flush(self, frame: int) -> None:
        """Write the events that are still buffered, now that `frame` frames have run."""
        if self._sent:
            self._append(self._table(frame - len(self._sent)))
            self._totals_by_frame = self._totals_by_frame[-1:]
            self._sent = []
            self._on_air = []
            self._rows = 0

    def _note_frame(self) -> None:
        """Buffer the moves, the pattern and the flows' totals of the frame that has just run."""
        moves = self._scheduler.moves
        pattern = self._scheduler.pattern
        step = len(self._sent)
        sent = moves.size[0]
        on = pattern.size[0]
        self._sent.append(
            _Sent(
                step=np.full(sent, step),
                link=moves.link[:sent].astype(np.int64),
                flow=moves.flow[:sent].astype(np.int64),
                bits=moves.bits[:sent].copy(),
            )
        )
        self._on_air.append(
            _OnAir(
                step=np.full(on, step),
                link=pattern.links[:on].copy(),
                power=pattern.power[:on].copy(),
                rate_bps=pattern.rate_bps[:on].copy(),
                snr=self._context.links.snr[pattern.links[:on]],
            )
        )
        self._totals_by_frame.append(self._totals[:_SENT].copy())
        self._rows += sent + self._totals_by_frame[0].size

    def _table(self, first_frame: int) -> Any:
        """Return the buffered frames' events as the columns of the trace, in order of frame from `first_frame`."""
        network = self._context.network
        sent = _Sent(*map(np.concatenate, zip(*self._sent, strict=True)))
        changes = np.diff(self._totals_by_frame, axis=0)
        step, event, flow = np.nonzero(changes)
        steps = np.concatenate([sent.step, step])
        bits = np.concatenate([sent.bits, changes[step, event, flow]])
        rows = np.flatnonzero(bits > 0)
        rows = rows[np.argsort(steps[rows], kind="stable")]
        nothing = np.full(len(flow), _NONE)

        def picked(choices: Any, kind: Any, of_sent: Ints, of_others: Ints = nothing) -> Any:
            picks = np.concatenate([of_sent, of_others])[rows]
            return pa.array(choices, kind, from_pandas=True).take(pa.array(picks, mask=picks == _NONE))

        on_air = _OnAir(*map(np.concatenate, zip(*self._on_air, strict=True)))
        sinr_db = self._context.solver.sinr_db(on_air.link, on_air.power, on_air.step, on_air.snr)
        row_on_air = _rows_on_air(sent, on_air, len(network.links))
        return {
            "scheduler": pa.repeat(self._name, len(rows)),
            "frame": first_frame + steps[rows],
            "event": picked(
                [_EVENTS[row] for row in sorted(_EVENTS)], pa.string(), np.full(len(sent.link), _SENT), event
            ),
            "flow": picked(network.flow_ids, pa.string(), sent.flow, flow),
            "from": picked(network.node_ids, pa.string(), network.sender[sent.link]),
            "to": picked(network.node_ids, pa.string(), network.receiver[sent.link]),
            "bits": bits[rows],
            "sinr_db": picked(sinr_db, pa.float64(), row_on_air),
            "mcs": picked(mcs_names(network, on_air.link, on_air.rate_bps), pa.string(), row_on_air),
        }


def _rows_on_air(sent: _Sent, on_air: _OnAir, links: int) -> Ints:
    """Return, for each transmission, the index in `on_air` of its link in the same frame, or -1 for a wire."""
    keys = np.append(on_air.step * links + on_air.link, np.iinfo(np.int64).max)
    wanted = sent.step * links + sent.link
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order)]
    return np.where(keys[found] == wanted, found, _NONE)
