"""Estimates of how fast a system gets about. They guide the search and prove nothing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry.facets import directions
from ..geometry.shapes import Box, Polytope, Shape
from .system import LinearSystem

# Against a current it cannot beat, a robot is taken to creep at this share of its best speed.
_CREEP = 1e-3
# The acceleration is measured on at most so many ramps, each with this many held inputs.
_MOST_GUESSES, _STEPS_OF_A_RAMP = 7, 6
# One that cannot rest is taken to reach its top speed within this share of the workspace.
_RUN_UP = 0.2


class TravelTimeModel:
    """Estimates of a linear system's speeds and travel times.

    They build on cruising: the state and input that keep a constant velocity at a position.
    `acceleration` is infinite if the input sets the velocity at once.
    """

    def __init__(self, system: LinearSystem, workspace: Shape) -> None:
        self.system = system
        size, position = system.state_size, list(system.position)
        others = [index for index in range(size) if index not in position]
        placed = np.eye(size + system.input_size)
        free = placed[:, others + list(range(size, len(placed)))]
        solve = free @ np.linalg.pinv(system.generator[:size, :-1] @ free)
        self._by_velocity = solve[:, position]
        self._by_position = placed[:, position] - solve @ system.state_matrix[:, position]
        self._constant = -solve @ system.drift

        low, high = workspace.bounds
        middle, span = (low + high) / 2, float(np.linalg.norm(high - low))
        fan = directions(len(position), 1)
        self.top_speed = np.inf
        speeds = self.speeds(middle, fan)
        self._corners, self._fan = np.array([low, high]), fan
        self.acceleration = np.inf
        has_inertia = np.linalg.matrix_rank(system.input_matrix[position]) < len(position)
        if not np.median(speeds) > 0 and (fastest := self._fastest(workspace)):
            # It cannot even rest, as a car at speed cannot. Its scales come from its bounds.
            self.top_speed, self.usual_speed = fastest, fastest / 2
            self.acceleration = fastest**2 / (_RUN_UP * span) if has_inertia else np.inf
            return
        if has_inertia:
            self.acceleration = self._measure_acceleration(middle, float(speeds.min()), span)
        # With no speed limit, the size of the workspace is one.
        speeds = np.minimum(speeds, np.sqrt(2 * self.acceleration * span))
        self.top_speed = max(float(speeds[np.isfinite(speeds)].max(initial=0.0)), 1e-9 * span)
        self.usual_speed = float(
            np.clip(np.median(speeds), _CREEP * self.top_speed, self.top_speed)
        )
        # Drift can make a robot faster away from the middle.
        corners = self.speeds(np.array([low, high])[:, None], fan, capped=False)
        self.top_speed = float(corners[np.isfinite(corners)].max(initial=self.top_speed))

    @property
    def ramp_time(self) -> float:
        """The seconds from rest to the usual speed."""
        return self.usual_speed / self.acceleration

    @cached_property
    def can_cruise(self) -> bool:
        """Whether it can rest anywhere and set off in any direction, as travel times assume."""
        system, (low, high) = self.system, self._corners
        places = Box.between(low, high).vertices[:, None]
        states, inputs = self.cruise(places, self._fan * self.usual_speed)
        errors = system.positions(system.derivative(states, inputs)) / self.usual_speed - self._fan
        speeds = self.speeds((places + (low + high) / 2) / 2, self._fan, capped=False)
        return bool(np.abs(errors).max() < _CREEP and speeds.min() > _CREEP * self.top_speed)

    def cruise(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        """The states and inputs that hold these velocities at these positions."""
        both = positions @ self._by_position.T + velocities @ self._by_velocity.T + self._constant
        return both[..., : self.system.state_size], both[..., self.system.state_size :]

    def speeds(
        self, positions: Array, headings: Array, caps: Sequence[Polytope] = (), capped: bool = True
    ) -> Array:
        """The top cruising speed along unit headings. `caps` are further bounds on the state."""
        rest, size = positions @ self._by_position.T + self._constant, self.system.state_size
        states, inputs, rates = rest[..., :size], rest[..., size:], headings @ self._by_velocity.T
        speeds = self._exit(states, inputs, rates[..., :size], rates[..., size:])
        for cap in caps:
            speeds = np.minimum(speeds, cap.exit_time(states, rates[..., :size]))
        if not capped or self.top_speed == np.inf:
            return np.maximum(speeds, 0.0)
        return np.minimum(np.maximum(speeds, _CREEP * self.top_speed), self.top_speed)

    def travel_times(self, points: Array, caps: Sequence[Polytope] = ()) -> Array:
        """The seconds for each segment of a polyline, at the top cruising speed."""
        headings, lengths = _headings(points)
        return lengths / self.speeds((points[1:] + points[:-1]) / 2, headings, caps)

    def ramp_losses(self, points: Array, seconds: Array) -> Array:
        """What inertia adds to each segment of a polyline that takes `seconds` at top speed.

        The robot stops at both ends, and slows for each corner by the sine of half its turn.
        """
        ramp = self.ramp_time
        if not ramp:
            return np.zeros(len(seconds))
        turns = np.linalg.norm(np.diff(_headings(points)[0], axis=0), axis=1) / 2
        slowing = np.concatenate([[1.0], turns, [1.0]])
        stopping = np.where(seconds >= ramp, ramp, 2 * np.sqrt(seconds * ramp) - seconds)
        return stopping * (slowing[1:] + slowing[:-1]) / 2

    def _exit(self, states: Array, inputs: Array, state_rates: Array, input_rates: Array) -> Array:
        """How far states and inputs can move at these rates before one meets its bound."""
        reach = self.system.input_bounds.exit_time(inputs, input_rates)
        for limit in self.system.limits:
            part = limit.indices
            reach = np.minimum(
                reach, limit.shape.exit_time(states[..., part], state_rates[..., part])
            )
        return reach

    def _fastest(self, workspace: Shape) -> float:
        """A rough top speed, from the boxes round the bounds. A state with no bound counts as 0."""
        system = self.system
        low, high = np.zeros((2, len(system.generator)))
        bounds = [
            (system.position, workspace),
            *((each.indices, each.shape) for each in system.limits),
        ]
        for part, shape in [*bounds, (range(system.state_size, len(low) - 1), system.input_bounds)]:
            low[list(part)], high[list(part)] = shape.bounds
        low[-1] = high[-1] = 1.0
        rates = system.generator[list(system.position)]
        return float(
            np.linalg.norm(np.abs(rates @ (low + high)) + np.abs(rates) @ (high - low)) / 2
        )

    def _measure_acceleration(self, middle: Array, speed: float, span: float) -> float:
        """Find the time in which least-effort inputs reach half speed within the bounds."""
        short, long, duration = 0.0, np.inf, 1.0
        for _ in range(_MOST_GUESSES):
            reached = self._speed_gained(middle, duration)
            ratio = min(speed / 2, span / duration) / max(reached, 1e-300)
            if 0.6 < ratio < 1.2:
                break
            short, long = (duration, long) if ratio > 1 else (short, duration)
            # Exact for a constant acceleration. A guess that overshoots falls back on bisection.
            guess = duration * float(np.clip(ratio, 1 / 30, 30))
            last, duration = duration, guess if short < guess < long else (short * long) ** 0.5
        else:
            duration = last
        return reached / duration if 0 < reached < np.inf else max(speed, 1e-9) ** 2 / span

    def _speed_gained(self, middle: Array, duration: float) -> float:
        system, size, steps = self.system, self.system.state_size, _STEPS_OF_A_RAMP
        position = list(system.position)
        with np.errstate(over="ignore", invalid="ignore"):
            flow = system.flow(np.array([duration / steps]))[0, :size]
            responses = np.zeros((steps + 1, size, steps, system.input_size))
            stacked = responses.reshape(steps + 1, size, -1)
            for step in range(steps):
                stacked[step + 1] = flow[:, :size] @ stacked[step]
                responses[step + 1, :, step] = flow[:, size:-1]
        if not np.isfinite(responses).all():
            return np.inf
        goal, last = self._by_velocity[:size].copy(), stacked[-1].copy()
        last[position] = 0.0  # It may end anywhere.
        inputs = np.linalg.lstsq(last, goal, rcond=1e-10)[0]
        states = (stacked[1:] @ inputs).transpose(2, 0, 1)
        states[..., position] = 0.0
        rates = inputs.T.reshape(len(position), steps, -1)
        rest, hold = self.cruise(middle, np.zeros_like(middle))
        reach = np.minimum(*(self._exit(rest, hold, s * states, s * rates) for s in (1, -1)))
        return float(max(reach.min(), 0.0))


def _headings(points: Array) -> tuple[Array, Array]:
    """The unit direction and the length of each segment of a polyline."""
    steps = points[1:] - points[:-1]
    lengths = np.sqrt((steps**2).sum(axis=1))
    return steps / np.maximum(lengths, 1e-300)[:, None], lengths
