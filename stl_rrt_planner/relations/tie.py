"""A condition on several robots, or on a region that moves, as a constraint of their joint fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices
from ..geometry.bezier import bernstein
from ..geometry.blockers import TOUCH, Blockers
from ..geometry.facets import outer_polytope
from ..geometry.outline import Outline
from ..geometry.shapes import Ball, Polytope
from ..stl.formula import And, Constant, Formula, Or
from ..trajectory.convexify import LocalProgram
from .team import Atom, Team

# By dimension: a disc to keep out of gets 64 faces, which costs 0.1% of its radius, and a ball 218.
_ROUND_DETAIL = {1: 1, 2: 8, 3: 3}


class JointMotion(NamedTuple):
    """A team's motion: each robot's control `points` and their `times`, by step, of one degree."""

    points: Mapping[str, Array]
    times: Array

    @staticmethod
    def of(knots: Array, points: Mapping[str, Array]) -> JointMotion:
        count = max(each.shape[1] for each in points.values())
        raised = {name: _elevation(each.shape[1], count) @ each for name, each in points.items()}
        return JointMotion(raised, np.linspace(knots[:-1], knots[1:], count, axis=1))


@dataclass(frozen=True, eq=False)
class ConvexAtom:
    """An atom of convex shape, kept to a `depth`. Its `body` moves steadily within each step."""

    atom: Atom
    depth: float

    def depths(self, motion: JointMotion, steps: Indices, part: slice) -> Array:
        """By how much each control point keeps it."""
        points = {name: motion.points[name][steps, part] for name in self.atom.maps}
        return self.atom.depths(points, motion.times[steps, part]) - self.depth

    def is_kept(self, motion: JointMotion, steps: Indices, part: slice) -> bool:
        if self.atom.inside:
            return bool((self.depths(motion, steps, part) >= -TOUCH).all())
        return bool((self._planes(motion, steps, part, 0.0)[2] >= -TOUCH).all())

    def add_to(
        self, programs: Mapping[str, LocalProgram], motion: JointMotion, steps: Indices, part: slice
    ) -> None:
        """Keep the control points in a ball, or behind the near planes, less the step's slack."""
        local, shape = programs[next(iter(self.atom.maps))], self.atom.shape
        tightening, reach = local.corridor.problem.tightening, 2 * local.trust_radius
        if self.atom.inside and isinstance(shape, Ball):
            steps = steps[self.depths(motion, steps, part).min(axis=1) < reach]
            columns, weights = self._changes(programs, motion, steps, part)
            cones = np.pad(weights, ((0, 0), (0, 0), (1, 0), (0, 1)))
            cones[:, :, 0, -1] = 1.0
            offsets = self._points(motion, steps, part) - shape.center
            radii = np.full((*offsets.shape[:2], 1), shape.radius - self.depth - tightening)
            local.program.cones(columns[:, None, None], cones, np.dstack([radii, offsets]))
            return
        steps, normals, room = self._planes(motion, steps, part, reach)
        columns, weights = self._changes(programs, motion, steps, part)
        rows = np.dstack([np.einsum("rd,rjdv->rjv", normals, weights), -np.ones(room.shape)])
        room = np.where(motion.times[steps, part] > 0, room - tightening, np.maximum(room, 0.0))
        local.program.at_most(columns[:, None], rows, room)

    @cached_property
    def _blocker(self) -> Blockers:
        shape = self.atom.shape
        assert not isinstance(shape, Outline)
        return Blockers.of(outer_polytope(shape.grown(self.depth), _ROUND_DETAIL[shape.dimension]))

    def _points(self, motion: JointMotion, steps: Indices, part: slice) -> Array:
        points = {name: motion.points[name][steps, part] for name in self.atom.maps}
        return self.atom.points(points, motion.times[steps, part])

    def _planes(
        self, motion: JointMotion, steps: Indices, part: slice, reach: float
    ) -> tuple[Indices, Array, Array]:
        """Each near plane's step and outward normal, and each control point's room behind it."""
        points, shape = self._points(motion, steps, part), self.atom.shape
        if self.atom.inside:
            assert isinstance(shape, Polytope)
            room = shape.offsets - self.depth - points @ shape.normals.T
            which, faces = np.nonzero(room.min(axis=1) < reach)
            return steps[which], shape.normals[faces], room[which, :, faces]
        bends = np.ptp(points, axis=1).max(initial=0.0) * (points.shape[1] > 2)
        found = self._blocker.planes(points[:, 0], points[:, -1], reach + bends)
        heights = np.einsum("rjd,rd->rj", points[found.segments], found.normals)
        return steps[found.segments], -found.normals, heights - found.offsets[:, None]

    def _changes(
        self, programs: Mapping[str, LocalProgram], motion: JointMotion, steps: Indices, part: slice
    ) -> tuple[Indices, Array]:
        """Each step's variables and then its slack, and its points' weights on the former."""
        count, columns, weights = motion.times.shape[1], [], []
        for name, matrix in self.atom.maps.items():
            local = programs[name]
            raised = _elevation(local.weights.shape[1], count)
            columns.append(local.columns[steps])
            weights.append(np.einsum("ij,ds,kjsv->kidv", raised, matrix, local.weights[steps]))
        if (body := self.atom.body) is not None:  # A later point finds the body further on.
            ends, shares = motion.times[steps][:, [0, -1]], np.linspace(0, 1, count)
            velocities = np.diff(body.offsets_at(ends), axis=1) / np.diff(ends)[..., None]
            by_end = np.column_stack([shares, 1 - shares]) * bool(local.trust_share)
            weights[-1][..., -2:] -= velocities[..., None] * by_end[:, None]
        joined = np.concatenate(weights, axis=3)[:, part]
        return np.column_stack([*columns, local.slacks[steps]]), joined


