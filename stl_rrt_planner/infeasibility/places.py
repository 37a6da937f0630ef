"""Outer bounds on the states that meet a condition: a union of convex pieces with keep-outs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import inf

import numpy as np

from ..arrays import Array, Mask
from ..geometry.outline import Outline, convex_hull, convex_pieces
from ..geometry.shapes import Ball, Box, Polytope, Shape
from ..stl.formula import And, Constant, Formula, Inequality, Not, Or, Region
from .motion import UNBOUNDED, MotionBounds

# Every set is widened by this length and this share of the workspace's diameter, which is well
# above round-off and above what the certificate forgives.
_SLACK = 1e-6
_RELATIVE_SLACK = 1e-7
# Surfaces nearer to each other than this share of the slack touch.
_TOUCHING = 0.01
# A conjunct that would split a place into more pieces than this is left out.
_MOST_PIECES = 64


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a place: the states in `supports`, `polytope` and `balls`, less the keep-outs.

    `supports` bound the whole state, and the other three the position.
    """

    supports: Array
    floors: Array  # the least of each row, as `supports` is the greatest
    polytope: Polytope
    balls: tuple[Ball, ...] = ()
    keep_outs: tuple[tuple[Shape, float], ...] = ()  # a region and the margin to keep from it

    def depth_in(self, shape: Shape) -> float:
        """The piece lies at least this deep in the shape."""
        by_balls = (float(shape.depth(ball.center)) - ball.radius for ball in self.balls)
        return max([float(shape.depth(self.polytope.vertices).min()), *by_balls])


@dataclass(frozen=True, eq=False)
class PlaceBound:
    """An outer bound on the states that meet `condition`, as a union of pieces.

    If it is empty, `flaw` says why.
    """

    condition: Formula
    pieces: tuple[Piece, ...]
    flaw: str = ""

    @cached_property
    def name(self) -> str:
        return f"`{self.condition}`"


