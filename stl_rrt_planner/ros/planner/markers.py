"""What RViz draws of a scenario and a plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...arrays import Array
from ...certificate.footprint import placed
from ...geometry.facets import inner_polytope
from ...geometry.moving import MovingObstacle
from ...geometry.outline import Outline
from ...geometry.shapes import Ball, Box, Polytope
from ...mission.jobs import Answer
from ...plots.glyphs import body_of, charge_along, footprint_times, heading_arrow, stop_times
from ...scenario.problem import Scenario
from .pen import Colour, Pen, segments

_FLOOR = (0.93, 0.94, 0.96, 1.0)
_ZONE = (0.95, 0.75, 0.1, 0.3)
_GATE = (0.55, 0.3, 0.75, 0.8)
_INK = (0.1, 0.1, 0.15, 1.0)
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
_MOST_FOOTPRINTS = 150
# A larger fleet is drawn without words, and its paths share the samples of this many robots.
_MOST_NAMED = 20
# A place shows the times of this many of its stops, and a plan those of this many places.
_TIMES_PER_PLACE, _MOST_PLACES = 3, 100
# Pen widths within which stops are at one place.
_PLACE = 35


class Canvas:
    """The markers of a scenario and its plans, with sizes in proportion to its workspace."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._pen = Pen(scenario)

    def array(self, markers: Sequence[Any]) -> Any:
        """An array that replaces all that its topic showed before."""
        clear = self._pen.marker("", 0, Marker.ARROW, _OUTLINE, [1.0] * 3)
        clear.action = Marker.DELETEALL
        return MarkerArray(markers=[clear, *markers])

    def world(self) -> list[Any]:
        """All that stands still, but for the map."""
        scenario, pen = self._scenario, self._pen
        workspace = scenario.workspace
        border = workspace if isinstance(workspace, Outline) else inner_polytope(workspace)
        markers = pen.lines("workspace", 0, border.edges(), _OUTLINE)
        if workspace.dimension == 2 and scenario.grid is None:
            # RViz publishes a clicked point only if it is on something.
            markers += pen.solid("floor", 0, workspace, _FLOOR)
        for index, obstacle in enumerate(scenario.obstacles):
            markers += pen.solid("obstacles", index, obstacle, _OBSTACLE)
        movers = [(each, _MOVER) for each in scenario.moving_obstacles]
        movers += [(each, _LABEL) for each in scenario.moving_regions.values()]
        for index, (moving, colour) in enumerate(movers):
            track = np.mean(moving.shape.bounds, axis=0) + moving.offsets
            markers += pen.lines("tracks", index, segments(track), colour)
        areas = [("regions", name, each, _REGION) for name, each in scenario.regions.items()]
        areas += [("zones", f"{z.max_speed:g} m/s", z.area, _ZONE) for z in scenario.speed_zones]
        areas += [("gates", name, gate.area, _GATE) for name, gate in scenario.gates.items()]
        for index, (layer, name, area, colour) in enumerate(areas):
            markers += pen.solid(layer, index, area, colour)
            markers += pen.label("labels", index, name, area, _LABEL if colour is _REGION else _INK)
            if layer == "regions" and name in scenario.headings:
                arrow = heading_arrow(area, scenario.headings[name], scenario.diameter)
                markers += pen.lines("headings", index, segments(arrow), _LABEL, width=3)
        return markers

    def moving(self, time: float) -> list[Any]:
        """The obstacles and the regions that move, where they are at `time`."""
        pen, markers = self._pen, []
        for index, obstacle in enumerate(self._scenario.moving_obstacles):
            markers += _moved(pen.solid("moving", index, obstacle.shape, _MOVER), obstacle, time)
        for index, (name, region) in enumerate(self._scenario.moving_regions.items()):
            still = pen.solid("moving regions", index, region.shape, _REGION)
            still += pen.label("moving labels", index, name, region.shape, _LABEL)
            markers += _moved(still, region, time)
        return markers

    def robot(self, name: str, position: Array, held: Array, label: str) -> list[Any]:
        """One of the fleet where it is, and the points of its path that it may drive through."""
        robots, pen = self._scenario.robots, self._pen
        index = list(robots).index(name)
        colour = _ROBOT_COLOURS[index % len(_ROBOT_COLOURS)]
        body = Ball(position, max(robots[name].robot_radius, 5 * pen.width))
        return [
            *pen.solid("robots", index, body, colour),
            *pen.lines("permits", index, segments(held), colour, width=12),
            *pen.label("names", index, label if len(robots) <= _MOST_NAMED else "", body, colour),
        ]

    def sketch(self, corners: Array) -> list[Any]:
        """The corners of an outline that is not yet closed, and the sides between them."""
        markers = self._pen.lines("outline", 0, segments(corners), _SKETCH, width=3)
        for index, corner in enumerate(corners, 1):
            markers += self._pen.solid("outline", index, Ball(corner, 6 * self._pen.width), _SKETCH)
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
        outline = self._pen.lines("polytope", 0, section.edges(), _POLYTOPE, width=2)
        return outline + self._pen.solid("polytope", 1, section, _POLYTOPE_FILL)

    def search(self, answer: Answer) -> list[Any]:
        """The tree, the tube, the stops and the path coloured by time, or each robot's path."""
        scenario, plan, reference = self._scenario, answer.plan, answer.reference
        markers = [] if plan.tree is None else self._pen.lines("tree", 0, plan.tree, _TREE)
        share = min(_MOST_NAMED / max(len(scenario.robots), 1), 1.0)
        for index, name in enumerate(scenario.robots):
            if (own := answer.robots.get(name)) is not None and own.reference is not None:
                colour = _ROBOT_COLOURS[index % len(_ROBOT_COLOURS)]
                times = self._path_times(own, int(share * _PATH_SAMPLES))
                points = own.reference.positions_at(times)
                markers += self._pen.lines("path", index, segments(points), colour, width=3)
                if share == 1:
                    markers += self._footprints(scenario.world_of(name), own, index, colour)
        markers += self._stops(answer) if share == 1 else []
        if reference is None or len(reference.times) < 2:
            return markers
        markers += self._footprints(scenario, answer, 0, _OUTLINE)
        markers += self._tube(answer, self._path_times(answer, _TUBE_SECTIONS))
        times = self._path_times(answer)
        positions = reference.positions_at(times)
        (moving,) = np.nonzero(np.diff(positions, axis=0).any(axis=1))
        ends = np.column_stack([moving, moving + 1])
        stops = np.linspace(0, times[-1], len(_TIME_COLOURS))
        colours = np.transpose([np.interp(times[ends.ravel()], stops, c) for c in _TIME_COLOURS.T])
        for line in self._pen.lines("path", 0, positions[ends], _OUTLINE, width=5):
            line.colors = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in colours.tolist()]
            markers.append(line)
        return markers

    def _footprints(self, alone: Scenario, own: Answer, index: int, colour: Colour) -> list[Any]:
        corners, reference = body_of(alone), own.reference
        if corners is None or reference is None or reference.yaws is None:
            return []
        poses = reference.times, reference.positions, reference.yaws
        times = footprint_times(corners, *poses, _MOST_FOOTPRINTS)
        rings = placed(corners, np.c_[reference.positions_at(times), reference.yaws_at(times)])
        sides = np.stack([rings, np.roll(rings, -1, axis=1)], axis=2)
        return self._pen.lines("footprints", index, sides.reshape(-1, 2, 2), colour)

    def _stops(self, answer: Answer) -> list[Any]:
        """A dot at each stop, with its time and the battery's level. Near stops share a label."""
        pen, markers = self._pen, []
        places: dict[tuple[int, ...], tuple[Array, list[str]]] = {}
        for name, own in (answer.robots or {"": answer}).items():
            if (reference := own.reference) is None:
                continue
            times = np.array(stop_times(answer.plan, name))
            alone = self._scenario.world_of(name) if name else self._scenario
            texts = [f"{time:.0f} s" for time in times]
            if (charge := charge_along(alone, reference.times, reference.positions)) is not None:
                then = np.interp(times, *charge.T)
                texts = [f"{text} ({level:.0%})" for text, level in zip(texts, then, strict=True)]
            for point, text in zip(reference.positions_at(times), texts, strict=True):
                cell = tuple(np.rint(point / (_PLACE * pen.width)).astype(int).tolist())
                places.setdefault(cell, (point, []))[1].append(text)
        for index, (point, texts) in enumerate(list(places.values())[:_MOST_PLACES]):
            dot, more = Ball(point, 5 * pen.width), ["..."] * (len(texts) > _TIMES_PER_PLACE)
            markers += pen.solid("stops", index, dot, _INK)
            # Below the dot, since a region's name is above it.
            below = Ball(point - _PLACE * pen.width * np.eye(len(point))[-1], pen.width)
            text = ", ".join(texts[:_TIMES_PER_PLACE] + more)
            markers += pen.label("times", index, text, below, _INK)
        return markers

    def _path_times(self, answer: Answer, count: int = _PATH_SAMPLES) -> Array:
        assert answer.reference is not None and answer.plan.trajectory is not None
        return answer.reference.spaced_times(answer.plan.trajectory.times, self._pen.width, count)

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
        return self._pen.lines("tube", 0, edges.reshape(-1, 2, len(position)), _TUBE)


def _moved(markers: list[Any], moving: MovingObstacle, time: float) -> list[Any]:
    offset = moving.offsets_at(np.array(time)).tolist()
    for marker in markers:
        place = marker.pose.position
        for axis, shift in zip("xyz", offset, strict=False):
            setattr(place, axis, getattr(place, axis) + shift)
    return markers
