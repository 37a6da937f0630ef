"""What the follower's `state_file` holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rclpy.node import Node

from stl_rrt_planner.msg import Shape

from ...mission.executive import Executive
from ...mission.orders import TASK_ID
from ...mission.snapshot import Data, executive_data, restore_executive
from ..memory import Memory
from .replans import PlannerLink, World

_SHAPE_LISTS = ("regions", "obstacles", "disturbance")


class FollowerMemory(Memory):
    """The `Memory` of an executive, and of the world in which the `planner` replans its task."""

    def __init__(self, node: Node, executive: Executive, planner: PlannerLink) -> None:
        super().__init__(node, "follower", executive.shift.book)
        self._executive, self._planner = executive, planner

    def _contents(self) -> Data:
        has_task = any(order.id == TASK_ID for order in self._book.open)
        world = has_task and _world_data(self._planner.world)
        return {"world": world, **executive_data(self._executive)}

    def _restore(self, data: Data) -> None:
        world = _world_from(data["world"]) if data["world"] else World()
        restore_executive(self._executive, data)
        self._planner.world = world

    def _milestones(self) -> object:
        return super()._milestones(), set(self._executive.shift.confirmation.awaited)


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
