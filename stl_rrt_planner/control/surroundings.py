"""What stands round the robot, by the map and by the scanner, and where it blocks a course."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Polytope
from .base import Base, Command, Pose, axes
from .collision_monitor import CollisionMonitor
from .course import SAME_PLACE, Course
from .jump_filter import JumpFilter
from .obstacle_layer import ObstacleLayer, Scan, distances_to

# Seconds between scans that are marked in the layer. The collision monitor gets them all.
_MARKING_PERIOD = 0.09
# Poses kept, to place a scan that arrives late.
_HISTORY = 50
# Metres between the places on a course that are checked against the scanner's points.
_SPACING = 0.04
# Metres kept from those points even by a plan with no padding: more than the collision monitor's.
_LEAST_GAP = 0.03
# Room is sought in these directions, in steps of this many metres.
_DIRECTIONS = np.array([axes(angle)[0] for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False)])
_STEP = 0.015


@dataclass(frozen=True)
class Blockage:
    """The distances along a course at which the map, a thing that stays, and anything block it."""

    by_map: float = np.inf
    by_staying: float = np.inf
    first: float = np.inf


class Surroundings:
    def __init__(self, base: Base, robot_radius: float) -> None:
        self.grid: OccupancyGrid | None = None
        self.layer = ObstacleLayer(robot_radius)
        self.monitor = CollisionMonitor(base, robot_radius)
        self._radius, self._jumps = robot_radius, JumpFilter()
        self._poses: deque[Pose] = deque(maxlen=_HISTORY)
        self._scan: Scan | None = None
        self._marked_at = -np.inf
        self._checked: tuple[Course, OccupancyGrid, Array] | None = None

    def update(
        self, pose: Pose, command: Command, grid: OccupancyGrid | None, scan: Scan | None
    ) -> tuple[Pose, bool]:
        """Take in the latest of each.

        Returns the pose without a jump that the scan refutes, and whether the map or the layer has
        changed.
        """
        changed, self.grid = grid is not self.grid, grid
        self._poses.append(pose)
        self._jumps.note(pose)
        if scan is None:
            self._jumps.check(None, pose, grid)
        elif scan is not self._scan:
            self._scan = scan
            self.monitor.see(scan)
            if scan.time >= self._marked_at + _MARKING_PERIOD:
                changed, self._marked_at = True, scan.time
                then = self._pose_at(scan.time, command)
                self._jumps.check(scan, then, grid)
                self.layer.update(scan, self._jumps.corrected(then), grid)
        return self._jumps.corrected(pose), changed

    def _pose_at(self, time: float, command: Command) -> Pose:
        """The pose at a recent time, as the localiser would give it now: after any jump since."""
        now, then = self._poses[-1], min(self._poses, key=lambda pose: abs(pose.time - time))
        driven = (now.time - then.time) * (now.velocity + then.velocity) / 2
        return replace(then, position=now.position - driven).moved(command, time)

    def limited(self, command: Command, pose: Pose) -> Command:
        """The command, slowed so that the robot can stop for what it sees."""
        return self.monitor.limited(command, (self.layer.points - pose.position) @ axes(pose.yaw).T)

    def blockage(self, course: Course, since: float, padding: float) -> Blockage:
        """Check a course from the distance `since` on.

        Half the padding may go, so that noise and a map that flickers do not stop the robot.
        """
        if since >= course.distances[-1]:
            return Blockage()
        by_map = np.inf
        if self.grid is not None:
            ends = self._blocked_legs(course, self.grid, padding)
            if len(ahead := ends[ends > since]):
                leg = np.searchsorted(course.distances, ahead[0]) - 1
                by_map = max(float(course.distances[leg]), since)
        distances = np.append(
            np.arange(since, course.distances[-1], _SPACING), course.distances[-1]
        )
        places, needed = course.point_at(distances), self._radius + max(padding / 2, _LEAST_GAP)
        by_staying, by_any = (
            float(distances[distances_to(points, places) < needed].min(initial=np.inf))
            for points in (self.layer.points[self.layer.stay], self.layer.points)
        )
        return Blockage(by_map, by_staying, min(by_map, by_any))

    def _blocked_legs(self, course: Course, grid: OccupancyGrid, padding: float) -> Array:
        """The distance to the end of each leg that the map blocks."""
        if self._checked is None or self._checked[0] is not course or self._checked[1] is not grid:
            needed = max(self._radius + padding / 2 - SAME_PLACE, 0.0)
            clear = grid.clears(course.points[:-1], course.points[1:], needed)
            self._checked = course, grid, course.distances[1:][~clear]
        return self._checked[2]

    def room_near(
        self, pose: Pose, place: Array, gap: float, reach: float, shapes: Sequence[Polytope]
    ) -> Array | None:
        """As `nearest_room`, also clear of all that the robot, at `pose`, sees."""
        seen = pose.position + self.monitor.hits @ axes(pose.yaw)
        # Noise brings the nearest hit on a wall closer than the wall is.
        gaps = [lambda places: distances_to(seen, places) + _LEAST_GAP]
        gaps += [lambda places, shape=shape: -shape.depth(places) for shape in shapes]
        return nearest_room(self.grid, place, self._radius + gap, reach, gaps)


def nearest_room(
    grid: OccupancyGrid | None,
    position: Array,
    radius: float,
    reach: float = 0.5,
    gaps: Sequence[Callable[[Array], Array]] = (),
) -> Array | None:
    """The nearest place within `reach` where a disc has room, or None.

    The straight way to it comes no nearer to anything than `position` is. Each of `gaps` gives the
    distance from places to something more to keep clear of.
    """
    gaps = [*gaps, *([] if grid is None else [grid.distance])]

    def clearance(places: Array) -> Array:
        return np.min([np.full(len(places), np.inf), *(gap(places) for gap in gaps)], axis=0)

    here = clearance(position[None])[0]
    if here > radius:
        return position
    directions = _DIRECTIONS
    for distance in np.arange(_STEP, reach, _STEP):
        places = position + distance * directions
        room = clearance(places)
        if room.max() > radius:
            return np.array(places[room.argmax()])
        directions = directions[room >= here - SAME_PLACE / 2]
        if not len(directions):
            break
    return None
