"""A schedule laid out on its time grid: what each step of a trajectory has to keep to."""

from __future__ import annotations

from copy import copy
from functools import reduce

import numpy as np

from ..arrays import Array, Mask
from ..constraints.requirement import Rows
from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory, track
from ..dynamics.time_grid import TimeGrid
from ..encoding.polytope import TimeVaryingPolytope
from ..schedule.timetable import Schedule
from .bounds import StateBounds
from .constraint import Constraint, Steps
from .obligations import HalfSpaces, KnotSpan
from .obstacles import MovingObstacles, Obstacles
from .parking import Parking
from .speed_limit import SpeedLimit

# In tightenings: by how much a step may miss its knot, and a whole roll-out its motion.
_LARGEST_MISS, _DRIFT = 0.01, 0.1


class Corridor:
    """A schedule on its time grid, with the constraints on a motion that follows it.

    Attributes:
        schedule: Its times are the knots.
        spans: The knots of each of its obligations.
        faces: The polytope's half-spaces, or without one the obligations'.
        non_convex: The constraints that cost most to check, which the tree therefore asks last.
    """

    def __init__(self, problem: TightenedProblem, schedule: Schedule) -> None:
        self.problem, self.schedule = problem, schedule
        self.polytope: TimeVaryingPolytope | None = None
        self.time_grid = TimeGrid(problem.system, schedule.times)
        ends = np.reshape(schedule.event_times, (-1, 2))
        self.spans = [
            KnotSpan(problem.requirement(each.condition.formula), first, last)
            for each, (first, last) in zip(
                schedule.obligations, self.time_grid.knots_of(ends).tolist(), strict=True
            )
        ]
        self.faces = HalfSpaces(self._face_rows(), self.time_grid.degree)
        self.non_convex: list[Constraint] = [Obstacles(problem)]
        self.non_convex += [span for span in self.spans if not span.requirement.is_convex]
        self.non_convex += [SpeedLimit(problem, zone) for zone in problem.scenario.speed_zones]
        self.non_convex += [
            Parking(problem, span.first, span.last)
            for span, each in zip(self.spans, schedule.obligations, strict=True)
            if span.first < span.last and each.is_parked
        ]
        if problem.traffic is not None:
            self.non_convex.append(MovingObstacles(problem, problem.traffic))

    @property
    def convex(self) -> list[Constraint]:
        return [StateBounds(self.problem), self.faces]

    def within(self, polytope: TimeVaryingPolytope) -> Corridor:
        """The same steps, kept to a polytope that implies the obligations' faces."""
        narrowed = copy(self)
        narrowed.polytope = polytope
        narrowed.faces = HalfSpaces(self._polytope_rows(polytope), self.time_grid.degree)
        return narrowed

    def tightened(self, rows: Rows, first: int = 0) -> Array:
        """The offsets to aim for. Near the start they ask no more than the start has to give."""
        aims = rows.offsets - self.problem.tightenings(rows.normals)
        if first:
            return aims
        own = np.minimum(rows.normals @ self.problem.scenario.start, rows.offsets)
        return np.where(rows.owners < self.time_grid.degree, np.maximum(aims, own), aims)

    def within_bounds(self, points: Array, inputs: Array, first: int) -> Mask:
        """Which steps keep the convex constraints, for several motions that begin at knot `first`.

        `points` has shape (motions, control points, states), and `inputs` (motions, steps, inputs).
        """
        kept = _kept(self.convex, Steps(self.time_grid, points, first))
        return kept & (self.problem.system.input_bounds.depth(inputs) >= 0)

    def unobstructed(self, points: Array, first: int) -> Mask:
        """The same for the other constraints."""
        return _kept(self.non_convex, Steps(self.time_grid, points, first))

    def admits(self, motion: Trajectory) -> Mask:
        """Which steps of a whole trajectory follow from their inputs and keep every constraint."""
        points = self.time_grid.control_points(motion.states, motion.inputs)[None]
        if not np.isfinite(points).all():
            return np.zeros(self.time_grid.steps, bool)
        good = self.within_bounds(points, motion.inputs[None], 0) & self.unobstructed(points, 0)
        return good[0] & self.follows(motion)

    def follows(self, motion: Trajectory) -> Mask:
        """Which steps end where their inputs take them, but for a solver's tolerance."""
        misses = self.time_grid.arrivals(motion.states, motion.inputs) - motion.states[1:]
        return (np.abs(misses) < _LARGEST_MISS * self.problem.state_tightenings).min(axis=1)

    def rolled_out(self, motion: Trajectory) -> Trajectory:
        """What a motion's inputs really do. Where a solver's error would grow, it is fed back."""
        problem = self.problem
        with np.errstate(over="ignore", invalid="ignore"):
            exact = self.time_grid.roll_out(problem.scenario.start, motion.inputs)
        is_near = (np.abs(exact.states - motion.states) <= _DRIFT * problem.state_tightenings).all()
        if is_near or not self.follows(motion).all():
            return exact
        return track(problem.system, motion, problem.ranges)

    def term_after(self, knot: int) -> str:
        """The term that a motion which got as far as this knot had to meet next."""
        ahead = [
            (not span.requirement.is_target, span.last, each.term)
            for span, each in zip(self.spans, self.schedule.obligations, strict=True)
            if span.last > knot
        ]
        return min(ahead)[2] if ahead else str(self.problem.scenario.formula)

    def _face_rows(self) -> Rows:
        degree, size = self.time_grid.degree, self.problem.system.state_size
        parts = [Rows(np.empty(0, np.intp), np.empty((0, size)), np.empty(0))]
        for span in self.spans:
            points = np.arange(span.first * degree, span.last * degree + 1)
            parts.append(Rows.on_each(points, span.requirement.normals, span.requirement.offsets))
        return Rows.joined(parts)

    def _polytope_rows(self, polytope: TimeVaryingPolytope) -> Rows:
        """A face that moves steadily holds a step if it holds each control point at its time."""
        times = self.time_grid.point_times
        lows = np.searchsorted(times, polytope.starts)
        counts = np.searchsorted(times, polytope.ends, "right") - lows
        counts[np.isinf(polytope.ends)] = 0  # The state's bounds are kept in their own shapes.
        which = np.arange(len(counts)).repeat(counts)
        owners = np.arange(len(which)) + (lows - (counts.cumsum() - counts))[which]
        offsets = polytope.offsets[which] + polytope.rates[which] * times[owners]
        return Rows(owners, polytope.normals[which], offsets)


def _kept(constraints: list[Constraint], steps: Steps) -> Mask:
    return ~reduce(np.logical_or, (each.violations(steps) for each in constraints))
