"""The file in which a node keeps its orders, so that it can be killed at any moment."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..errors import InvalidInputError
from .output import check_writable, write_atomically

FORMAT = 1
# Bytes. A hundred orders take about a hundredth of this.
_LARGEST = 64_000_000


class StateFile:
    """A JSON document that is replaced in one step. A thread writes it, since a disk can be slow.

    Args:
        kind: What keeps its state here, so that a fleet's file is not taken for a follower's.

    Attributes:
        fault: Why the last write failed, or nothing.
    """

    def __init__(self, path: str, kind: str) -> None:
        check_writable(path)
        self._path, self._kind, self.fault = Path(path), kind, ""
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def load(self, restore: Callable[[dict[str, Any]], None]) -> str:
        """Give `restore` the saved state, if there is any, and return a warning or nothing.

        A file that cannot be read, or that `restore` raises for, is renamed and not lost.
        """
        try:
            if not self._path.is_file():
                return ""
            if self._path.stat().st_size > _LARGEST:
                raise ValueError("it is too large")
            data = json.loads(self._path.read_bytes())
            if (data["format"], data["kind"]) != (FORMAT, self._kind):
                found = f"format {data['format']} of a {data['kind']}"
                raise ValueError(f"it has {found}, and this is a {self._kind} of format {FORMAT}")
            restore(data)
        except KeyError as error:
            return self._set_aside(f"it lacks {error}")
        except (OSError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
            return self._set_aside(str(error))
        return ""

    def _set_aside(self, why: str) -> str:
        aside = self._path.with_name(f"{self._path.name}.unread-{time.time_ns() // 10**6}")
        try:
            self._path.rename(aside)
        except OSError as error:
            raise InvalidInputError(
                f"{self._path}: cannot read it ({why}), nor rename it ({error.strerror})"
            ) from None
        return f"cannot read {self._path}: {why}. It is now {aside.name}, and no order is taken up"

    def save(self, state: dict[str, Any], wait: bool = False) -> None:
        """Write the state in place of any that is still waiting to be written."""
        content = json.dumps({"format": FORMAT, "kind": self._kind, **state}).encode()
        if self._writing is not None:
            self._writing.cancel()
        self._writing = self._thread.submit(self._write, content)
        if wait:
            self._writing.result()

    def _write(self, content: bytes) -> None:
        try:
            write_atomically(self._path, content)
        except InvalidInputError as error:
            self.fault = str(error)
        else:
            self.fault = ""
