"""The lattice in space and time on which a team's rough routes are found, and what they break."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, reduce
from math import ceil

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory
from ..dynamics.polyline import divided, side_lengths
from ..geometry.facets import directions
from ..geometry.shapes import Ball, Box
from ..space_time.lattice import free_points
from ..stl.formula import And, Constant, Formula, Or
from .team import Atom, Team
from .viterbi import Costs, moves_among


@dataclass(frozen=True)
class _Parameters:
    """The lattice's tuning values."""

    # It is as fine as the robots are wide, within these numbers of nodes and of steps.
    fewest_nodes: int = 1200
    most_nodes: int = 4500
    most_steps: int = 1500
    # The share of its usual speed at which a robot with inertia walks, to leave time for its ramps.
    inert_pace: float = 0.85
    # A faster robot takes strides of up to this many spacings.
    longest_stride: float = 2.0
    # In spacings: by how much a node may miss a condition, as the convex fit will mend that. A
    # place that stands still has nodes in it, and so needs less.
    leeway: float = 0.25
    plain_leeway: float = 0.025
    # In spacings: the depth asked for without a margin, so that no node is both in and out.
    least_depth: float = 0.05
    # In spacings: a thinner keep-out is grown to this half width, so that no move can jump it.
    thinnest: float = 0.75


_TUNING = _Parameters()
_WORK_PER_POINT = 4e-5
_NOTHING: Costs = np.zeros((1, 1), np.float32)


