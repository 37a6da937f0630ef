"""The live `map` topic as an occupancy grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid as MapMessage
from rclpy.node import Node

from ..errors import InvalidInputError
from ..files.maps import grid_from_occupancy
from ..geometry.grid import OccupancyGrid
from .frames import Frames, Rigid, UnavailableError
from .runtime import LATCHED

# The cosine of the tilt, about a degree, up to which a map counts as level.
_LEVEL = 0.9998


class MapListener:
    """Keeps the newest map. `on_change` is called when one differs from the one before."""

    def __init__(
        self, node: Node, frames: Frames, on_change: Callable[[], None] = lambda: None
    ) -> None:
        self._frames, self._on_change = frames, on_change
        self._message: Any = None
        self._converted: tuple[tuple[object, ...], OccupancyGrid] | None = None
        self._topic = node.create_subscription(MapMessage, "map", self._keep, LATCHED).topic_name

    def _keep(self, message: Any) -> None:
        if self._message is None or _content(message) != _content(self._message):
            self._message, self._converted = message, None
            self._on_change()

    def latest(self, frame: str, unknown: str) -> OccupancyGrid:
        """The map in `frame`, with unknown cells `blocked` or `free`, or `UnavailableError`.

        An unchanged map gives the same object, and so keeps what was computed from it.
        """
        message, what = self._message, f"the map on {self._topic}"
        if message is None:
            raise UnavailableError(
                f"no map has arrived on {self._topic}; it must be reliable and transient-local"
            )
        info = message.info
        corner = self._frames.lookup(frame, message.header.frame_id, what) @ Rigid.from_message(
            info.origin.position, info.origin.orientation, what
        )
        if corner.rotation[2, 2] < _LEVEL:
            raise UnavailableError(f"{what} is not level in frame '{frame}'")
        origin = (float(corner.translation[0]), float(corner.translation[1]))
        key = (origin, corner.yaw, unknown)
        if self._converted is None or self._converted[0] != key:
            if len(message.data) != info.width * info.height:
                raise UnavailableError(
                    f"{what} is {info.width} by {info.height} cells but holds {len(message.data)}"
                )
            values = np.asarray(message.data, np.int8).reshape(info.height, info.width)
            # The field is a float32: recover the decimal that the map's author wrote.
            resolution = float(str(np.float32(info.resolution)))
            try:
                grid = grid_from_occupancy(values, resolution, origin, corner.yaw, unknown)
            except InvalidInputError as error:
                raise UnavailableError(f"{what} is unusable: {error}") from error
            self._converted = key, grid
        return self._converted[1]


def _content(message: Any) -> tuple[object, ...]:
    """All of a map but its stamps, which change each time it is published."""
    info = message.info
    layout = (info.resolution, info.width, info.height, info.origin)
    return message.header.frame_id, layout, message.data.tobytes()
