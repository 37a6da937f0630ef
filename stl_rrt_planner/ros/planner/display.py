"""Publishes `~/world`, `~/map` and `~/tree` from a thread, off the path of any request."""

from __future__ import annotations

import threading
import time
import traceback
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid as MapMessage
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ...geometry.grid import OccupancyGrid
from ...mission.jobs import Answer
from ...scenario.problem import Scenario
from ..runtime import LATCHED, Journal
from .markers import Canvas

# Seconds between redraws, at the least.
_PERIOD = 0.1
# However large the world, drawing takes no more than this share of the time.
_DUTY = 0.15
# The scenario's fields from which the markers that stand still are made.
_STILL = (
    *("workspace", "obstacles", "moving_obstacles", "regions", "moving_regions"),
    *("headings", "speed_zones", "gates"),
)


@dataclass(frozen=True, eq=False)
class _Scene:
    """One thing to draw. `time_zero` is the node's clock at the start of the answer's plan."""

    scenario: Scenario
    answer: Answer | None
    time_zero: float


class Display:
    """The publisher of what RViz shows of a node's scenario and its latest answer."""

    def __init__(self, node: Node) -> None:
        self._clock, self._journal = node.get_clock(), Journal(node)
        self._world = node.create_publisher(MarkerArray, "~/world", LATCHED)
        self._tree = node.create_publisher(MarkerArray, "~/tree", LATCHED)
        self._map = node.create_publisher(MapMessage, "~/map", LATCHED)
        self._grid: OccupancyGrid | None = None
        self._scene: _Scene | None = None
        self._drawn: tuple[_Scene | None, float] = None, 0.0
        self._still: tuple[tuple[object, ...], list[Any]] = (), []
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        self._thread.start()

    @property
    def is_blank(self) -> bool:
        return self._scene is None

    def show(self, scenario: Scenario, answer: Answer | None = None, time_zero: float = 0) -> None:
        """Draw this next, in place of anything not yet drawn."""
        self._scene = _Scene(scenario, answer, time_zero)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _keep_drawing(self) -> None:
        spent = 0.0
        while not self._closed.wait(max(_PERIOD, spent / _DUTY)):
            began, scene = time.thread_time(), self._scene
            try:
                if scene is not None:
                    self._draw(scene)
            except Exception:
                self._journal.error(f"cannot draw the markers:\n{traceback.format_exc()}")
            spent = time.thread_time() - began

    def _draw(self, scene: _Scene) -> None:
        scenario, answer = scene.scenario, scene.answer
        if len(scenario.system.position) == 1:
            return
        moment = 0.0
        if answer is not None:
            own = (each.reference for each in (answer, *answer.robots.values()))
            end = max((each.times[-1] for each in own if each is not None), default=0.0)
            moment = min(max(self._clock.now().nanoseconds / 1e9 - scene.time_zero, 0.0), end)
        is_new = scene is not self._drawn[0]
        if not is_new and (moment == self._drawn[1] or not self._world.get_subscription_count()):
            return
        self._drawn = scene, moment
        canvas = Canvas(scenario)
        if scenario.grid is not None and scenario.grid is not self._grid:
            self._grid = scenario.grid
            self._map.publish(_map_message(scenario.grid, scenario.frame_id))
        shapes = tuple(getattr(scenario, name) for name in _STILL)
        if shapes != self._still[0]:
            self._still = shapes, canvas.world()
        moving = canvas.moving(moment) + (canvas.polytope(answer, moment) if answer else [])
        self._world.publish(canvas.array(self._still[1] + moving))
        if is_new:
            self._tree.publish(canvas.array([] if answer is None else canvas.search(answer)))


def _map_message(grid: OccupancyGrid, frame: str) -> Any:
    """The cells that plans keep clear of, with the keep-out mask among them."""
    message = MapMessage(data=array("b", (grid.blocked * np.int8(100)).tobytes()))
    info, message.header.frame_id = message.info, frame
    info.resolution, (info.height, info.width) = float(grid.resolution), grid.blocked.shape
    info.origin.position.x, info.origin.position.y = map(float, grid.origin)
    turn = info.origin.orientation
    turn.z, turn.w = float(np.sin(grid.yaw / 2)), float(np.cos(grid.yaw / 2))
    return message
