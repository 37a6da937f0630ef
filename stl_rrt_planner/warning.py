"""Warnings: what was guessed or dropped on the way. They are logged, and travel with the result."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_log = logging.getLogger("stl_rrt_planner")
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Log a warning, and add it to the innermost `collected_warnings`."""
    collected = _collected.get()
    if collected is not None:
        if message in collected:
            return
        collected.append(message)
    _log.warning("%s", message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that fills with the warnings that this thread gives meanwhile, each once."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
