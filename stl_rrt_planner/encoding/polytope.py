"""The time-varying polytope that every encoding produces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..dynamics.motion import Trajectory
from ..dynamics.system import LinearSystem
from ..dynamics.tube import Tube
from ..geometry.facets import outer_polytope
from ..geometry.shapes import Polytope
from ..scenario.problem import Scenario


@dataclass(frozen=True, eq=False)
class TimeVaryingPolytope:
    """A set of states whose faces move: `normals[i] @ x <= offsets[i] + rates[i] * t`.

    Row i is in force from `starts[i]` to `ends[i]`, both included. A face of an obligation is
    two rows: a ramp that closes in on it, then the face itself. The last rows are the state
    bounds, in force at all times.

    `gains[i]` is the k of the barrier condition `d(slack)/dt >= -k * slack` that a feedback law
    keeps on row i. It is zero where the encoding makes no such promise.
    """

    normals: Array
    offsets: Array
    rates: Array
    starts: Array
    ends: Array
    gains: Array

    def in_force(self, time: float) -> Mask:
        return (self.starts <= time) & (time <= self.ends)

    def at(self, time: float) -> Polytope:
        """The set of states at one time."""
        rows = self.in_force(time)
        return Polytope.from_halfspaces(
            self.normals[rows], (self.offsets + self.rates * time)[rows]
        )

    def contains(self, state: Array, time: float, tolerance: float = 1e-9) -> bool:
        return bool(self.at(time).depth(state) >= -tolerance)

    def barrier(self, state: Array, time: float) -> float:
        """The paper's b(x, t): the least slack in the task's faces. Infinite if none is in force.

        The set is where this is at least zero, within the state bounds.
        """
        rows = self.in_force(time) & np.isfinite(self.ends)
        normals, offsets = self.normals[rows], (self.offsets + self.rates * time)[rows]
        return float((offsets - normals @ np.asarray(state, float)).min(initial=np.inf))

    def over_positions(self, position: tuple[int, ...]) -> TimeVaryingPolytope:
        """The rows that constrain the position alone, as a polytope in position space."""
        rows = ~np.delete(self.normals, position, axis=1).any(axis=1)
        columns = (self.offsets, self.rates, self.starts, self.ends, self.gains)
        return TimeVaryingPolytope(self.normals[rows][:, position], *(c[rows] for c in columns))

    def sample(self, time: float, count: int, rng: np.random.Generator) -> Array:
        """States spread over the set at `time`, by hit-and-run. No rows if it has no interior.

        A direction in which the set is unbounded is cut off at the size of the bounded ones.
        """
        section = self.at(time)
        ball = section.largest_ball()
        if not 0 < ball.radius < np.inf:
            return np.empty((0, section.dimension))
        axes = np.eye(section.dimension)
        widths = section.exit_time(ball.center, axes) + section.exit_time(ball.center, -axes)
        widths[np.isinf(widths)] = widths[np.isfinite(widths)].max(initial=ball.radius)
        points = np.tile(ball.center, (count, 1))
        for _ in range(10 * section.dimension):
            rays = rng.normal(size=points.shape)
            rays *= widths / np.linalg.norm(rays, axis=1, keepdims=True)
            ahead, behind = (np.minimum(section.exit_time(points, r), 2) for r in (rays, -rays))
            points += (rng.random(count) * (ahead + behind) - behind)[:, None] * rays
        return points


@dataclass(frozen=True, eq=False)
class TubePolytope(TimeVaryingPolytope):
    """A tube round a motion. The rows are the state bounds, and `at` adds the tube's faces.

    Those follow the motion, which need not be linear in time.
    """

    system: LinearSystem
    motion: Trajectory
    tube: Tube

    @staticmethod
    def of(scenario: Scenario, motion: Trajectory, tube: Tube) -> TubePolytope:
        empty = np.empty((0, scenario.system.state_size))
        bounds = with_state_bounds(TimeVaryingPolytope(empty, *np.empty((5, 0))), scenario)
        return TubePolytope(**vars(bounds), system=scenario.system, motion=motion, tube=tube)

    def at(self, time: float) -> Polytope:
        errors = self.tube.errors(time)
        planned = self.motion.states_at(self.system, np.array([time]))
        faces = Polytope(errors.normals, errors.offsets + errors.normals @ planned[0])
        return faces.intersection(super().at(time))

    def barrier(self, state: Array, time: float) -> float:
        """The least slack in the tube's faces."""
        planned = self.motion.states_at(self.system, np.array([time]))[0]
        return float(self.tube.errors(time).depth(state - planned))


def with_state_bounds(polytope: TimeVaryingPolytope, scenario: Scenario) -> TimeVaryingPolytope:
    """Append the workspace and the other state bounds. A round bound is faceted from outside."""
    axes = np.eye(scenario.system.state_size)
    bounds = [(outer_polytope(limit.shape), list(limit.indices)) for limit in scenario.limits]
    zeros = np.zeros(sum(len(faces.offsets) for faces, _ in bounds))
    return TimeVaryingPolytope(
        np.vstack([polytope.normals, *(faces.normals @ axes[which] for faces, which in bounds)]),
        np.concatenate([polytope.offsets, *(faces.offsets for faces, _ in bounds)]),
        np.append(polytope.rates, zeros),
        np.append(polytope.starts, zeros),
        np.append(polytope.ends, zeros + np.inf),
        np.append(polytope.gains, zeros),
    )


@dataclass(frozen=True, eq=False)
class Encoding:
    """A schedule compiled to a time-varying polytope.

    `polytope` is built for robustness `margin`; `best_margin` is the most that the LP found.
    `guarantee` says in a sentence what the set proves.
    """

    name: str
    polytope: TimeVaryingPolytope
    margin: float
    best_margin: float
    guarantee: str
