"""`Board`: the state that every open page shows, in named parts that any thread may replace."""

import threading
from collections.abc import Callable

from pydantic_core import to_json

Listener = Callable[[str], object]


def encoded(value: object) -> str:
    """Return strict JSON, with null for what is not finite."""
    return to_json(value, inf_nan_mode="null", fallback=lambda number: number.item()).decode()


class Board:
    """The latest message of each part. A new listener gets them all, and from then on each change, in order."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._messages: dict[str, str] = {}
        self._listeners: list[Listener] = []
        self.reword: Callable[[str], str] = str  # applied to every message

    def post(self, part: str, value: object, *, unless: Callable[[], bool] = bool) -> None:
        """Replace a part, `unless` it has become outdated by the time that it would be sent."""
        message = self.reword(encoded({"part": part, "value": value}))
        with self._lock:
            if not unless():
                self._messages[part] = message
                for listener in self._listeners:
                    listener(message)

    def listen(self, listener: Listener) -> None:
        """Send a listener every part, then one called `ready`, before which the others need not fit together."""
        with self._lock:
            self._listeners.append(listener)
            for message in (*self._messages.values(), encoded({"part": "ready", "value": True})):
                listener(message)

    def forget(self, listener: Listener) -> None:
        with self._lock:
            if listener in self._listeners:
                self._listeners.remove(listener)
