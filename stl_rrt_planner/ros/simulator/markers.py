"""The simulated floor for RViz: its people, and the robot with what it scans."""

from __future__ import annotations

from math import cos, sin
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from geometry_msgs.msg import Pose as PoseMessage
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...arrays import Array
from ...control.base import Pose
from ...control.body import Body
from ...control.scan import Scan
from ...simulation.floor import PERSON_RADIUS, Floor

# Metres.
_PERSON_HEIGHT, _PEN = 1.7, 0.03
_ORANGE, _RED = ColorRGBA(r=0.9, g=0.5, b=0.1, a=0.8), ColorRGBA(r=0.86, g=0.2, b=0.12, a=1.0)
_BLUE = ColorRGBA(r=0.1, g=0.4, b=0.8, a=1.0)


def people(header: Any, floor: Floor) -> Any:
    """A cylinder for each person."""
    markers = []
    for index, person in enumerate(floor.people):
        marker = Marker(header=header, ns="people", id=index, type=Marker.CYLINDER, color=_ORANGE)
        marker.scale = Vector3(x=2 * PERSON_RADIUS, y=2 * PERSON_RADIUS, z=_PERSON_HEIGHT)
        marker.pose = planar_pose(person.position, 0.0)
        marker.pose.position.z = _PERSON_HEIGHT / 2
        markers.append(marker)
    return MarkerArray(markers=markers)


def view(header: Any, pose: Pose, body: Body, scan: Scan) -> Any:
    """The scan's hits and any footprint. Unlike the topic `scan`, they need no tf to be drawn."""

    def drawn(name: str, kind: int, points: Array, colour: Any) -> Any:
        marker = Marker(header=header, ns=name, type=kind, color=colour)
        marker.pose, marker.scale = planar_pose(pose.position, pose.yaw), Vector3(x=_PEN, y=_PEN)
        marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
        marker.action = Marker.ADD if len(points) else Marker.DELETE
        return marker

    markers = [drawn("scan", Marker.POINTS, scan.hits, _RED)]
    if len(body.corners) > 1:
        ring = np.vstack([body.corners, body.corners[:1]])
        markers.append(drawn("footprint", Marker.LINE_STRIP, ring, _BLUE))
    return MarkerArray(markers=markers)


def planar_pose(position: Array | tuple[float, float], yaw: float) -> Any:
    return PoseMessage(
        position=Point(x=float(position[0]), y=float(position[1])),
        orientation=Quaternion(z=sin(yaw / 2), w=cos(yaw / 2)),
    )