class PlaceBounds:
    """The bounds on a scenario's places at one margin. Positions are counted from the start's."""

    def __init__(self, motion: MotionBounds, margin: float) -> None:
        self.motion, self.scenario = motion, motion.scenario
        self.slack = _SLACK + _RELATIVE_SLACK * self.scenario.diameter
        self.touching = _TOUCHING * self.slack
        self.margin = margin - self.slack
        self.origin = self.scenario.system.positions(self.scenario.start)
        self.workspace = self.local(self.scenario.hull.grown(self.slack))
        point = Box.between(0 * self.origin, 0 * self.origin)
        values = motion.rows @ self.scenario.start
        self.start = PlaceBound(Constant(True), (Piece(values, values, point),))
        self._known: dict[Formula, PlaceBound] = {}
        # What `seams.connected_parts` has found.
        self.parts: dict[Formula, tuple[Formula, ...]] = {}

    def __getitem__(self, condition: Formula) -> PlaceBound:
        """The place of a formula in normal form with no temporal operator."""
        if condition not in self._known:
            found = [self._piece(literals) for literals in _alternatives(condition)]
            pieces = tuple(piece for piece in found if isinstance(piece, Piece))
            flaws = dict.fromkeys(flaw for flaw in found if isinstance(flaw, str))
            flaw = " or ".join(flaws) or "is never true"
            self._known[condition] = PlaceBound(condition, pieces, flaw)
        return self._known[condition]

    def local(self, shape: Shape) -> Shape:
        return shape.moved(-self.origin)

    @cached_property
    def obstacle_bounds(self) -> Array:
        """Shape (2, obstacles, dimension): round all that is nearer than `robot_radius`."""
        bounds = np.array([shape.bounds for shape in self.scenario.convex_obstacles]) - self.origin
        grown = bounds + self.scenario.robot_radius * np.array([[-1.0], [1.0]])
        return grown.transpose(1, 0, 2)

    def collides(self, obstacle: int, points: Array, reach: float = 0.0) -> Mask:
        """Whether all within `reach` of each point is too near the obstacle.

        For a robot with no radius the surface counts, so that obstacles that touch leave no way.
        """
        radius = self.scenario.robot_radius
        shape, far = self.scenario.convex_obstacles[obstacle], radius + self.touching
        gaps = _signed_distance(shape, points + self.origin, far)
        return gaps + reach < (radius - self.slack if radius else self.touching)

    def _piece(self, literals: tuple[Formula, ...]) -> Piece | str:
        """The states that meet all the literals, or why there are none."""
        motion, position = self.motion, list(self.scenario.system.position)
        supports = motion.allowed + self.slack
        low, high = motion.low - self.slack, motion.high + self.slack
        shapes, keep_outs = [self.workspace], []
        for literal in literals:
            match literal:
                case Region(name):
                    region = self.scenario.regions[name]
                    shapes.append(self.local(convex_hull(region)).grown(-self.margin))
                    pockets = region.pockets if isinstance(region, Outline) else ()
                    keep_outs += [(self.local(pocket), -self.slack) for pocket in pockets]
                case Not(Region(name)):
                    region = self.scenario.regions[name]
                    # Moving a piece's faces out would add points that are far from an outline.
                    margin = min(self.margin, 0.0) if isinstance(region, Outline) else self.margin
                    keep_outs += [(self.local(part), margin) for part in convex_pieces(region)]
                case Inequality(_, bound):
                    row = literal.row(self.scenario.system.state_names)[0]
                    bound -= self.margin
                    alike = (motion.rows == row).all(axis=1)
                    supports[alike] = np.minimum(supports[alike], bound)
                    if row.any() and not np.delete(row, position).any():
                        shapes.append(self._side(row[position], bound))
                    if np.count_nonzero(row) == 1:
                        state = np.abs(row).argmax()
                        ends = high if row[state] > 0 else low
                        ends[state] = min(row[state] * ends[state], bound) / row[state]
        balls = tuple(shape for shape in shapes if isinstance(shape, Ball))
        polytope = self._common(shapes)
        empty = "is true nowhere within the workspace and the state's bounds"
        if polytope is None:
            if len(shapes) == 2 and shapes[1].largest_ball().radius >= 0:
                return "lies outside the workspace"
            return "is too small for the margin" if len(shapes) == 2 else empty
        around: list[Shape] = [polytope, *balls]
        ceiling = np.min([shape.support(motion.headings) for shape in around], axis=0)
        ceiling += motion.headings @ self.origin
        supports[motion.spatial] = np.minimum(supports[motion.spatial], ceiling)
        if motion.compares_states:
            low[position], high[position] = (end + self.origin for end in polytope.bounds)
            supports = np.minimum(supports, Box.between(low, high).support(motion.rows))
        if (supports < (floors := motion.opposite(supports))).any():
            return empty
        piece = Piece(supports, floors, polytope, balls, tuple(keep_outs))
        if any(piece.depth_in(region) + margin > 0 for region, margin in keep_outs):
            return empty
        return self._buried(piece) or piece

    def _side(self, normal: Array, bound: float) -> Polytope:
        """The half-space `normal @ position <= bound`; as a box, which is quicker, if it can be."""
        bound -= float(normal @ self.origin)
        if np.count_nonzero(normal) > 1:
            return Polytope.from_halfspaces([normal], [bound])
        ends = np.full((2, len(normal)), [[-UNBOUNDED], [UNBOUNDED]])
        axis = np.abs(normal).argmax()
        ends[int(normal[axis] > 0), axis] = bound / normal[axis]
        return Box.between(*ends)

    def _common(self, shapes: list[Shape]) -> Polytope | None:
        """A polytope round the shapes' intersection, or None if that is surely empty."""
        (low, high), slanted = self.workspace.bounds, []
        for shape in shapes:
            if isinstance(shape, Box | Ball):
                low, high = np.maximum(low, shape.bounds[0]), np.minimum(high, shape.bounds[1])
            else:
                slanted.append(shape)
        if (low > high).any():
            return None
        box = Box.between(low, high)
        common: Polytope = box
        for shape in slanted:
            if (-box.support(-shape.normals) > shape.offsets).any():
                return None
            # Corners are found to a share of the largest offset, so far-away faces must go.
            cuts = box.support(shape.normals) > shape.offsets
            if cuts.any():
                common = common.intersection(Polytope(shape.normals[cuts], shape.offsets[cuts]))
        if len(common.vertices):
            return common
        # A search for corners can fail on a sliver, so only a second opinion calls it empty.
        return box if common.largest_ball().radius > -self.slack else None

    def _buried(self, piece: Piece) -> str | None:
        if not self.scenario.convex_obstacles:
            return None
        (low, high), (least, most) = self.obstacle_bounds, piece.polytope.bounds
        for number in np.flatnonzero(((low <= least) & (most <= high)).all(axis=1)).tolist():
            if self.collides(number, piece.polytope.vertices).all() or any(
                self.collides(number, ball.center[None], ball.radius)[0] for ball in piece.balls
            ):
                near = ", or nearer to it than robot_radius" if self.scenario.robot_radius else ""
                return f"lies inside obstacles[{number}]{near}"
        return None


def _alternatives(condition: Formula) -> list[tuple[Formula, ...]]:
    """Conjunctions of literals, one of which holds wherever the condition does."""
    match condition:
        case Constant(value):
            return [()] if value else []
        case Or(operands):
            options = [option for operand in operands for option in _alternatives(operand)]
            return options if len(options) <= _MOST_PIECES else [()]
        case And(operands):
            found: list[tuple[Formula, ...]] = [()]
            for options in map(_alternatives, operands):
                if len(found) * len(options) <= _MOST_PIECES:
                    found = [first + second for first, second in product(found, options)]
            return found
    return [(condition,)]


def _signed_distance(shape: Shape, points: Array, far: float) -> Array:
    """At least each point's Euclidean distance to the shape, or else `far`; negative inside."""
    gaps = -shape.depth(points)
    if isinstance(shape, Ball):
        return gaps
    if isinstance(shape, Box):
        outside = np.linalg.norm(points - np.clip(points, shape.low, shape.high), axis=1)
        return np.where(gaps > 0, outside, gaps)
    near = (gaps > 0) & (gaps < far)
    points, heights = points[near], gaps[near]
    faces = (points @ shape.normals.T - shape.offsets).argmax(axis=1)
    feet = points - heights[:, None] * shape.normals[faces]
    outside = np.where(shape.depth(feet) >= -_SLACK / 10, heights, inf)
    for start, end in shape.edges():
        shares = np.clip((points - start) @ (end - start) / ((end - start) @ (end - start)), 0, 1)
        to_edge = np.linalg.norm(points - start - shares[:, None] * (end - start), axis=1)
        outside = np.minimum(outside, to_edge)
    gaps[near] = outside
    return gaps
