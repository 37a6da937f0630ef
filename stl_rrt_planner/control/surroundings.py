"""What stands round the robot, by the map and by the scanner, and where it blocks a course."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area
from ..scenario.operations import Gate, with_gates_open
from .base import Base, Command, Pose, axes, directions, nearest_turn
from .body import Body, Distance, distance_from
from .collision_monitor import CollisionMonitor
from .course import SAME_PLACE, Course
from .jump_filter import JumpFilter
from .obstacle_layer import ObstacleLayer, distances_to
from .path import TimedPath
from .scan import Scan

# Poses kept, to place a scan that arrives late.
_HISTORY = 50
_SCANNER_FAULT = (
    "the scanner has failed: none of its beams is valid "
    "(if it does that in open space, set scan_invalid_is_clear)"
)


@dataclass(frozen=True)
class SurroundingsParameters:
    """The tuning of `Surroundings`. Lengths are in metres.

    Attributes:
        marking_period: Seconds between scans that are marked. The collision monitor gets them all.
        spacing: Between the places on a course that are checked.
        least_gap: Kept from the scanner's points even by a plan with no padding. It is more than
            the collision monitor keeps.
        stand_off: How far short of a blockage to wait. It leaves a person room to step aside.
        pose_error: How far the localiser may misplace the robot among the map's walls.
        screened: A blank scan is no fault if this share of its beams end in the blind zone.
        room_directions, room_step: Room is sought in so many directions, in steps of this length.
        vehicle_nudge: How far aside a vehicle's plan may start, as it cannot step there.
    """

    marking_period: float = 0.09
    spacing: float = 0.04
    least_gap: float = 0.03
    stand_off: float = 0.2
    pose_error: float = 0.1
    screened: float = 0.7
    room_directions: int = 24
    room_step: float = 0.015
    vehicle_nudge: float = 0.05


_TUNING = SurroundingsParameters()


@dataclass(frozen=True)
class Blockage:
    """Distances along a course; infinite where there is nothing.

    Attributes:
        by_map, by_staying, first: Where the map, a thing that stays, and anything block it.
        stop_at: Where to wait for it to clear.
    """

    by_map: float = np.inf
    by_staying: float = np.inf
    first: float = np.inf
    stop_at: float = np.inf


class Passage(NamedTuple):
    """A course's way through a gate: the distances at which to wait for it, and to be through."""

    gate: str
    wait_at: float
    clear_at: float


