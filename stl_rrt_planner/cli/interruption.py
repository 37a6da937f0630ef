"""Turning Ctrl-C into a request to stop, so that the best plan so far is kept."""

from __future__ import annotations

import signal
import threading
from typing import Any


class Interruption:
    """A handler of SIGINT and SIGTERM. The first sets `requested`, and a second interrupts."""

    def __init__(self) -> None:
        self.requested = False
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Interruption:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                self._earlier[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def _handle(self, *_: object) -> None:
        if self.requested:
            raise KeyboardInterrupt
        self.requested = True