class Tie:
    """A condition that holds with a `margin` from knot `first` to knot `last`.

    It is a `Constraint` on several programs at once. Each step takes the option of a choice that
    suits it best.
    """

    def __init__(
        self, team: Team, condition: Formula | Atom, margin: float, first: int, last: int
    ) -> None:
        self._team, self._condition, self._margin = team, condition, margin
        # An instant is the end of the step before it. No plan can change the start.
        self._steps = np.arange(first, last) if first < last else np.arange(last)[-1:]
        self._part = slice(None) if first < last else slice(-1, None)
        self._bounds = cache(self._convex_bounds)

    def add_to(self, programs: Mapping[str, LocalProgram], motion: JointMotion) -> None:
        for bound, steps in self._chosen(self._condition, motion, self._steps):
            bound.add_to(programs, motion, steps, self._part)

    def is_kept(self, motion: JointMotion) -> bool:
        chosen = self._chosen(self._condition, motion, self._steps)
        return all(bound.is_kept(motion, steps, self._part) for bound, steps in chosen)

    def _chosen(
        self, condition: Formula | Atom, motion: JointMotion, steps: Indices
    ) -> Iterator[tuple[ConvexAtom, Indices]]:
        match condition:
            case And(operands):
                for operand in operands:
                    yield from self._chosen(operand, motion, steps)
            case Or(operands):
                best = np.argmax([self._room(each, motion, steps) for each in operands], axis=0)
                for index in np.unique(best):
                    yield from self._chosen(operands[index], motion, steps[best == index])
            case _ if len(steps) and not isinstance(condition, Constant):
                yield from ((bound, steps) for bound in self._bounds(condition))

    def _room(self, condition: Formula, motion: JointMotion, steps: Indices) -> Array:
        match condition:
            case Constant(value):
                return np.full(len(steps), np.inf if value else -np.inf)
            case And(operands) | Or(operands):
                parts = [self._room(each, motion, steps) for each in operands]
                return (
                    np.min(parts, axis=0) if isinstance(condition, And) else np.max(parts, axis=0)
                )
        depths = [bound.depths(motion, steps, self._part) for bound in self._bounds(condition)]
        return np.min(depths, axis=(0, 2))

    def _convex_bounds(self, literal: Formula | Atom) -> list[ConvexAtom]:
        """An outline is its hull less its pockets, and to keep out of one is to miss its pieces."""
        atom = literal if isinstance(literal, Atom) else self._team.atom(literal)
        atoms = [atom]
        if isinstance(shape := atom.shape, Outline):
            solids = shape.pockets if atom.inside else shape.pieces
            atoms = [replace(atom, shape=shape.hull)] * atom.inside
            atoms += [replace(atom, shape=solid, inside=False) for solid in solids]
        return [ConvexAtom(each, self._margin / atom.scale) for each in atoms]


@cache
def _elevation(count: int, raised: int) -> Array:
    """Takes this many control points of a Bezier curve to more, of the same curve."""
    shares = np.linspace(0, 1, raised)
    matrix = np.linalg.solve(bernstein(raised - 1, shares), bernstein(count - 1, shares))
    return matrix.round(12).astype(np.float64)
