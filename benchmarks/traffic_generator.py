"""Random tasks among moving obstacles, and for fleets, each written round a known witness.

Nothing here calls the planner. The certificate has passed the witnesses of every case.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.certificate import certify, certify_fleet
from stl_rrt_planner.dynamics.motion import Trajectory, roll_out
from stl_rrt_planner.scenario.problem import Scenario

from .floor import FLOORS, Floor
from .generator import generate, scenario_from
from .world import Spelled, box, depth

_SAMPLES = 4000
_DRAFTS_PER_OBSTACLE = 12


@dataclass(frozen=True, eq=False)
class TrafficCase:
    """A scenario, as an object and as the text of its file, and the length of its witnesses."""

    seed: int
    kind: str
    model: str
    scenario: Scenario
    text: str
    length: float


def generate_moving(seed: int) -> TrafficCase:
    """The generated task of this seed, with 3 to 14 obstacles that move and miss its witness."""
    case, rng = generate(seed), np.random.default_rng([seed, 1])
    scenario, keys = case.scenario, yaml.safe_load(case.text)
    times = np.linspace(0, case.witness.times[-1], _SAMPLES)
    path = scenario.system.positions(case.witness.states_at(scenario.system, times))
    places = [path[0], *(np.mean(each.bounds, axis=0) for each in scenario.regions.values())]
    for _ in range(rng.integers(3, 15)):
        drafts = (
            _obstacle(rng, scenario, times, path, places) for _ in range(_DRAFTS_PER_OBSTACLE)
        )
        if obstacle := next(filter(None, drafts), None):
            keys["obstacles"].append(obstacle)
    text = _spelt(keys)
    scenario = scenario_from(text)
    verdict = certify(scenario, case.witness, scenario.margin or 0.0)
    if not verdict.valid:
        raise RuntimeError(f"seed {seed}: the witness fails: {verdict.faults}")
    return TrafficCase(seed, case.kind, case.model, scenario, text, verdict.length)


def generate_fleet(seed: int) -> TrafficCase:
    """2 to 10 robots of mixed systems and sizes. Consecutive seeds take the floors in turn."""
    kind, rng = FLOORS[seed % len(FLOORS)], np.random.default_rng([seed, 2])
    floor = Floor(rng, kind)
    count = int(rng.integers(2, min(10, floor.free.sum() // 5), endpoint=True))
    walks = floor.walks(count + rng.choice([0, 0, 1, 3]) * (kind != "corridor"))
    tick, inertia = round(rng.uniform(0.5, 3), 1), rng.choice([0.0, 0.5, 1.0], p=[0.5, 0.25, 0.25])
    times = tick * np.arange(walks.shape[1])
    writer, robots = _TermWriter(rng, floor, tick), {}
    for number, walk in enumerate(walks[:count], 1):
        robots[f"r{number}"] = {
            "start": walk[0].tolist(),
            "system": _system(rng, floor.cell, tick, rng.random() < inertia),
            "robot_radius": round(floor.cell * rng.uniform(0.18, 0.4), 3),
            **writer.own_task(walk),
        }
    people = [
        {
            "center": [0, 0],
            "radius": round(0.3 * floor.cell, 3),
            "path": np.c_[times, walk].tolist(),
        }
        for walk in walks[count:]
    ]
    keys = {
        "system": robots["r1"]["system"],
        "workspace": box(np.zeros(2), floor.cell * np.array(floor.free.shape)),
        "regions": writer.regions,
        "obstacles": floor.walls() + people,
        "robots": robots,
        **({"margin": round(0.1 * floor.cell, 3)} if rng.random() < 0.8 else {}),
        **({"task": " & ".join(writer.shared)} if writer.shared else {}),
    }
    text = _spelt(keys)
    scenario = scenario_from(text)
    verdict = certify_fleet(scenario, _driven(scenario, times, walks), scenario.margin or 0.0)
    if not verdict.valid:
        raise RuntimeError(f"seed {seed}: the witnesses fail: {verdict.faults}")
    model = {0.0: "single integrators", 0.5: "mixed", 1.0: "double integrators"}[inertia]
    return TrafficCase(seed, kind, model, scenario, text, verdict.length)


def _spelt(keys: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(keys), sort_keys=False, default_flow_style=None, width=100)


def _obstacle(
    rng: np.random.Generator, scenario: Scenario, times: Array, path: Array, places: list[Array]
) -> Spelled | None:
    """A shape that goes between the task's places, the witness's path, and anywhere at all."""
    size, dimension = scenario.diameter, path.shape[1]
    half = size * rng.uniform(0.01, 0.05, dimension)
    turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    shape = [
        {"center": [0] * dimension, "radius": round(float(half[0]), 3)},
        box(-half, half),
        {"vertices": (np.vstack([np.diag(half), -np.diag(half)]) @ turn).round(3).tolist()},
    ][rng.choice(3, p=[0.6, 0.25, 0.15])]
    speed = np.linalg.norm(np.diff(path, axis=0), axis=1).max() / times[1] * rng.uniform(0.3, 1.3)
    rows: list[Array] = []
    while not rows or (rows[-1][0] < times[-1] and len(rows) < 12):
        options = (
            places[rng.integers(len(places))],
            rng.choice(path),
            rng.uniform(*scenario.hull.bounds),
        )
        point = options[rng.integers(3)] + rng.normal(size=dimension) * half
        time = times[-1] * rng.uniform(-0.1, 0.2)
        if rows:
            time = rows[-1][0] + np.linalg.norm(point - rows[-1][1:]) / speed + times[10]
        rows.append(np.append(time, point).round(3))
    table = np.array(rows)
    offsets = np.column_stack([np.interp(times, table[:, 0], axis) for axis in table.T[1:]])
    gap = scenario.robot_radius + size * rng.uniform(0.008, 0.03)
    return {**shape, "path": table.tolist()} if depth(shape, path - offsets).max() < -gap else None


def _system(rng: np.random.Generator, cell: float, tick: float, has_inertia: bool) -> Spelled:
    """Limits of which a step of one cell in one tick uses 55% to 85%."""
    speed = cell / tick / rng.uniform(0.55, 0.85)
    if not has_inertia:
        return {"model": "single_integrator", "max_speed": round(speed, 3)}
    limits = {"max_speed": round(speed * 4 / 3, 3), "max_accel": round(speed * 16 / 3 / tick, 3)}
    return {"model": "double_integrator", **limits}


def _driven(scenario: Scenario, times: Array, walks: Array) -> dict[str, Trajectory]:
    """Each step at a steady speed, or with inertia from rest to rest, with ramps of a quarter."""
    motions, tick = {}, times[1]
    for (name, robot), walk in zip(scenario.robots.items(), walks, strict=False):
        knots, inputs = times, np.diff(walk, axis=0) / tick
        if robot.system.state_size > 2:
            knots = np.append(times[:-1, None] + tick * np.array([0, 0.25, 0.75]), times[-1])
            inputs = (inputs[:, None] * np.array([[1], [0], [-1]]) * 16 / 3 / tick).reshape(-1, 2)
        motions[name] = roll_out(robot.system, robot.start, knots, inputs)
    return motions


class _TermWriter:
    """Terms that a walk meets. Each is the robot's own, or goes to the `shared` ones."""

    def __init__(self, rng: np.random.Generator, floor: Floor, tick: float) -> None:
        self._rng, self._cell, self._tick = rng, floor.cell, tick
        self._sharing = rng.choice([0.0, 0.5, 1.0])
        self.regions: dict[str, Spelled] = {}
        self.shared: list[str] = []

    def own_task(self, walk: Array) -> dict[str, str]:
        """Some robots are idle, but never the first."""
        rng, last = self._rng, len(walk) - 1
        if self.regions and rng.random() < 0.2:
            return {}
        own = []
        if not self.regions or rng.random() < 0.8:
            own.append(f"G{self._window(last - 1, last)} {self._place(walk[-1])}")
        for step in rng.integers(1, last, rng.choice(3)):
            stays = (walk[step] == walk[step + 1]).all()
            opens = max(step - rng.integers(last // 2), 0) * (rng.random() < 0.6)
            window = self._window(opens, min(step + rng.integers(1, 2 + last // 4), last - 1))
            term = f"F{window} {f'G{self._window(0, 1)} ' * int(stays)}{self._place(walk[step])}"
            (self.shared if rng.random() < self._sharing else own).append(term)
        return {"task": " & ".join(own)} if own else {}

    def _window(self, first: float, last: float) -> str:
        return f"[{first * self._tick:.6g},{last * self._tick:.6g}]"

    def _place(self, point: Array) -> str:
        name = f"place{len(self.regions) + 1}"
        half = self._cell * self._rng.uniform(0.25, 0.5)
        self.regions[name] = box(point - half, point + half)
        return name
