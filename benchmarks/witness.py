"""A random robot, driven through random stops. Its limits are set afterwards, from what it used."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.dynamics.models import clohessy_wiltshire, double_integrator, single_integrator
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.dynamics.system import LinearSystem

MODELS = ("single_integrator", "double_integrator", "drift", "lag", "clohessy_wiltshire")
_MODEL_SHARES = (0.3, 0.34, 0.12, 0.14, 0.1)
# The witness's peak speed and input, as shares of the limits.
USED_SHARES = (0.5, 0.85)
_MEAN_MOTION = 0.00113


@dataclass(frozen=True)
class Stop:
    """The witness stays near its `place` from `arrival` to `departure`."""

    place: int
    arrival: float
    departure: float


class Witness:
    """A trajectory under construction, in a room from `low` to `high` whose long side is `size`."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.model = str(rng.choice(MODELS, p=_MODEL_SHARES))
        orbital = self.model == "clohessy_wiltshire"
        self.dimension = 3 if orbital or rng.random() < 0.2 else 2
        self.size = rng.uniform(100, 300) if orbital else 6 * 10 ** rng.random()
        sides = self.size * np.array([1, rng.uniform(0.6, 1), rng.uniform(0.3, 0.7)])
        sides = sides[: self.dimension]
        corners = [-sides / 2, 0 * sides, rng.uniform(-1000, 1000, self.dimension)]
        self.low = corners[0 if orbital else rng.choice(3, p=[0.3, 0.55, 0.15])].round(2)
        self.high = (self.low + sides).round(2)
        self.crossing = rng.uniform(400, 1000) if orbital else rng.uniform(8, 40)
        self.step = float(f"{self.crossing * rng.uniform(0.01, 0.04):.1e}")
        self._speed = self.size / self.crossing
        self._acceleration = self._speed / (3 * self.step)
        self.system = self._system()
        self._flow = self.system.flow(np.array([self.step]))[0, : self.system.state_size]

        start = np.zeros(self.system.state_size)
        start[: self.dimension] = self.random_point()
        if self.second_order and rng.random() < 0.25:
            start[self.dimension :] = self._speed * rng.uniform(-0.5, 0.5, self.dimension)
        self._states = [start.round(3)]
        self._inputs: list[Array] = []
        self.stops: list[Stop] = []

    @property
    def second_order(self) -> bool:
        return self.system.state_size > self.dimension

    @property
    def time(self) -> float:
        return len(self._inputs) * self.step

    @property
    def trajectory(self) -> Trajectory:
        times = np.arange(len(self._states), dtype=float) * self.step
        return Trajectory(times, np.array(self._states), np.array(self._inputs))

    def random_point(self) -> Array:
        return self.low + (self.high - self.low) * self._rng.uniform(0.06, 0.94, self.dimension)

    def visit(self, place: int, point: Array, dwell: float) -> None:
        """Go to a point, often by a detour, and stay for `dwell` seconds or just pass through."""
        here = self._states[-1][: self.dimension]
        for share in np.sort(
            self._rng.uniform(0.25, 0.75, self._rng.choice(3, p=[0.4, 0.45, 0.15]))
        ):
            aside = self._rng.normal(size=self.dimension) * 0.25 * np.linalg.norm(point - here)
            via = np.clip(here + share * (point - here) + aside, self.low, self.high)
            self._approach(0.9 * via + 0.05 * (self.low + self.high), 0.06 * self.size)
        self._approach(point, (0.003 if dwell else 0.02) * self.size)
        arrival = self.time
        self.wait_until(arrival + dwell)
        self.stops.append(Stop(place, arrival, self.time))

    def wait_until(self, time: float) -> None:
        while self.time < time:
            self._advance(np.zeros(self.dimension))

    def describe_system(self, workspace: tuple[Array, Array]) -> dict[str, Any]:
        """The scenario's `system`, with limits that the witness uses 50% to 85% of."""
        motion, system = self.trajectory, self.system
        share, per_axis = self._rng.uniform(*USED_SHARES), self._rng.random() < 0.5

        def limit(values: Array, per_axis: bool) -> Any:
            peaks = np.abs(values).max(axis=0)
            if per_axis:
                peak = np.maximum(peaks, peaks.max() / 2)
                return [float(f"{each / share:.3g}") for each in peak]
            return float(f"{np.linalg.norm(values, axis=1).max() / share:.3g}")

        inputs, speeds = limit(motion.inputs, per_axis), motion.states[:, self.dimension :]
        if self.model == "single_integrator":
            return {"model": self.model, "max_speed": inputs}
        if self.model in ("double_integrator", "clohessy_wiltshire"):
            orbit = {"mean_motion": _MEAN_MOTION} if self.model == "clohessy_wiltshire" else {}
            limits = {"max_speed": limit(speeds, per_axis), "max_accel": inputs}
            return {"model": self.model, **orbit, **limits}
        keys = {
            "model": "linear",
            "states": list(system.state_names),
            "A": system.state_matrix.tolist(),
            "B": system.input_matrix.tolist(),
            "p": system.drift.tolist(),
            "input_bounds": {"min": [-each for each in inputs], "max": inputs}
            if per_axis
            else {"center": [0] * self.dimension, "radius": inputs},
        }
        if self.second_order and self._rng.random() < 0.7:
            top = np.array(limit(speeds, True))
            low, high = np.append(workspace[0], -top), np.append(workspace[1], top)
            keys["state_bounds"] = {"min": low.tolist(), "max": high.tolist()}
        return keys

    def _system(self) -> LinearSystem:
        """The dynamics alone: these limits are never read."""
        rng, size = self._rng, self.dimension
        wind = self._speed * rng.uniform(-0.3, 0.3, size)
        if self.model == "clohessy_wiltshire":
            return clohessy_wiltshire(_MEAN_MOTION, 1.0, 1.0)
        if self.model == "single_integrator":
            return single_integrator(size, 1.0)
        if self.model == "drift":
            swirl = (rng.uniform(-0.4, 0.3, (size, size)) / self.crossing).round(4)
            drift = (wind - swirl @ (self.low + self.high) / 2).round(4)
            return replace(single_integrator(size, 1.0), state_matrix=swirl, drift=drift)
        free = double_integrator(size, 1.0, 1.0)
        if self.model == "double_integrator":
            return free
        rate = round(rng.uniform(0.3, 1.5) / self.step, 2)
        return replace(
            free,
            state_matrix=free.state_matrix - rate * free.input_matrix @ free.input_matrix.T,
            input_matrix=rate * free.input_matrix,
            drift=(rate * free.input_matrix @ wind).round(4),
        )

    def _approach(self, point: Array, within: float) -> None:
        while (gap := np.linalg.norm(way := point - self._states[-1][: self.dimension])) > within:
            braking = np.sqrt(self._acceleration * gap) if self.second_order else np.inf
            self._advance(way / gap * min(self._speed, braking, gap / (2 * self.step)))

    def _advance(self, velocity: Array) -> None:
        """Hold for one step the input that comes nearest to this velocity."""
        state, size = self._states[-1], self.system.state_size
        if self.second_order:
            change, most = velocity - state[self.dimension :], self._acceleration * self.step
            target = state[self.dimension :] + change * most / np.maximum(
                np.linalg.norm(change), most
            )
        else:
            target = state + velocity * self.step
        coasting = self._flow[:, :size] @ state + self._flow[:, -1]
        effect = self._flow[:, size:-1]
        control = np.linalg.solve(effect[-self.dimension :], target - coasting[-self.dimension :])
        self._inputs.append(control)
        self._states.append(coasting + effect @ control)
