"""The live `map` topic as an occupancy grid: a map server's, a SLAM's, or a Nav2 costmap."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid as MapMessage
from numpy.typing import NDArray
from rclpy.node import Node

from ..errors import InvalidInputError
from ..files.maps import grid_from_occupancy
from ..geometry.grid import OccupancyGrid
from .conversions import seconds
from .frames import Frames, Rigid, UnavailableError
from .parameters import declare, value
from .runtime import LATCHED, Journal

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    OccupancyGridUpdate = None

Cells = NDArray[np.int8]

# The cosine of the tilt, about a degree, up to which a map counts as level.
_LEVEL = 0.9998
# A cell's values. In a costmap, all below lethal only say that an obstacle is near.
_UNKNOWN, _FREE, _INSCRIBED, _LETHAL = -1, 25, 99, 100
# A SLAM's cell below this value is more likely to be free than not.
_EVEN_ODDS = 50
# The updates that may wait to be read, and that are kept for a map which they have overtaken.
_UPDATES = 50
# Seconds by which a map and an update may overtake each other. More means that the clock was reset.
_OVERTAKING = 5.0
_THRESHOLDS = {
    "free_thresh": "A cell of the live map is free up to this occupancy; -1 suits the map's kind",
    "occupied_thresh": "A cell above this occupancy is blocked, and one between the two unknown",
}


class MapListener:
    """The newest map, with its updates. `on_change` is called when its cells change."""

    def __init__(
        self, node: Node, frames: Frames, on_change: Callable[[], None] = lambda: None
    ) -> None:
        self._node, self._frames, self._on_change = node, frames, on_change
        self._journal = Journal(node)
        for name, description in _THRESHOLDS.items():
            declare(node, name, -1.0, description, between=(-1.0, 1.0))
        self._message: Any = None
        self._cells: Cells = np.empty(0, np.int8)
        self._fault = ""
        # The stamp of the map, or 0 if it has none or the clock was reset since.
        self._stamp = 0.0
        self._updates: deque[Any] = deque(maxlen=_UPDATES)
        self._converted_with: tuple[object, ...] = ()
        self._grid: OccupancyGrid | None = None
        self._topic = node.create_subscription(MapMessage, "map", self._keep, LATCHED).topic_name
        self._is_costmap = "costmap" in self._topic.rpartition("/")[2]
        self.warning = ""
        if OccupancyGridUpdate is not None:
            # Volatile, which matches every publisher. The name follows a remapping of the map's.
            updates = f"{self._topic}_updates"
            node.create_subscription(OccupancyGridUpdate, updates, self._update, _UPDATES)

    def _keep(self, message: Any) -> None:
        before, info, stamp = self._content(), message.info, seconds(message.header.stamp)
        if stamp < self._stamp:
            self._updates.clear()
        # The first map is latched, and may be of any age.
        self._stamp, lead = stamp, _OVERTAKING if before else inf
        self._message, self._cells, self._fault = message, np.array(message.data, np.int8), ""
        if self._cells.size != info.width * info.height:
            self._fault = f"is {info.width} by {info.height} cells but holds {self._cells.size}"
        for update in self._updates:
            if 0 < stamp < seconds(update.header.stamp) <= stamp + lead:
                self._patch(update)
        if self._content() != before:
            self._note_change()

    def _update(self, update: Any) -> None:
        stamp = seconds(update.header.stamp)
        latest = seconds(self._updates[-1].header.stamp) if self._updates else 0.0
        if stamp < max(latest, self._stamp - _OVERTAKING):
            self._updates.clear()
            self._stamp = 0.0
        self._updates.append(update)
        if self._message is not None and not 0 < stamp < self._stamp and self._patch(update):
            self._note_change()

    def _patch(self, update: Any) -> bool:
        """Write an update into the cells, and say whether that has changed anything."""
        if self._fault:
            return False
        info, x, y = self._message.info, update.x, update.y
        window = self._cells.reshape(info.height, info.width)[y:, x:]
        window = window[: update.height, : update.width]
        size = (update.height, update.width)
        if min(x, y) < 0 or window.shape != size or window.size != len(update.data):
            # To go on without it could be to drive into what it shows.
            self._fault = "has had an update that does not fit it; publish the whole map again"
            return True
        patch = np.array(update.data, np.int8).reshape(size)
        differs = not np.array_equal(window, patch)
        window[:] = patch
        return differs

    def _content(self) -> tuple[object, ...]:
        """All of the map but its stamps, which change each time it is published."""
        if self._message is None:
            return ()
        info = self._message.info
        layout = (info.resolution, info.width, info.height, info.origin)
        return self._message.header.frame_id, layout, self._cells.tobytes(), self._fault

    def _note_change(self) -> None:
        self._converted_with = ()
        self._on_change()

    def latest(self, frame: str, unknown: str) -> OccupancyGrid:
        """The map in `frame`, with unknown cells `blocked` or `free`, or `UnavailableError`.

        While the same cells block, it is the same object, and so keeps what was computed from it.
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
        if self._fault:
            raise UnavailableError(f"{what} {self._fault}")
        origin = (float(corner.translation[0]), float(corner.translation[1]))
        thresholds = [value(self._node, name) for name in _THRESHOLDS]
        settings = (origin, corner.yaw, unknown, thresholds)
        if self._grid is None or settings != self._converted_with:
            cells = self._classified(self._cells.reshape(info.height, info.width), thresholds)
            # The field is a float32: recover the decimal that the map's author wrote.
            resolution = float(str(np.float32(info.resolution)))
            try:
                grid = grid_from_occupancy(cells, resolution, origin, corner.yaw, unknown)
            except InvalidInputError as error:
                raise UnavailableError(f"{what} is unusable: {error}") from error
            if self._grid is None or not _same(grid, self._grid):
                self._grid = grid
            self._converted_with = settings
        return self._grid

    def _classified(self, cells: Cells, thresholds: list[float]) -> Cells:
        """The cells as free, unknown or lethal. A threshold that is not set takes the other's."""
        given = [round(100 * threshold) for threshold in thresholds if threshold >= 0]
        self._is_costmap = self._is_costmap or is_inflated(cells)
        limits = given or [_INSCRIBED if self._is_costmap else _FREE]
        free, occupied = min(limits), limits[-1]
        self.warning = ""
        if self._is_costmap and OccupancyGridUpdate is None:
            self.warning = (
                f"map_msgs is not installed, so {self._topic}_updates is not heard; "
                "install it, or set the costmap's always_send_full_costmap"
            )
        elif not (given or self._is_costmap) and _is_mostly_doubtful(cells):
            self.warning = (
                f"much of the map on {self._topic} has occupancies from {_FREE + 1} to "
                f"{_EVEN_ODDS - 1}, which block; if they are floor, as in Cartographer's maps, "
                "set free_thresh to 0.49"
            )
        if self.warning:
            self._journal.warning(self.warning)
        classes = np.where(cells > occupied, np.int8(_LETHAL), np.int8(0))
        classes[(cells < 0) | ((free < cells) & (cells <= occupied))] = _UNKNOWN
        return classes


def is_inflated(cells: Cells) -> bool:
    """Whether most of the known cells beside lethal ones are inscribed, as in a costmap alone."""
    lethal = np.pad(cells == _LETHAL, 1)
    beside = lethal[:-2, 1:-1] | lethal[2:, 1:-1] | lethal[1:-1, :-2] | lethal[1:-1, 2:]
    rim = cells[beside & (cells >= 0) & (cells < _LETHAL)]
    return bool(2 * np.count_nonzero(rim == _INSCRIBED) > len(rim))


def _is_mostly_doubtful(cells: Cells) -> bool:
    """Whether a tenth or more of what is probably floor has too high a value to count as free."""
    doubtful = np.count_nonzero((cells > _FREE) & (cells < _EVEN_ODDS))
    return bool(10 * doubtful > np.count_nonzero((cells >= 0) & (cells < _EVEN_ODDS)))


def _same(one: OccupancyGrid, other: OccupancyGrid) -> bool:
    places = [(grid.resolution, grid.origin, grid.yaw) for grid in (one, other)]
    return places[0] == places[1] and np.array_equal(one.blocked, other.blocked)
