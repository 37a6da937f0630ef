"""What RViz draws of a scenario and a plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from scipy.spatial import ConvexHull, QhullError
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...arrays import Array
from ...geometry.facets import inner_polytope
from ...geometry.shapes import Ball, Box, Polytope, Shape
from ...scenario.problem import Scenario
from .jobs import Answer

Colour = Sequence[float]

_OUTLINE = (0.35, 0.35, 0.35, 1.0)
_OBSTACLE = (0.6, 0.6, 0.63, 1.0)
_REGION = (0.2, 0.65, 0.4, 0.35)
_LABEL = (0.05, 0.35, 0.15, 1.0)
_TREE = (0.5, 0.55, 0.65, 0.5)
_POLYTOPE = (0.95, 0.5, 0.1, 1.0)
_POLYTOPE_FILL = (0.95, 0.5, 0.1, 0.08)
# From the plan's start to its end: blue, magenta, amber.
_TIME_COLOURS = np.array([[0.1, 0.2, 0.8], [0.8, 0.15, 0.55], [1.0, 0.7, 0.1]])
_PATH_SAMPLES = 400
# In the plane, layers lie this many pen widths up, so that none flickers through another.
_HEIGHTS = {"regions": 1, "polytope": 2, "obstacles": 3, "tree": 4, "path": 5, "labels": 8}


class Canvas:
    """Makes markers in a scenario's frame, with sizes in proportion to its workspace."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._pen = scenario.diameter / 1000

    def array(self, markers: Sequence[Any]) -> Any:
        """An array that replaces all that its topic showed before."""
        clear = self._marker("", 0, Marker.ARROW, _OUTLINE, [1.0] * 3)
        clear.action = Marker.DELETEALL
        return MarkerArray(markers=[clear, *markers])

    def world(self) -> list[Any]:
        """The workspace, the obstacles and the labelled regions."""
        scenario = self._scenario
        markers = self._lines("workspace", 0, inner_polytope(scenario.workspace).edges(), _OUTLINE)
        for index, obstacle in enumerate(scenario.obstacles):
            markers += self._solid("obstacles", index, obstacle, _OBSTACLE)
        for index, (name, region) in enumerate(scenario.regions.items()):
            markers += self._solid("regions", index, region, _REGION)
            if name.strip():
                label = self._marker(
                    "labels", index, Marker.TEXT_VIEW_FACING, _LABEL, [0, 0, 20 * self._pen]
                )
                low, high = region.bounds
                # Past the region's edge, where the path does not cover it.
                place = np.append(((low + high) / 2)[:-1], high[-1] + 12 * self._pen)
                (label.pose.position,) = self._points("labels", place)
                label.text = name
                markers.append(label)
        return markers

    def polytope(self, answer: Answer, time: float) -> list[Any]:
        """The positions that the plan's polytope allows at `time`."""
        if answer.plan.polytope is None:
            return []
        section = answer.plan.polytope.over_positions(self._scenario.system.position).at(time)
        section = section.intersection(Box.between(*self._scenario.workspace.bounds))
        # A face that is given twice would make its diagonals look like edges.
        faces = np.unique(
            np.column_stack([section.normals, section.offsets]).round(9) + 0.0, axis=0
        )
        section = Polytope(faces[:, :-1], faces[:, -1])
        if len(section.vertices) < 2:
            return []
        outline = self._lines("polytope", 0, section.edges(), _POLYTOPE, width=2)
        return outline + self._solid("polytope", 1, section, _POLYTOPE_FILL)

    def search(self, answer: Answer) -> list[Any]:
        """The tree, and the path coloured by time."""
        plan, reference = answer.plan, answer.reference
        markers = [] if plan.tree is None else self._lines("tree", 0, plan.tree, _TREE)
        if plan.trajectory is None or reference is None or len(reference.times) < 2:
            return markers
        times = reference.spaced_times(plan.trajectory.times, self._pen, _PATH_SAMPLES)
        positions = reference.positions_at(times)
        # Separate segments, since a strip twists where the robot waits or turns back.
        (moving,) = np.nonzero(np.diff(positions, axis=0).any(axis=1))
        ends = np.column_stack([moving, moving + 1])
        stops = np.linspace(0, times[-1], len(_TIME_COLOURS))
        colours = np.transpose([np.interp(times[ends.ravel()], stops, c) for c in _TIME_COLOURS.T])
        for line in self._lines("path", 0, positions[ends], _OUTLINE, width=5):
            line.colors = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in colours.tolist()]
            markers.append(line)
        return markers

    def _lines(
        self, layer: str, index: int, segments: Array, colour: Colour, width: float = 1
    ) -> list[Any]:
        if not len(segments):
            return []
        marker = self._marker(layer, index, Marker.LINE_LIST, colour, [width * self._pen, 0, 0])
        marker.points = self._points(layer, segments)
        return [marker]

    def _solid(self, layer: str, index: int, shape: Shape, colour: Colour) -> list[Any]:
        if isinstance(shape, Box | Ball):
            low, high = shape.bounds
            round_kind = Marker.SPHERE if shape.dimension == 3 else Marker.CYLINDER
            kind = round_kind if isinstance(shape, Ball) else Marker.CUBE
            marker = self._marker(layer, index, kind, colour, [*(high - low), self._pen / 2][:3])
            (marker.pose.position,) = self._points(layer, (low + high) / 2)
            return [marker]
        triangles = _triangles(shape)
        if not len(triangles):
            return []
        marker = self._marker(layer, index, Marker.TRIANGLE_LIST, colour, [1.0] * 3)
        marker.points = self._points(layer, triangles)
        return [marker]

    def _points(self, layer: str, points: Array) -> list[Any]:
        rows = points.reshape(-1, points.shape[-1]).astype(float)
        if rows.shape[1] == 2:
            rows = np.column_stack([rows, np.full(len(rows), _HEIGHTS.get(layer, 0) * self._pen)])
        return [Point(x=x, y=y, z=z) for x, y, z in rows.tolist()]

    def _marker(
        self, layer: str, index: int, kind: int, colour: Colour, scale: Sequence[float]
    ) -> Any:
        """The stamp stays zero, which has RViz use the latest transform however late it joins."""
        (x, y, z), (r, g, b, a) = map(float, scale), colour
        marker = Marker(ns=layer, id=index, type=kind, frame_locked=True)
        marker.header.frame_id = self._scenario.frame_id
        marker.pose.orientation.w = 1.0
        marker.scale, marker.color = Vector3(x=x, y=y, z=z), ColorRGBA(r=r, g=g, b=b, a=a)
        return marker


def _triangles(polytope: Polytope) -> Array:
    """The surface as triangles that face outwards, or upwards in the plane. None if it is flat."""
    corners = polytope.vertices
    if len(corners) <= polytope.dimension:
        return np.empty((0, 3, polytope.dimension))
    try:
        hull = ConvexHull(corners - corners.mean(axis=0))
    except QhullError:
        return np.empty((0, 3, polytope.dimension))
    if polytope.dimension == 2:
        ring = hull.vertices
        return corners[np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])]
    faces = corners[hull.simplices]
    turn = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    inwards = (turn * hull.equations[:, :3]).sum(axis=1) < 0
    faces[inwards] = faces[inwards, ::-1]
    return faces
