"""A schedule laid out on its time grid: what each step of a trajectory has to keep to."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..constraints.requirement import Requirement, Rows
from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory, track
from ..dynamics.time_grid import TimeGrid
from ..encoding.polytope import TimeVaryingPolytope
from ..geometry.blockers import TOUCH
from ..schedule.timetable import Schedule

# In tightenings: by how much a step may miss its knot, and a whole roll-out its motion.
_LARGEST_MISS, _DRIFT = 0.01, 0.1


@dataclass(frozen=True, eq=False)
class Span:
    """An obligation, from knot `first` to knot `last`."""

    requirement: Requirement
    first: int
    last: int


class Corridor:
    """`rows` are half-spaces on control points: the polytope's, or without one the obligations'.

    `schedule.times` are the knots.
    """

    def __init__(self, problem: TightenedProblem, schedule: Schedule) -> None:
        self.problem, self.schedule = problem, schedule
        self.polytope: TimeVaryingPolytope | None = None
        self.time_grid = TimeGrid(problem.system, schedule.times)
        ends = np.reshape([(each.start, each.end) for each in schedule.obligations], (-1, 2))
        self.spans = [
            Span(problem.requirement(each.condition.formula), first, last)
            for each, (first, last) in zip(
                schedule.obligations, self.time_grid.knots_of(ends).tolist(), strict=True
            )
        ]
        self.non_convex = [span for span in self.spans if not span.requirement.is_convex]
        self.rows = _after_start(self._face_rows())

    def within(self, polytope: TimeVaryingPolytope) -> Corridor:
        """The same steps, kept to a polytope that implies the obligations' faces."""
        narrowed = copy(self)
        narrowed.polytope, narrowed.rows = polytope, _after_start(self._polytope_rows(polytope))
        return narrowed

    def rows_between(self, first: int, last: int) -> Rows:
        """The rows after knot `first` and up to knot `last`, with points counted from `first`."""
        low, high = first * self.time_grid.degree, last * self.time_grid.degree
        rows = self.rows[slice(*np.searchsorted(self.rows.owners, [low, high], "right"))]
        return Rows(rows.owners - low, rows.normals, rows.offsets)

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
        degree, steps = self.time_grid.degree, inputs.shape[1]
        good = np.ones(points.shape[:2], bool)
        for limit in self.problem.scenario.limits:
            good &= limit.shape.depth(points[..., limit.indices]) >= -TOUCH
        rows = self.rows_between(first, first + steps)
        motions, broken = np.nonzero(rows.slacks(points) < -TOUCH)
        good[motions, rows.owners[broken]] = False
        kept = good[:, 1:].reshape(len(points), steps, degree).min(axis=2)
        return kept & (self.problem.system.input_bounds.depth(inputs) >= 0)

    def unobstructed(self, points: Array, first: int) -> Mask:
        """Which steps miss the obstacles, and keep the keep-outs and choices."""
        degree, size = self.time_grid.degree, points.shape[2]
        steps = (points.shape[1] - 1) // degree
        starts = points[:, :-1].reshape(-1, steps, degree, size)
        ends = points[:, 1:].reshape(-1, steps, degree, size)
        if degree > 1:  # The chord closes the polygon round the step.
            chords = starts[:, :, :1], ends[:, :, -1:]
            starts = np.concatenate([starts, chords[0]], 2)
            ends = np.concatenate([ends, chords[1]], 2)
        flat = [
            each[..., self.problem.position].reshape(-1, len(self.problem.start))
            for each in (starts, ends)
        ]
        good = self.problem.free.clears(*flat).reshape(starts.shape[:3]).min(axis=2)
        if (traffic := self.problem.traffic) is not None:
            times = self.time_grid.times[first : first + steps + 1]
            good &= traffic.clears_steps(times, points[..., self.problem.position])
        for span in self.non_convex:
            low, high = max(span.first - first, 0), min(span.last - first, steps)
            if low < high:
                sides = starts[:, low:high].reshape(-1, size), ends[:, low:high].reshape(-1, size)
                met = span.requirement.holds(*sides).reshape(len(points), high - low, -1)
                good[:, low:high] &= met.all(axis=2)
            elif span.first == span.last and first < span.first <= first + steps:
                knots = points[:, low * degree]
                good[:, low - 1] &= span.requirement.holds(knots, knots)
        return good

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


def _after_start(rows: Rows) -> Rows:
    """In order of their points, and without the start, which no plan can move."""
    order = np.argsort(rows.owners, kind="stable")
    return rows[order[rows.owners[order] > 0]]