class Surroundings:
    """A robot's map, its memory of what it has scanned, and its collision monitor.

    A gate blocks no course, whatever the map or the scan shows, but the robot stops for a shut one.

    Attributes:
        grid: The latest map, with its gates open.
        fault: What is wrong with the scanner, if the robot must stand for that.
    """

    def __init__(
        self, base: Base, body: Body, gates: Mapping[str, Gate] | None = None, yaw: float = 0.0
    ) -> None:
        """The robot's heading is counted on from the turn that is nearest to `yaw`."""
        self.grid: OccupancyGrid | None = None
        self.fault = ""
        self.layer, self.monitor = ObstacleLayer(body), CollisionMonitor(base, body)
        self._base, self._body, self._gates, self._yaw = base, body, dict(gates or {}), yaw
        self._jumps = JumpFilter()
        self._poses: deque[Pose] = deque(maxlen=_HISTORY)
        self._map: OccupancyGrid | None = None
        self._scan: Scan | None = None
        self._marked_at = -np.inf
        self._checked: tuple[Course, OccupancyGrid, Array] | None = None

    def update(
        self, pose: Pose, command: Command, grid: OccupancyGrid | None, scan: Scan | None
    ) -> tuple[Pose, bool]:
        """Take in the latest of each.

        Returns the pose, with its yaw unwrapped and without a jump that the scan refutes, and
        whether the map or the layer has changed.
        """
        if changed := grid is not self._map:
            self._map, self.grid = grid, grid and with_gates_open(grid, self._gates)
        self._yaw = nearest_turn(pose.yaw, self._yaw)
        pose = Pose(pose.time, pose.position, self._yaw, pose.velocity)
        self._poses.append(pose)
        self._jumps.note(pose)
        if scan is None:
            self.fault = ""
            self._jumps.check(None, pose, grid)
        elif scan is not self._scan:
            self._scan = scan
            self.monitor.see(scan)
            if scan.time >= self._marked_at + _TUNING.marking_period:
                changed, self._marked_at = True, scan.time
                self._mark(scan, self._pose_at(scan.time, command))
        return self._jumps.corrected(pose), changed

    def _mark(self, scan: Scan, pose: Pose) -> None:
        self._jumps.check(scan, pose, self._map)
        pose = self._jumps.corrected(pose)
        self.layer.update(scan, pose, self.grid, [gate.area for gate in self._gates.values()])
        has_failed = scan.is_blank and not self._is_screened(scan, pose)
        self.fault = _SCANNER_FAULT if has_failed else ""

    def _is_screened(self, scan: Scan, pose: Pose) -> bool:
        """Whether known things fill the scanner's view within its blind zone, as a wall may."""
        lengths = np.arange(0.0, scan.range_min + _TUNING.pose_error, _TUNING.spacing)
        beams = scan.origin + lengths[:, None, None] * directions(scan.angles)
        places = pose.position + beams.reshape(-1, 2) @ axes(pose.yaw)
        met = distances_to(self.layer.points, places) < _TUNING.spacing
        for gate in self._gates.values():
            met |= gate.area.depth(places) >= 0
        if self._map is not None:
            met |= self._map.covers(places)
        return bool(met.reshape(beams.shape[:2]).any(axis=0).mean() >= _TUNING.screened)

    def _pose_at(self, time: float, command: Command) -> Pose:
        """The pose at a recent time, as the localiser would give it now: after any jump since."""
        now, then = self._poses[-1], min(self._poses, key=lambda pose: abs(pose.time - time))
        driven = (now.time - then.time) * (now.velocity + then.velocity) / 2
        return replace(then, position=now.position - driven).moved(command, time)

    def limited(self, command: Command, pose: Pose) -> Command:
        """The command, slowed so that the robot can stop for what it sees or remembers."""
        if self._scan is None:
            return command
        points = (self.layer.points - pose.position) @ axes(pose.yaw).T
        return self.monitor.limited(command, points, points[self.layer.unseen])

    @property
    def _stand_off(self) -> float:
        """How far short of a thing to wait: with that in sight, and with room to drive round it."""
        scan = self._scan
        blind = 0.0 if scan is None else scan.range_min + scan.origin[0] + _TUNING.spacing
        front = float(self._body.corners[:, 0].max())
        return max(_TUNING.stand_off, blind - front, self._base.min_turning_radius)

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
        by_staying, by_any = (
            self._first_near(points, course, since, max(padding / 2, _TUNING.least_gap))
            for points in (self.layer.points[self.layer.stay], self.layer.points)
        )
        first = min(by_map, by_any)
        return Blockage(by_map, by_staying, first, first - self._stand_off)

    def _first_near(self, points: Array, course: Course, since: float, gap: float) -> float:
        """The first distance from `since` on at which the body is within `gap` of the points."""
        if not len(points):
            return np.inf
        body, distances = self._body, _samples(course, since)
        from_points = partial(distances_to, points)
        near = distances[from_points(course.point_at(distances)) < body.reach + body.radius + gap]
        gaps = body.clearances(from_points, course.point_at(near), course.yaw_at(near))
        return float(near[gaps < gap].min(initial=np.inf))

    def _blocked_legs(self, course: Course, grid: OccupancyGrid, padding: float) -> Array:
        """The distance to the end of each leg on which the map is in the way of the body's rim."""
        if self._checked is None or self._checked[0] is not course or self._checked[1] is not grid:
            body, points = self._body, course.points
            needed = max(body.radius + padding / 2 - SAME_PLACE, 0.0)
            legs = np.flatnonzero(~grid.clears(points[:-1], points[1:], needed + body.reach))
            starts, ends = (
                body.rims_at(points[stations], course.yaw_at(course.distances[stations]))
                for stations in (legs, legs + 1)
            )
            clear = grid.clears(starts.reshape(-1, 2), ends.reshape(-1, 2), needed)
            blocked = legs[~clear.reshape(starts.shape[:2]).all(axis=1)]
            self._checked = course, grid, course.distances[blocked + 1]
        return self._checked[2]

    def passages(self, course: Course) -> list[Passage]:
        """Each time that the body passes through a gate, in the course's order."""
        found, distances = [], _samples(course, 0.0)
        places, yaws = course.point_at(distances), course.yaw_at(distances)
        for name, gate in self._gates.items():
            gaps = self._body.clearances(distance_from(gate.area), places, yaws)
            within = np.diff(gaps < _TUNING.least_gap, prepend=False, append=False)
            for first, last in np.flatnonzero(within).reshape(-1, 2):
                clear_at = min(distances[last - 1] + _TUNING.stand_off, distances[-1])
                wait_at = distances[first] - _TUNING.stand_off
                found.append(Passage(name, float(wait_at), float(clear_at)))
        return sorted(found, key=lambda passage: passage.wait_at)

    def has_room(self, position: Array, yaw: float, gap: float, reach: float) -> bool:
        """Whether the map leaves `gap` round the body, at this pose or within `reach` of it."""
        return self._room(position, yaw, gap, reach, []) is not None

    def room_near(
        self, pose: Pose, lead: TimedPath, gap: float, reach: float, shapes: Sequence[Area]
    ) -> Array | None:
        """As `nearest_room` for a lead's end, also clear of all that the robot, at `pose`, sees."""
        seen = pose.position + self.monitor.hits @ axes(pose.yaw)
        # Noise brings the nearest hit on a wall closer than the wall is.
        others: list[Distance] = [lambda places: distances_to(seen, places) + _TUNING.least_gap]
        others += map(distance_from, shapes)
        return self._room(lead.positions[-1], lead.last_yaw, gap, reach, others)

    def _room(
        self, position: Array, yaw: float, gap: float, reach: float, others: Sequence[Distance]
    ) -> Array | None:
        body = replace(self._body, radius=self._body.radius + gap)
        return nearest_room(self.grid, position, body, yaw, reach, others)


