"""What the commands show on standard error while they work: progress and warnings."""

from __future__ import annotations

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

_REDRAW_PERIOD = 0.1
_ERASE_LINE = "\r\x1b[K"


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Print each of the package's warnings once, however often it is given."""
    logger, handler = logging.getLogger("stl_rrt_planner"), _Once(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def warnings_hidden() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class _Once(logging.Handler):
    """A handler that prints each message only the first time."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := self.format(record)) not in self._seen:
            self._seen.add(message)
            print(f"{_ERASE_LINE * sys.stderr.isatty()}warning: {message}", file=sys.stderr)


class Progress:
    """One line that is redrawn while the work runs. Silent unless stderr is a terminal."""

    def __init__(self, status: str) -> None:
        self._shown = sys.stderr.isatty()
        self._began = self._drawn = perf_counter()
        self._status = status

    def __enter__(self) -> Progress:
        self.show(self._status)
        return self

    def __exit__(self, *_: object) -> None:
        self._write("")

    def show(self, status: str) -> None:
        self._status, self._drawn = status, perf_counter()
        self._write(f"{self._drawn - self._began:.1f} s  {status}")

    def tick(self, status: str | None = None) -> None:
        """Like `show`, for calls that come too often to draw each."""
        self._status = status or self._status
        if self._shown and perf_counter() - self._drawn > _REDRAW_PERIOD:
            self.show(self._status)

    def _write(self, line: str) -> None:
        if self._shown:
            # A line that wrapped could not be erased.
            sys.stderr.write(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
            sys.stderr.flush()
