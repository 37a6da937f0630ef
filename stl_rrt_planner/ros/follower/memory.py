"""The follower's `state_file`: when it is written, and what it holds besides the executive."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

from builtin_interfaces.msg import Time

from stl_rrt_planner.msg import Shape

from ...files.state_file import StateFile
from ...mission.executive import Executive
from ...mission.orders import TASK_ID
from ...mission.snapshot import executive_data, milestones, restore_executive
from ..conversions import seconds
from .replans import World

# Seconds between saves while nothing of note happens. They record how long a stay has lasted.
_PERIOD = 1.0
_SHAPE_LISTS = ("regions", "obstacles", "disturbance")


class Memory:
    """Saves an executive and takes it up again. Without a `path` it does nothing.

    Attributes:
        epoch: The stamp of the executive's time 0.
        world: The one that was saved with a task.
    """

    def __init__(self, path: str, executive: Executive) -> None:
        self._file = StateFile(path, "follower") if path else None
        self._executive, self.epoch, self.world = executive, Time(), World()
        self._saved_at, self._milestones = -inf, object()

    @property
    def fault(self) -> str:
        return "" if self._file is None else self._file.fault

    def recall(self, stamp: Any) -> str:
        """Take up the saved state, or else start the clock at `stamp`. Returns any warning."""

        def restore(data: dict[str, Any]) -> None:
            epoch, saved = Time(sec=int(data["epoch"])), float(data["time"])
            if seconds(stamp) < seconds(epoch) + saved - _PERIOD:
                raise ValueError("it was written at a later time than the clock now shows")
            world = _world_from(data["world"]) if data["world"] else World()
            restore_executive(self._executive, data)
            self.epoch, self.world = epoch, world

        self.epoch = Time(sec=stamp.sec)
        return "" if self._file is None else self._file.load(restore)

    def keep(self, now: float, world: World) -> None:
        """Save in the background, if something of note has happened or it is time."""
        if self._file is None:
            return
        book = self._executive.shift.book
        reached = milestones(book), set(self._executive.shift.confirmation.awaited)
        if reached != self._milestones or (book.open and abs(now - self._saved_at) >= _PERIOD):
            self._milestones = reached
            self.save(now, world, wait=False)

    def save(self, now: float, world: World, wait: bool = True) -> None:
        if self._file is not None:
            has_task = any(order.id == TASK_ID for order in self._executive.shift.book.open)
            own = {"epoch": self.epoch.sec, "time": now, "world": has_task and _world_data(world)}
            self._file.save(own | executive_data(self._executive), wait)
            self._saved_at = now

    def close(self) -> bool:
        """Leave the file as it is from now on, and return whether there is one."""
        file, self._file = self._file, None
        return file is not None


def _world_data(world: World) -> dict[str, Any]:
    def plain(shape: Any) -> dict[str, Any]:
        fields = ((name, getattr(shape, name)) for name in Shape.get_fields_and_field_types())
        return {name: x if isinstance(x, str | float) else list(x) for name, x in fields if x}

    return vars(world) | {key: list(map(plain, getattr(world, key))) for key in _SHAPE_LISTS}


def _world_from(data: dict[str, Any]) -> World:
    def shape(fields: dict[str, Any]) -> Any:
        blank, message = Shape(), Shape()
        for name, given in dict(fields).items():
            kind: Any = type(getattr(blank, name, None))
            if kind is type(None):
                raise ValueError(f"a shape has no field {name}")
            is_list = issubclass(kind, Sequence) and kind is not str
            setattr(message, name, list(map(float, given)) if is_list else kind(given))
        return message

    regions, obstacles, disturbance = (list(map(shape, data[key])) for key in _SHAPE_LISTS)
    return World(
        regions, obstacles, disturbance, str(data["objective"]), float(data["obstacle_zero"])
    )
