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
from ...geometry.outline import Area, Outline
from ...geometry.shapes import Ball, Box, Polytope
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
_TUBE = (0.1, 0.55, 0.75, 0.6)
_MOVER = (0.8, 0.3, 0.25, 0.9)
_SKETCH = (0.85, 0.1, 0.5, 1.0)
# A fleet's robots take these in turn: Okabe and Ito's colours, which the colour-blind tell apart.
_ROBOT_COLOURS = [
    (0.0, 0.45, 0.7, 1.0),
    (0.84, 0.37, 0.0, 1.0),
    (0.0, 0.62, 0.45, 1.0),
    (0.8, 0.47, 0.65, 1.0),
    (0.9, 0.62, 0.0, 1.0),
    (0.34, 0.71, 0.91, 1.0),
]
# From the plan's start to its end: blue, magenta, amber.
_TIME_COLOURS = np.array([[0.1, 0.2, 0.8], [0.8, 0.15, 0.55], [1.0, 0.7, 0.1]])
_PATH_SAMPLES = 400
_TUBE_SECTIONS = 80
# In the plane, layers lie this many pen widths up, so that none flickers through another.
_HEIGHTS = {"regions": 1, "polytope": 2, "obstacles": 3, "tree": 4, "tube": 4, "path": 5}
_HEIGHTS |= {"moving": 6, "permits": 6, "robots": 7, "outline": 7, "labels": 8, "names": 8}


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
        workspace = scenario.workspace
        border = workspace if isinstance(workspace, Outline) else inner_polytope(workspace)
        markers = self._lines("workspace", 0, border.edges(), _OUTLINE)
        for index, obstacle in enumerate(scenario.obstacles):
            markers += self._solid("obstacles", index, obstacle, _OBSTACLE)
        for index, moving in enumerate(scenario.moving_obstacles):
            track = np.mean(moving.shape.bounds, axis=0) + moving.offsets
            markers += self._lines("tracks", index, _segments(track), _MOVER)
        for index, (name, region) in enumerate(scenario.regions.items()):
            markers += self._solid("regions", index, region, _REGION)
            markers += self._label("labels", index, name, region, _LABEL)
        return markers

    def moving(self, time: float) -> list[Any]:
        """The obstacles that move, where they are at `time`."""
        markers = []
        for index, obstacle in enumerate(self._scenario.moving_obstacles):
            offset = obstacle.offsets_at(np.array(time)).tolist()
            for marker in self._solid("moving", index, obstacle.shape, _MOVER):
                place = marker.pose.position
                for axis, shift in zip("xyz", offset, strict=False):
                    setattr(place, axis, getattr(place, axis) + shift)
                markers.append(marker)
        return markers

    def robot(self, name: str, position: Array, held: Array, label: str) -> list[Any]:
        """One of the fleet where it is, and the points of its path that it may drive through."""
        index = list(self._scenario.robots).index(name)
        colour = _ROBOT_COLOURS[index % len(_ROBOT_COLOURS)]
        body = Ball(position, max(self._scenario.robots[name].robot_radius, 5 * self._pen))
        return [
            *self._solid("robots", index, body, colour),
            *self._lines("permits", index, _segments(held), colour, width=12),
            *self._label("names", index, label, body, colour),
        ]

    def sketch(self, corners: Array) -> list[Any]:
        """The corners of an outline that is not yet closed, and the sides between them."""
        markers = self._lines("outline", 0, _segments(corners), _SKETCH, width=3)
        for index, corner in enumerate(corners, 1):
            markers += self._solid("outline", index, Ball(corner, 6 * self._pen), _SKETCH)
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
        """The tree, the tube and the path coloured by time; for a fleet, each robot's path."""
        plan, reference = answer.plan, answer.reference
        markers = [] if plan.tree is None else self._lines("tree", 0, plan.tree, _TREE)
        for index, name in enumerate(self._scenario.robots):
            if (own := answer.robots.get(name)) is not None and own.reference is not None:
                colour = _ROBOT_COLOURS[index % len(_ROBOT_COLOURS)]
                points = own.reference.positions_at(self._path_times(own))
                markers += self._lines("path", index, _segments(points), colour, width=3)
        if reference is None or len(reference.times) < 2:
            return markers
        markers += self._tube(answer, self._path_times(answer, _TUBE_SECTIONS))
        times = self._path_times(answer)
        positions = reference.positions_at(times)
        (moving,) = np.nonzero(np.diff(positions, axis=0).any(axis=1))
        ends = np.column_stack([moving, moving + 1])
        stops = np.linspace(0, times[-1], len(_TIME_COLOURS))
        colours = np.transpose([np.interp(times[ends.ravel()], stops, c) for c in _TIME_COLOURS.T])
        for line in self._lines("path", 0, positions[ends], _OUTLINE, width=5):
            line.colors = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in colours.tolist()]
            markers.append(line)
        return markers

    def _path_times(self, answer: Answer, count: int = _PATH_SAMPLES) -> Array:
        assert answer.reference is not None and answer.plan.trajectory is not None
        return answer.reference.spaced_times(answer.plan.trajectory.times, self._pen, count)

    def _tube(self, answer: Answer, times: Array) -> list[Any]:
        """The tube's positions at each time: their outline, or in 3-D a box round them."""
        tube, position = answer.plan.tube, list(self._scenario.system.position)
        if tube is None or answer.reference is None:
            return []
        if len(position) == 2:
            rings = tube.outlines(times, position)
            edges = np.stack([rings, np.roll(rings, -1, axis=1)], axis=2)
        else:
            unit = Box.between(-np.ones(3), np.ones(3)).edges()
            edges = unit * tube.extents(times)[:, None, None, position]
        edges = edges + answer.reference.positions_at(times)[:, None, None]
        return self._lines("tube", 0, edges.reshape(-1, 2, len(position)), _TUBE)

    def _label(self, layer: str, index: int, text: str, area: Area, colour: Colour) -> list[Any]:
        if not text.strip():
            return []
        label = self._marker(layer, index, Marker.TEXT_VIEW_FACING, colour, [0, 0, 20 * self._pen])
        low, high = area.bounds
        # Past the area's edge, where the path does not cover it.
        place = np.append(((low + high) / 2)[:-1], high[-1] + 12 * self._pen)
        (label.pose.position,) = self._points(layer, place)
        label.text = text
        return [label]

    def _lines(
        self, layer: str, index: int, segments: Array, colour: Colour, width: float = 1
    ) -> list[Any]:
        if not len(segments):
            return []
        marker = self._marker(layer, index, Marker.LINE_LIST, colour, [width * self._pen, 0, 0])
        marker.points = self._points(layer, segments)
        return [marker]

    def _solid(self, layer: str, index: int, shape: Area, colour: Colour) -> list[Any]:
        if isinstance(shape, Box | Ball):
            low, high = shape.bounds
            round_kind = Marker.SPHERE if shape.dimension == 3 else Marker.CYLINDER
            kind = round_kind if isinstance(shape, Ball) else Marker.CUBE
            marker = self._marker(layer, index, kind, colour, [*(high - low), self._pen / 2][:3])
            (marker.pose.position,) = self._points(layer, (low + high) / 2)
            return [marker]
        pieces = shape.pieces if isinstance(shape, Outline) else (shape,)
        triangles = np.concatenate([_triangles(piece) for piece in pieces])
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
        """A marker. Its zero stamp has RViz use the latest transform, however late it joins."""
        (x, y, z), (r, g, b, a) = map(float, scale), colour
        marker = Marker(ns=layer, id=index, type=kind, frame_locked=True)
        marker.header.frame_id = self._scenario.frame_id
        marker.pose.orientation.w = 1.0
        marker.scale, marker.color = Vector3(x=x, y=y, z=z), ColorRGBA(r=r, g=g, b=b, a=a)
        return marker


def _segments(points: Array) -> Array:
    """The moves from point to point, each alone: a strip twists where it waits or turns back."""
    (moving,) = np.nonzero(np.diff(points, axis=0).any(axis=1))
    return points[np.column_stack([moving, moving + 1])]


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
