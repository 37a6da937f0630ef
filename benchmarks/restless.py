"""Random tasks for systems that cannot stop and cruise, each round a witness."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.dynamics.motion import Trajectory, roll_out
from stl_rrt_planner.dynamics.system import LinearSystem
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.parser import parse_task

from .recheck import sampled_robustness
from .world import Spelled, box, depth, read

# The witness's peak inputs and states, as shares of their bounds.
_USED_SHARES = (0.65, 0.9)
# Seconds between the samples of the witness.
_SAMPLE = 0.05
_PLACES = "abcdef"

# The states' names, A, B, p, and the size of a usual input. Motions last about a minute.
Model = tuple[list[str], Any, Any, Any, float]


def _car(rng: np.random.Generator) -> Model:
    """Linearised about a steady speed along its lane."""
    speed, rates = rng.uniform(0.3, 0.8), np.zeros((5, 5))
    rates[0, 2], rates[1, 3], rates[3, 4] = 1.0, speed, rng.uniform(0.3, 0.7)
    return ["x", "y", "dv", "yaw", "steer"], rates, np.eye(5)[:, [2, 4]], [speed, 0, 0, 0, 0], 0.1


def _current(rng: np.random.Generator) -> Model:
    """A boat in a current that is stronger than its thrust."""
    return ["x", "y"], np.zeros((2, 2)), np.eye(2), [rng.uniform(0.3, 0.6), 0.1], 0.2


def _whirlpool(rng: np.random.Generator) -> Model:
    turn = rng.uniform(0.08, 0.2)
    return ["x", "y"], [[0, -turn], [turn, 0]], np.eye(2), [0, 5 * turn], 0.4


def _orbit(rng: np.random.Generator) -> Model:
    """Hill's equations, with thrust along the track alone."""
    rate, rates = rng.uniform(0.06, 0.14), np.eye(4, k=2)
    rates[2, 0], rates[2, 3], rates[3, 2] = 3 * rate**2, 2 * rate, -2 * rate
    return ["x", "y", "vx", "vy"], rates, np.eye(4)[:, 3:], np.zeros(4), 0.03


def _tanks(rng: np.random.Generator) -> Model:
    """Two levels, of which the input feeds only the first."""
    flow = rng.uniform(0.1, 0.3)
    return ["x", "y"], [[-flow - 0.05, flow], [flow, -flow - 0.03]], [[1], [0]], [0, 0], 3.0


def _crane(rng: np.random.Generator) -> Model:
    """A trolley with a load that swings."""
    swing = np.kron([[0, 1], [-rng.uniform(0.5, 3), 0]], np.eye(2))
    names = ["x", "y", "vx", "vy", "swingx", "swingy", "ratex", "ratey"]
    inputs = np.kron([[0], [1], [0], [-0.2]], np.eye(2))
    return names, block_diag(np.eye(4, k=2), swing), inputs, np.zeros(8), 0.3


def _lift(rng: np.random.Generator) -> Model:
    """One axis, with a limit on jerk."""
    return ["x", "v", "a"], np.eye(3, k=1), [[0], [0], [1]], [0, rng.uniform(-0.01, 0.01), 0], 0.2


MODELS: dict[str, Callable[[np.random.Generator], Model]] = {
    each.__name__[1:]: each for each in (_car, _current, _whirlpool, _orbit, _tanks, _crane, _lift)
}