def nearest_room(
    grid: OccupancyGrid | None,
    position: Array,
    body: Body,
    yaw: float = 0.0,
    reach: float = 0.5,
    others: Sequence[Distance] = (),
) -> Array | None:
    """The nearest place within `reach` where the body is clear of the map and the `others`.

    The straight way to it comes no nearer to anything than `position` is. None if there is none.
    """
    things = [*others, *([] if grid is None else [grid.distance])]

    def clearance(places: Array) -> Array:
        gaps = (body.clearances(thing, places, np.full(len(places), yaw)) for thing in things)
        return np.min([np.full(len(places), np.inf), *gaps], axis=0)

    here = clearance(position[None])[0]
    if here > 0:
        return position
    reach = min(reach, _TUNING.vehicle_nudge) if body.has_heading else reach
    ways = directions(np.linspace(0, 2 * np.pi, _TUNING.room_directions, endpoint=False))
    for distance in np.arange(_TUNING.room_step, reach, _TUNING.room_step):
        places = position + distance * ways
        room = clearance(places)
        if room.max() > 0:
            return np.array(places[room.argmax()])
        ways = ways[room >= here - SAME_PLACE / 2]
        if not len(ways):
            break
    return None


def _samples(course: Course, since: float) -> Array:
    """Evenly spaced distances from `since` to the course's end."""
    return np.append(np.arange(since, course.distances[-1], _TUNING.spacing), course.distances[-1])
