"""What is clicked in RViz: a goal to go to, and points that outline a region."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from math import inf, pi
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, Pose, PoseStamped
from rclpy.node import Node
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.msg import Shape
from stl_rrt_planner.srv import PlanSTL

from ...arrays import Array
from ...errors import PlannerError
from ...files.output import check_writable, write_atomically
from ...files.shapes import read_shape
from ...scenario.limits import MAX_HORIZON
from ..conversions import floats
from ..frames import Rigid
from ..parameters import declare, value
from ..runtime import LATCHED
from .markers import Canvas
from .site import Site

_GOAL = "clicked_goal"
# A click closes an outline within these metres of its first corner, or this share of a small one.
_CLOSING, _CLOSING_SHARE = 0.2, 0.1
# Corners are kept to the centimetre: no click is finer.
_DECIMALS = 2


class GoalClicks:
    """A listener that makes each `goal_pose` a request for `submit`. A vehicle takes its yaw."""

    def __init__(self, node: Node, site: Site, submit: Callable[[Any], None]) -> None:
        self._node, self._site, self._submit = node, site, submit
        declare(node, "drive_goals", False, "Whether a goal on goal_pose is also driven")
        declare(node, "goal_radius", 0.25, "Metres within which it is reached", between=(1e-3, 1e6))
        declare(node, "goal_deadline", 600.0, "Seconds to reach it in", between=(1.0, MAX_HORIZON))
        declare(
            node,
            "goal_yaw_tolerance",
            0.25,
            "Radians within which a vehicle has to face along the goal's arrow",
            between=(1e-3, pi),
        )
        node.create_subscription(PoseStamped, "goal_pose", self._go, 1)

    def _go(self, goal: Any) -> None:
        try:
            pose = _in_scenario(self._site, goal.header, goal.pose, "the clicked goal")
        except PlannerError as error:
            self._node.get_logger().warning(str(error))
            return
        place = pose.translation[: len(self._site.base.system.position)]
        region = Shape(name=_GOAL, center=floats(place), radius=value(self._node, "goal_radius"))
        if self._site.base.vehicle:
            region.yaw, region.yaw_tolerance = pose.yaw, value(self._node, "goal_yaw_tolerance")
        request = PlanSTL.Request(
            task=f"F[0,{value(self._node, 'goal_deadline'):f}] {_GOAL}",
            regions=[region],
            margin=min(region.radius, region.yaw_tolerance or inf) / 2,
            execute=value(self._node, "drive_goals"),
            to_drive=True,
            brief=True,
        )
        self._submit(request)


class OutlineClicks:
    """A listener that collects each `clicked_point`, and makes a closed ring of them a region."""

    def __init__(self, node: Node, site: Site, redraw: Callable[[], None]) -> None:
        self._logger, self._site, self._redraw = node.get_logger(), site, redraw
        description = "The YAML file to which ~/save_regions adds the regions that were clicked"
        self._file = declare(node, "regions_file", "", description, read_only=True)
        if self._file:
            check_writable(self._file)
        self._corners: list[Array] = []
        self._lines: list[str] = []
        self._saved = 0
        self._sketch = node.create_publisher(MarkerArray, "~/outline", LATCHED)
        node.create_subscription(PointStamped, "clicked_point", self._click, 10)
        node.create_service(Trigger, "~/save_regions", self._save)

    def _click(self, click: Any) -> None:
        try:
            pose = Pose(position=click.point)
            point = _in_scenario(self._site, click.header, pose, "the clicked point").translation
            self._add(point[:2].round(_DECIMALS) + 0.0)
            canvas = Canvas(self._site.scenario())
        except (PlannerError, OSError, UnicodeError) as error:
            self._logger.warning(str(error))
        else:
            self._sketch.publish(canvas.array(canvas.sketch(np.reshape(self._corners, (-1, 2)))))

    def _add(self, point: Array) -> None:
        corners = self._corners
        size = np.linalg.norm(np.ptp(corners, axis=0)) if corners else 0.0
        if not size or np.linalg.norm(point - corners[0]) > min(_CLOSING, _CLOSING_SHARE * size):
            corners.append(point)
            return
        self._corners, name = [], self._free_name()
        rows = [corner.tolist() for corner in corners]
        dimension = len(self._site.base.system.position)
        try:
            self._site.add_region(name, read_shape({"outline": rows}, dimension, name))
        except PlannerError as error:
            self._logger.warning(f"{error}. The clicks are dropped: begin again")
            return
        self._lines.append(f"{name}: {{outline: {rows}}}")
        self._logger.info(f"tasks may now name this region: {self._lines[-1]}")
        self._redraw()

    def _free_name(self) -> str:
        written = self._written()
        names = (f"region{number}" for number in count(1))
        return next(n for n in names if n not in self._site.base.regions and f"{n}:" not in written)

    def _written(self) -> str:
        file = Path(self._file)
        return file.read_text(encoding="utf-8") if self._file and file.is_file() else ""

    def _save(self, _: Any, response: Any) -> Any:
        response.message = "regions: {" + ", ".join(self._lines) + "}"
        try:
            if not self._lines:
                raise PlannerError("click a region's corners in RViz first, then its first again")
            if self._file:
                self._append(self._lines[self._saved :])
                self._saved = len(self._lines)
                response.message = f"saved in {self._file}: {response.message}"
            response.success = True
        except (PlannerError, OSError, UnicodeError) as error:
            response.message = f"{error}; {response.message}"
        return response

    def _append(self, lines: list[str]) -> None:
        before = self._written().rstrip() or "regions:"
        first, *rest = (line for line in before.splitlines() if line.strip())
        if first != "regions:" or not all(line.startswith("  ") for line in rest):
            raise PlannerError(f"regions_file: {self._file} holds more than regions; name another")
        write_atomically(self._file, ("\n  ".join([before, *lines]) + "\n").encode())


def _in_scenario(site: Site, header: Any, pose: Any, what: str) -> Rigid:
    """A pose in the scenario's frame."""
    place = Rigid.from_message(pose.position, pose.orientation, what)
    if header.frame_id.lstrip("/") in ("", site.frame_id):
        return place
    return site.frames.lookup(site.frame_id, header.frame_id, what) @ place