class Restless:
    """A witness, and the world round it. Each public method writes one kind of task."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self.model = rng, str(rng.choice(list(MODELS)))
        names, *matrices, usual = MODELS[self.model](rng)
        position = (0, 1) if "y" in names else (0,)
        rates, inputs, drift = (np.round(np.array(each, float), 4) for each in matrices)
        unread = Ball(np.zeros(inputs.shape[1]), 1.0)
        self._system = LinearSystem(rates, inputs, drift, tuple(names), position, unread)
        self._end, self._tick = int(rng.integers(30, 90)), float(rng.choice([1, 1, 0.1]))
        self.witness = self._drive(usual)
        self._times = np.linspace(0, self._end, round(self._end / _SAMPLE) + 1)
        self._states = self.witness.states_at(self._system, self._times)
        self._path = self._states[:, position]
        self._size = float(np.ptp(self._path, axis=0).max())
        self._margin, self._radius = round(0.003 * self._size, 4), round(0.008 * self._size, 3)
        self._regions: dict[str, Spelled] = {}

    def keys(self, terms: list[str]) -> dict[str, Any]:
        """The scenario's keys."""
        system, share = self._system, self._rng.uniform(*_USED_SHARES)
        high = np.abs(self._states).max(axis=0) / share + 1e-3
        low, position = -high, list(system.position)
        low[position] = self._path.min(axis=0) - 0.12 * self._size
        high[position] = self._path.max(axis=0) + 0.12 * self._size
        most = np.abs(self.witness.inputs).max(axis=0) / share + 1e-3
        return {
            "system": {
                "model": "linear",
                "states": list(system.state_names),
                "position": list(system.state_names[: len(position)]),
                "A": system.state_matrix.tolist(),
                "B": system.input_matrix.tolist(),
                "p": system.drift.tolist(),
                "input_bounds": box(-most, most),
                "state_bounds": box(low, high),
            },
            "workspace": box(low[position], high[position]),
            "start": self.witness.states[0].tolist(),
            "regions": self._regions,
            "obstacles": self._obstacles(low[position], high[position]),
            "robot_radius": self._radius,
            "task": " & ".join(terms),
            "margin": self._margin,
        }

    def passes(self) -> list[str]:
        """Timed visits."""
        terms = []
        for name in _PLACES[: self._rng.integers(2, 7)]:
            time = self._rng.uniform(0.1, 1) * self._end
            self._place(name, time)
            first, last = time + self._rng.uniform(0.5, 8, 2) * [-1, 1]
            terms.append(f"F{self._window(max(first, 0), min(last, self._end))} {name}")
        return terms

    def stones(self) -> list[str]:
        """On one of several stones at each of several times."""
        times = np.linspace(0, self._end, self._rng.integers(5, 10))[1:].round()
        for index, time in enumerate([*times, *self._rng.uniform(0, self._end, 3)]):
            self._place(f"s{index}", time, aside=0.15 * (index >= len(times)))
        stones = " | ".join(self._rng.permutation(list(self._regions)))
        last = f"F[0,{self._end}] s{len(times) - 1}"
        return [*(f"G[{time:g},{time:g}] ({stones})" for time in times), last]

    def nested(self) -> list[str]:
        """Random formulas over places and states, kept if the witness meets them."""
        for name in _PLACES:
            self._place(name, self._rng.uniform(0, self._end), aside=0.15 * (name == "f"))
        regions = {name: read(shape, self._path.shape[1]) for name, shape in self._regions.items()}
        world = Scenario(self._system, regions["a"], self._states[0], "true", regions)
        terms, still = list[str](), self._states[:1].repeat(len(self._states), axis=0)
        for _ in range(1000):
            term = self._formula(3, self._end, is_top=True)
            moving, resting = (
                sampled_robustness(parse_task(term), world, states, _SAMPLE)[0][0]
                for states in (self._states, still)
            )
            # Most terms must need some motion.
            if moving > 2 * self._margin and (resting < 0 or self._rng.random() < 0.1):
                terms.append(term)
            if len(terms) == 5:
                break
        return terms

    def _formula(self, levels: int, seconds: float, is_top: bool = False) -> str:
        rng = self._rng
        kind = rng.choice(["F", "F", "G", "U"] + ["&", "|", "->", "atom"] * (not is_top))
        if not levels or kind == "atom":
            if rng.random() < 0.85:
                return "!" * (rng.random() < 0.35) + str(rng.choice(list(_PLACES)))
            state = rng.integers(self._system.state_size)
            bound = np.quantile(self._states[:, state], rng.uniform(0.1, 0.9))
            return f"({self._system.state_names[state]} {rng.choice(['<=', '>='])} {bound:.3f})"
        window = ""
        if kind in "FGU":
            last = np.floor(seconds * rng.uniform(0.05, 1 if is_top else 0.6))
            window = self._window(last * rng.choice([0, rng.random()]), last)
            seconds -= last
        if kind in "FG":
            return f"{kind}{window} {self._formula(levels - 1, seconds)}"
        first, second = (self._formula(levels - 1, seconds) for _ in range(2))
        return f"({first} {kind}{window} {second})"

    def _drive(self, usual: float) -> Trajectory:
        """Random pushes, and feedback that keeps the states other than the position small."""
        system, size = self._system, self._system.state_size
        times = np.linspace(0, self._end, round(self._end / self._rng.uniform(0.7, 1.5)) + 1)
        flow = system.flow(times[1:2])[0, :size]
        by_state, by_input = flow[:, :size], flow[:, size:-1]
        weights = np.diag([0.0 if index in system.position else 1.0 for index in range(size)])
        to_go = weights
        for _ in range(20):
            effort = 10 * np.eye(system.input_size) + by_input.T @ to_go @ by_input
            gain = np.linalg.solve(effort, by_input.T @ to_go @ by_state)
            to_go = weights + by_state.T @ to_go @ (by_state - by_input @ gain)
        state, inputs, push = np.zeros(size), [], np.zeros(system.input_size)
        for step in range(len(times) - 1):
            if not step or self._rng.random() < 0.15:
                push = usual * self._rng.uniform(-1, 1, system.input_size)
            inputs.append(push - gain @ state)
            state = by_state @ state + by_input @ inputs[-1] + flow[:, -1]
        return roll_out(system, np.zeros(size), times, np.array(inputs))

    def _place(self, name: str, time: float, aside: float = 0.0) -> None:
        """A box that the witness is in at that time, off centre, unless it is moved `aside`."""
        half = self._size * self._rng.uniform(0.02, 0.05, self._path.shape[1])
        centre = self._path[round(time / _SAMPLE)] + half * self._rng.uniform(-0.6, 0.6, len(half))
        centre += aside * self._size * self._rng.normal(size=len(half))
        self._regions[name] = box(centre - half, centre + half)

    def _obstacles(self, low: Array, high: Array) -> list[Spelled]:
        """Boxes that the witness misses. Half of those tried lie on its shortcuts."""
        found: list[Spelled] = []
        for index in range(40):
            ends = self._rng.choice(self._path, 2)
            centre = ends.mean(axis=0) if index % 2 else self._rng.uniform(low, high)
            half = self._size * self._rng.uniform(0.01, 0.08, len(low))
            shape = box(centre - half, centre + half)
            if len(found) < 8 and depth(shape, self._path).max() < -2.5 * self._radius:
                found.append(shape)
        return found

    def _window(self, first: float, last: float) -> str:
        ticks = np.floor(first / self._tick + 1e-9), np.ceil(last / self._tick - 1e-9)
        return f"[{ticks[0] * self._tick + 0:.8g},{ticks[1] * self._tick + 0:.8g}]"


RESTLESS_KINDS: dict[str, Callable[[Restless], list[str]]] = {
    "passes": Restless.passes,
    "stones": Restless.stones,
    "nested": Restless.nested,
}
