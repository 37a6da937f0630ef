"""The path that is being driven, and its stops with their times, for RViz."""

from __future__ import annotations

import re
from math import cos, sin
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...control.base import Pose
from ...control.reference import headings
from ...mission.drive import Drive
from ..conversions import stamp_after
from ..runtime import LATCHED

# A Path has at most so many poses. So many of the next stops are marked.
_MOST_POSES, _MOST_STOPS = 300, 20
# Metres: the height of a stop's label, and seconds between updates of their times.
_TEXT_HEIGHT, _PERIOD = 0.22, 1.0
# A condition that begins with a region is a stop. The others are rules, and waits at gates.
_PLACE = re.compile(r"""\w+($| [&|])|["']""")
_COLOUR = ColorRGBA(r=0.84, g=0.37, b=0.0, a=1.0)


class DriveDisplay:
    """Publishes `~/path` for each new plan, and `~/stops` once a second. Both are empty at rest."""

    def __init__(self, node: Node) -> None:
        self._path = node.create_publisher(Path, "~/path", LATCHED)
        self._stops = node.create_publisher(MarkerArray, "~/stops", LATCHED)
        self._drive: Drive | None = None
        self._marked_at = 0.0

    def show(self, drive: Drive, pose: Pose, clock: Any) -> None:
        """`clock` is a Header with the plan's frame, and the stamp of the drive's time 0."""
        if drive is not self._drive:
            self._path.publish(_path(drive, pose, clock))
        elif pose.time < self._marked_at + _PERIOD or not self._stops.get_subscription_count():
            return
        self._drive, self._marked_at = drive, pose.time
        self._stops.publish(_markers(_stops(drive, pose), clock.frame_id))

    def clear(self, frame: str) -> None:
        self._drive = None
        self._path.publish(Path(header=Header(frame_id=frame)))
        self._stops.publish(_markers({}, frame))


def _path(drive: Drive, pose: Pose, clock: Any) -> Any:
    ahead = drive.tracker.forecast(pose)
    rows = np.unique(np.linspace(0, len(ahead.times) - 1, _MOST_POSES).round().astype(int))
    yaws = headings(ahead.positions) if ahead.yaws is None else ahead.yaws
    poses = []
    for time, x, y, yaw in np.column_stack([ahead.times, ahead.positions, yaws])[rows].tolist():
        stamped = PoseStamped()
        stamped.header.stamp, stamped.header.frame_id = (
            stamp_after(clock.stamp, time),
            clock.frame_id,
        )
        place, turn = stamped.pose.position, stamped.pose.orientation
        place.x, place.y, turn.z, turn.w = x, y, sin(yaw / 2), cos(yaw / 2)
        poses.append(stamped)
    return Path(header=poses[0].header, poses=poses)


def _stops(drive: Drive, pose: Pose) -> dict[str, tuple[Any, list[float]]]:
    """By what they are for: the place of the first of the coming stops, and the seconds to each."""
    tracker, ahead = drive.tracker, drive.tracker.forecast(pose)
    course, stops = tracker.course, dict[str, tuple[Any, list[float]]]()
    coming = [
        each for each in course.holds if course.distances[each.arrival // 2] > tracker.progress
    ]
    for hold in [hold for hold in coming if _PLACE.match(hold.condition)][:_MOST_STOPS]:
        distance = course.distances[hold.arrival // 2]
        row = min(np.searchsorted(ahead.mileage, distance - tracker.progress), len(ahead.times) - 1)
        seconds = max(hold.start, float(ahead.times[max(row - 1, 0)])) - pose.time
        stops.setdefault(hold.condition, (course.point_at(distance), []))[1].append(seconds)
    return stops


def _markers(stops: dict[str, tuple[Any, list[float]]], frame: str) -> Any:
    markers = [Marker(header=Header(frame_id=frame), action=Marker.DELETEALL)]
    for index, (condition, (place, times)) in enumerate(stops.items()):
        dot = Marker(ns="stops", id=index, type=Marker.SPHERE)
        label = Marker(ns="times", id=index, type=Marker.TEXT_VIEW_FACING)
        label.text = f"{condition} in {', '.join(f'{time:.0f}' for time in times[:3])} s"
        # A text's x is the width of its spaces.
        dot.scale.x = dot.scale.y = dot.scale.z = label.scale.x = _TEXT_HEIGHT / 2
        label.scale.z = _TEXT_HEIGHT
        for marker, below in ((dot, 0.0), (label, _TEXT_HEIGHT)):
            marker.header.frame_id, marker.color, marker.frame_locked = frame, _COLOUR, True
            at = marker.pose.position
            at.x, at.y, at.z = float(place[0]), float(place[1]) - below, _TEXT_HEIGHT
            markers.append(marker)
    return MarkerArray(markers=markers)
