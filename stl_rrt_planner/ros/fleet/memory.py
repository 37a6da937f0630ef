"""The fleet node's clock and `state_file`: when that is written, and what it holds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message

from stl_rrt_planner.srv import PlanFleet

from ...files.state_file import StateFile
from ...mission.fleet.dispatcher import Dispatcher
from ...mission.fleet.snapshot import dispatcher_data, restore_dispatcher
from ...mission.snapshot import milestones

# Seconds between saves while nothing of note happens.
_PERIOD = 1.0
# The fields of a request that describe its world.
_WORLD = ("regions", "obstacles", "margin", "time_limit")


class Memory:
    """Saves a dispatcher and takes it up again. Without a `path` it only keeps the time.

    Attributes:
        is_recalled: Whether `recall` has set the clock.
    """

    def __init__(self, path: str, dispatcher: Dispatcher) -> None:
        self._file = StateFile(path, "fleet") if path else None
        self._dispatcher, self._epoch, self.is_recalled = dispatcher, 0, False
        self._world = ""
        self._saved_at, self._milestones = -inf, object()

    @property
    def fault(self) -> str:
        return "" if self._file is None else self._file.fault

    def seconds(self, stamp: Any) -> float:
        """A stamp on the dispatcher's clock, which starts near zero to keep its precision."""
        return float(stamp.sec - self._epoch + stamp.nanosec / 1e9)

    def remember(self, request: Any) -> None:
        """Keep the world of the PlanFleet request that is being driven."""
        world = PlanFleet.Request(**{key: getattr(request, key) for key in _WORLD})
        self._world = serialize_message(world).hex()

    def recall(self, stamp: Any, changes_of: Callable[[Any], Mapping[str, Any]]) -> str:
        """Take up the saved state, or else start the clock at `stamp`. Returns any warning."""

        def restore(data: dict[str, Any]) -> None:
            epoch, world = int(data["epoch"]), bytes.fromhex(data["world"])
            if stamp.sec + 1 < epoch + float(data["time"]) - _PERIOD:
                raise ValueError("it was written at a later time than the clock now shows")
            try:
                changes = changes_of(deserialize_message(world, PlanFleet.Request)) if world else {}
            except RuntimeError as error:
                raise ValueError(f"its world is no request: {error}") from None
            restore_dispatcher(self._dispatcher, data, changes)
            self._epoch, self._world = epoch, data["world"]

        self._epoch, self.is_recalled = stamp.sec, True
        return "" if self._file is None else self._file.load(restore)

    def keep(self, now: float) -> None:
        """Save in the background, if something of note has happened or it is time."""
        if self._file is None:
            return
        book = self._dispatcher.book
        reached = milestones(book)
        if reached != self._milestones or (book.open and abs(now - self._saved_at) >= _PERIOD):
            self._milestones = reached
            self.save(now, wait=False)

    def save(self, now: float, wait: bool = True) -> None:
        if self._file is not None and self.is_recalled:
            world = self._world if self._dispatcher.changes else ""
            own = {"epoch": self._epoch, "time": now, "world": world}
            self._file.save(own | dispatcher_data(self._dispatcher), wait)
            self._saved_at = now

    def close(self) -> bool:
        """Leave the file as it is from now on, and return whether there is one."""
        file, self._file = self._file, None
        return file is not None