class TeamLattice:
    """A lattice in space and time: its `points` and `times`, and each robot's `moves`.

    The first points are the starts. Besides a square lattice, it has points along the guessed
    routes and the regions' paths, which lead through narrow doors, and on the rims of places. With
    a higher `detail` it has that many times as many points. The robots walk at the share `pace` of
    their speeds.
    """

    def __init__(
        self,
        team: Team,
        guess: Mapping[str, Trajectory],
        margin: float,
        detail: float,
        pace: float,
        budget: Budget,
    ) -> None:
        self.team, self.guess, self.margin, self.budget = team, guess, margin, budget
        self.problems = problems = {
            name: TightenedProblem(world, margin, budget) for name, world in team.worlds.items()
        }
        problem = min(problems.values(), key=lambda each: each.scenario.robot_radius)
        volume = float(np.subtract(*problem.scenario.workspace.bounds[::-1]).prod())
        size, most = len(problem.start), int(_TUNING.most_nodes * detail)
        finest, coarsest = ((volume / n) ** (1 / size) for n in (most, _TUNING.fewest_nodes))
        spacing = max(min(2 * problem.scenario.robot_radius or coarsest, coarsest) / detail, finest)
        square, spacing = free_points(problem, problem.start[None], spacing, problem.diameter, most)
        ways = [guess[name].states[:, each.position] for name, each in problems.items()]
        for atom in dict.fromkeys(each for term in team.terms for each in team.atoms(term.formula)):
            if atom.inside and atom.body:
                ways.append(atom.body.offsets + np.mean(atom.shape.bounds, axis=0))
            elif atom.inside and isinstance(atom.shape, Box | Ball) and len(atom.maps) == 1:
                ways += _rim(atom.shape.grown(-problem.margin - _TUNING.least_depth * spacing))
        along = np.unique(np.vstack([_spaced(way, spacing) for way in ways]), axis=0)
        along = along[problem.limits[0].shape.depth(along) >= 0]
        self.points = np.vstack([*(each.start for each in problems.values()), along, square])
        self._tree = cKDTree(self.points)
        self.stride, self.leeway = spacing, _TUNING.leeway * spacing

        speeds = {
            name: each.mobility.usual_speed * (_TUNING.inert_pace if each.mobility.ramp_time else 1)
            for name, each in problems.items()
        }
        self.speed = min(speeds.values())
        steps = min(ceil(team.horizon * pace * self.speed / spacing), _TUNING.most_steps) or 1
        self.times = np.linspace(0.0, team.horizon or spacing / self.speed, steps + 1)
        self.tick = float(self.times[1])
        frees = {each.scenario.robot_radius: each.free for each in problems.values()}
        moves = cache(
            lambda radius, stride: moves_among(self.points, frees[radius], stride * spacing)
        )
        self.moves = {
            name: moves(
                each.scenario.robot_radius, min(speeds[name] / self.speed, _TUNING.longest_stride)
            )
            for name, each in problems.items()
        }
        self.traffic = cache(lambda robot: self._among_traffic(robot, self.points[None]))
        self._at_nodes = cache(self._violation_at_nodes)

    def steps(self, start: float, end: float) -> range:
        """The steps that are nearest to these seconds, and those between."""
        first, last = (min(max(round(t / self.tick), 0), len(self.times) - 1) for t in (start, end))
        return range(first, max(first, last) + 1)

    def violation(
        self, condition: Formula, routes: Mapping[str, Array], steps: range, robot: str = ""
    ) -> Costs:
        """How badly the routes break a condition: a row for each step, or one for all.

        Given a robot, there is a column for each node at which it might be instead.
        """
        match condition:
            case Constant(value):
                return _NOTHING if value else _NOTHING + np.float32(self.team.scenario.diameter)
            case And(operands) | Or(operands):
                parts = (self.violation(each, routes, steps, robot) for each in operands)
                return reduce(np.add if isinstance(condition, And) else np.minimum, parts)
        atom, during = self.team.atom(condition), slice(steps.start, steps.stop)
        if list(atom.maps) == [robot]:
            return self._at_nodes(atom)[during if atom.body else slice(None)]
        places = {name: routes[name][during, None] for name in atom.maps}
        places |= {robot: self.points[None]} if robot in places else {}
        return self._shortfall(atom, places, self.times[during], self.margin / atom.scale)

    def misses(self, condition: Formula, routes: Mapping[str, Array], steps: range) -> Costs:
        """For each step, the part of the routes' violation that the convex fit may not mend."""
        is_plain = self.team.is_plain(condition)
        leeway = _TUNING.plain_leeway * self.stride if is_plain else self.leeway
        return (self.violation(condition, routes, steps) - np.float32(leeway)).clip(0)

    def crowding(self, robot: str, routes: Mapping[str, Array]) -> Costs:
        """How far the robot would overlap the others, by step and node.

        Where they are a step earlier or later counts too, so that two cannot swap places.
        """
        overlaps = np.zeros((len(self.times) + 2, len(self.points)), np.float32)
        for other in routes.keys() - {robot}:
            radius = self._reach(robot, other)
            near = cKDTree(routes[other]).sparse_distance_matrix(
                self._tree, radius, output_type="ndarray"
            )
            for lag in range(3):
                at = near["i"] + lag, near["j"]
                overlaps[at] = np.maximum(overlaps[at], radius - near["v"])
        return overlaps[1:-1]

    def contact(self, routes: Mapping[str, Array], first: str, second: str) -> float:
        """The sum of two routes' overlaps, at their nearest within each step."""
        apart = routes[first] - routes[second]
        gaps = np.linalg.norm([apart[1:], (apart[1:] + apart[:-1]) / 2], axis=2).min(axis=0)
        return float(np.maximum(self._reach(first, second) - self.leeway - gaps, 0.0).sum())

    def collision(self, robot: str, route: Array) -> float:
        """The sum of a route's violations of the moving obstacles."""
        return float((self._among_traffic(robot, route[:, None]) - self.leeway).clip(0).sum())

    def _reach(self, first: str, second: str) -> float:
        return self.team.worlds[first].robot_radius + self.team.worlds[second].robot_radius

    def _among_traffic(self, robot: str, places: Array) -> Costs:
        """The violation of the moving obstacles, by step and place."""
        world, total = self.team.worlds[robot], _NOTHING
        for body in world.moving_obstacles:
            atom = Atom({robot: self.team.axes(robot)}, body.shape, False, body)
            total = total + self._shortfall(atom, {robot: places}, self.times, world.robot_radius)
        return total

    def _violation_at_nodes(self, atom: Atom) -> Costs:
        places = dict.fromkeys(atom.maps, self.points[None])
        return self._shortfall(atom, places, self.times, self.margin / atom.scale)

    def _shortfall(
        self, atom: Atom, places: Mapping[str, Array], times: Array, depth: float
    ) -> Costs:
        """`v + v^2`, where v is the metres by which the atom misses this depth.

        The square makes a robot between two others take the middle. An atom on states other than
        the position is left to the convex fit.
        """
        axes = {name: self.team.axes(name) for name in atom.maps}
        if any(
            (matrix != matrix @ axes[name].T @ axes[name]).any()
            for name, matrix in atom.maps.items()
        ):
            return _NOTHING
        depth = max(depth, _TUNING.least_depth * self.stride)
        if not atom.inside:
            half_width = float(np.subtract(*atom.shape.bounds[::-1]).min()) / 2
            depth = max(depth, _TUNING.thinnest * self.stride - half_width)
        states = {name: places[name] @ axes[name] for name in axes}
        missing = np.maximum(depth - atom.depths(states, times[:, None]), 0.0)
        self.budget.check(_WORK_PER_POINT * missing.size)
        return (missing * (1 + missing)).astype(np.float32)


def _rim(shape: Box | Ball) -> list[Array]:
    """Some points on a shape's boundary, each as a polyline. None if it is empty."""
    middle, fan = np.mean(shape.bounds, axis=0), directions(shape.dimension, 1)
    points = middle + shape.exit_time(middle, fan)[:, None] * fan
    return list(points[:, None]) if shape.depth(middle) > 0 else []


def _spaced(way: Array, spacing: float) -> Array:
    """A polyline's corners, and points between them that are at most `spacing` apart."""
    counts = np.maximum(np.ceil(side_lengths(way) / spacing), 1)
    return np.column_stack([divided(axis, counts) for axis in way.T])
