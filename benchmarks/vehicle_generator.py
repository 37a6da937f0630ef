"""Random tasks for vehicles that can be done: each is written round a drive that was made first.

Nothing here calls the planner. The certificate has passed the drive of every case.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
import yaml

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.dynamics.vehicle import Vehicle
from stl_rrt_planner.stl.formula import horizon
from stl_rrt_planner.stl.parser import parse_task

from .generator import Case, scenario_from

_DRAFTS, _MARGIN, _SAMPLES = 30, 0.03, 400
Keys = dict[str, Any]


def bodies(corners: Array, poses: Array) -> Any:
    """A footprint at each pose, as Shapely geometries. One corner is a point."""
    turned = np.exp(1j * poses[:, 2:]) * (corners @ [1, 1j])
    points = np.stack([turned.real, turned.imag], axis=-1) + poses[:, None, :2]
    return shapely.polygons(points) if len(corners) > 1 else shapely.points(points[:, 0])


def _rounded(values: Any) -> Any:
    return np.round(values, 3).tolist()


class _Draft:
    """A random vehicle, its drive so far, and the places and obstacles put round that."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.width = rng, round(rng.uniform(0.4, 1.4), 2)
        speed = round(rng.uniform(0.5, 2.0), 2)
        reverse = round(speed * rng.uniform(0.3, 1.0), 2) * (rng.random() < 0.7)
        self.system: Keys = {"max_speed": speed, "max_reverse_speed": float(reverse)}
        if rng.random() < 0.5:
            radius = round(self.width * rng.uniform(1.0, 2.8), 2)
            self.system |= {"model": "ackermann", "min_turning_radius": radius}
            self.vehicle = Vehicle(speed, reverse, speed / radius, radius)
        else:
            rate = round(rng.uniform(0.6, 1.8), 2)
            self.system |= {"model": "differential_drive", "max_turn_rate": rate}
            self.vehicle = Vehicle(speed, reverse, rate)
        self.corners = self._footprint()
        self.radius = self.width / 2 if len(self.corners) == 1 else float(rng.choice([0, 0.03]))
        self.times, self.inputs = [0.0], list[Array]()
        self.poses = [np.array([0.0, 0.0, round(rng.uniform(-3, 3), 2)])]
        self.regions: Keys = {}
        self.pace = rng.uniform(0.7, 0.9)

    @property
    def now(self) -> float:
        return self.times[-1]

    @property
    def witness(self) -> Trajectory:
        return Trajectory(np.array(self.times), np.array(self.poses), np.array(self.inputs))

    def hold(self, control: Array, seconds: float) -> None:
        self.poses.append(self.vehicle.advance(self.poses[-1], control, np.array(seconds)))
        self.times.append(self.now + seconds)
        self.inputs.append(control)

    def move(self, distance: float, turn: float) -> None:
        vehicle = self.vehicle
        speed = vehicle.max_speed if distance >= 0 else vehicle.max_reverse_speed
        seconds = max(abs(distance) / speed, abs(turn) / vehicle.max_turn_rate) / self.pace
        self.hold(np.array([distance, turn]) / seconds, seconds)

    def bend(self, turn: float, gear: int = 1) -> None:
        least = self.vehicle.min_turning_radius or self.width * (self.rng.random() < 0.6)
        self.move(gear * abs(turn) * least * self.rng.uniform(1.1, 1.8), turn)

    def leg(self, dwell: float = 0.0) -> tuple[str, float]:
        """Drive to a new place, and stay. Returns its name, and a little after the arrival."""
        rng = self.rng
        for _ in range(rng.integers(1, 4)):
            self.bend(rng.choice([-1, 1]) * rng.uniform(0.3, 1.8))
            self.move(self.width * rng.uniform(1.5, 6), 0.0)
        if self.vehicle.max_reverse_speed and rng.random() < 0.3:
            self.bend(rng.choice([-1, 1]) * rng.uniform(0.5, 1.5), -1)
            self.move(-self.width * rng.uniform(1, 2), 0.0)
        name, arrival = self.place(), self.now
        self.hold(np.zeros(2), dwell + 0.2)
        return name, round(arrival + 0.1, 2)

    def place(self) -> str:
        """A region round the present pose, mostly with its heading."""
        rng, pose, name = self.rng, self.poses[-1], f"p{len(self.regions)}"
        size = 0.2 + self.width * rng.uniform(0.1, 1.0, 2)
        shape = (
            {"size": _rounded(size)} if rng.random() < 0.6 else {"radius": _rounded(size[0] / 2)}
        )
        self.regions[name] = {"center": _rounded(pose[:2]), **shape}
        if rng.random() < 0.65:
            yaw = (pose[2] + np.pi) % (2 * np.pi) - np.pi
            self.regions[name] |= {
                "yaw": _rounded(yaw),
                "yaw_tolerance": _rounded(rng.uniform(0.1, 0.4)),
            }
        return name

    def sampled(self) -> tuple[Array, Array]:
        times = np.linspace(0.0, self.now, _SAMPLES)
        return times, self.witness.states_at(self.vehicle, times)

    def beside(self, poses: Array, radius: float, gap: float) -> Array | None:
        """The centre of a disc that lies at least `gap` from the axle's track, and near it."""
        for _ in range(50):
            centre = self.rng.choice(poses)[:2] + self.rng.normal(size=2) * (radius + gap)
            if np.linalg.norm(poses[:, :2] - centre, axis=1).min() > radius + gap:
                return np.asarray(centre)
        return None

    def obstacles(self) -> list[Keys]:
        """Discs, boxes and slanting walls. Some are pushed up close to the swept area."""
        rng, poses = self.rng, self.sampled()[1]
        swept = shapely.union_all(shapely.convex_hull(bodies(self.corners, poses)))
        found = []
        for _ in range(rng.integers(10, 50)):
            gap = self.radius + self.width * rng.uniform(0.1, 0.4)
            pose = rng.choice(poses)
            pose[:2] += self.width * rng.normal(size=2) * 2.5
            kind, (a, b) = rng.integers(3), self.width * rng.uniform(0.2, 1.5, 2)
            pose[2] = pose[2] + np.pi / 2 * rng.integers(2) if kind == 2 else 0.0
            half = [(0.0, 0.0), (a, b), (3 * a, 0.1)][kind]
            corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])[: 4 if kind else 1] * half
            solid = bodies(corners, pose[None])[0]
            (near, far), gap = (
                shapely.get_coordinates(shapely.shortest_line(swept, solid)),
                gap + a * (not kind),
            )
            if (apart := np.linalg.norm(far - near)) == 0:
                continue
            shift = (far - near) * (gap / apart - 1) * (apart < gap or rng.random() < 0.5)
            points = shapely.get_coordinates(solid)[: len(corners)] + shift
            if swept.distance(shapely.convex_hull(shapely.multipoints(points))) > 0.99 * gap:
                disc = {"center": _rounded(points[0]), "radius": _rounded(a)}
                found.append({"vertices": _rounded(points)} if kind else disc)
        return found

    def movers(self) -> list[Keys]:
        """Obstacles that cross the track, or run along it, when the vehicle is elsewhere."""
        rng, (times, poses), found = self.rng, self.sampled(), list[Keys]()
        body = bodies(self.corners, poses)
        while len(found) < 3:
            radius, passed = self.width * rng.uniform(0.3, 0.8), rng.choice(poses)
            bearing = passed[2] + rng.choice([np.pi, rng.uniform(-3, 3)])
            velocity = self.vehicle.max_speed * rng.uniform(0.3, 1) * np.exp(1j * bearing)
            track = passed[:2] @ [1, 1j] + velocity * (times - rng.uniform(0, self.now))
            gaps = shapely.distance(body, shapely.points(track.real, track.imag))
            if gaps.min() > radius + self.radius + 0.4 * self.width:
                rows = np.column_stack([times, track.real, track.imag])[[0, -1]]
                found.append({"center": [0, 0], "radius": _rounded(radius), "path": _rounded(rows)})
        return found

    def _footprint(self) -> Array:
        rng, half = self.rng, self.width / 2
        front, back = self.width * rng.uniform(0.6, 2.0), -self.width * rng.uniform(0.3, 0.8)
        forks = [[0.4, 0.6], [1, 0.6], [1, 0.3], [0.4, 0.3]] * np.array([front, half])
        left = [
            np.zeros((1, 2)),
            np.array([[back, half], [front, half]]),
            np.array([[back, half], [0.6 * front, half], [front, half / 2]]),
            np.array([[back, half], [0.4 * front, half], *forks]),
        ][rng.choice(4, p=[0.15, 0.5, 0.15, 0.2])]
        if len(left) == 1:
            return left
        return np.round(np.vstack([left, left[::-1] * [1, -rng.choice([1.0, 1.0, 0.6])]]), 3)


def _goal(draft: _Draft) -> list[str]:
    name, due = draft.leg()
    return [f"F[0,{due}] {name}"]


def _tour(draft: _Draft) -> list[str]:
    stops = [draft.leg() for _ in range(draft.rng.integers(2, 6))]
    return [f"F[0,{stops[-1][1]}] {name}" for name, _ in stops]


def _dwells(draft: _Draft) -> list[str]:
    stops = [draft.leg(3.0) for _ in range(draft.rng.integers(2, 4))]
    terms = [f"F[{max(due - 5, 0):.2f},{due}] G[0,3] {name}" for name, due in stops[:-1]]
    return [*terms, "G[{1},{2:.2f}] {0}".format(*stops[-1], stops[-1][1] + 3)]


def _sequence(draft: _Draft) -> list[str]:
    stops = [draft.leg(1.0) for _ in range(draft.rng.integers(2, 4))]
    gaps = np.diff([0.0, *(due for _, due in stops)]) + 0.02
    nested = [f"F[0,{gap:.2f}] (G[0,1] {name}" for (name, _), gap in zip(stops, gaps, strict=True)]
    return [" & ".join(nested) + ")" * len(stops)]


def _until(draft: _Draft) -> list[str]:
    key, first = draft.leg()
    before, (goal, due) = draft.sampled()[1], draft.leg()
    centre, size = (
        draft.poses[-1][:2],
        np.linalg.norm(before[:, :2] - draft.poses[-1][:2], axis=1).min(),
    )
    draft.regions["yard"] = {"center": _rounded(centre), "radius": _rounded(0.7 * size + 0.01)}
    return [f"(!yard U[0,{first}] {key})", f"F[0,{due}] {goal}"]


def _keep_out(draft: _Draft) -> list[str]:
    terms, (times, poses) = (
        _tour(draft) if draft.rng.random() < 0.4 else _goal(draft),
        draft.sampled(),
    )
    for index in range(3):
        radius, until = (
            draft.width * draft.rng.uniform(0.5, 2),
            draft.rng.choice([0.5, 1]) * draft.now,
        )
        centre = draft.beside(poses[times <= until + 1], radius, 0.2 * draft.width + _MARGIN)
        if centre is not None:
            draft.regions[f"wet{index}"] = {"center": _rounded(centre), "radius": _rounded(radius)}
            terms.append(f"G[0,{until:.2f}] !wet{index}")
    return terms


def _choice(draft: _Draft) -> list[str]:
    (first, early), (second, due) = draft.leg(), draft.leg()
    decoy = draft.poses[-1][:2] + 4 * draft.width * draft.rng.normal(size=2)
    draft.regions["other"] = draft.regions[second] | {"center": _rounded(decoy)}
    return [f"F[0,{early}] {first}", f"F[0,{due}] (other | {second})"]


def _patrol(draft: _Draft) -> list[str]:
    rng, side = draft.rng, draft.rng.choice([-np.pi, np.pi])
    straight, radius = (
        draft.width * rng.uniform(3, 8),
        draft.vehicle.min_turning_radius or draft.width,
    )
    names, laps = [], rng.integers(2, 4)
    for half in range(2 * laps + 2):
        draft.move(straight, 0.0)
        names += [draft.place()] if half < 2 else []
        draft.move(1.2 * np.pi * radius, side)
    period = draft.now / (laps + 1)
    return [f"G[0,{(laps - 1) * period:.2f}] F[0,{period + 0.1:.2f}] {name}" for name in names]


KINDS: dict[str, Callable[[_Draft], list[str]]] = {
    "goal": _goal,
    "tour": _tour,
    "dwells": _dwells,
    "sequence": _sequence,
    "until": _until,
    "keep_out": _keep_out,
    "choice": _choice,
    "patrol": _patrol,
    "moving": lambda draft: (_goal if draft.rng.random() < 0.5 else _dwells)(draft),
}


def generate(seed: int) -> Case:
    """Consecutive seeds go through the kinds in turn."""
    kind, rng = list(KINDS)[seed % len(KINDS)], np.random.default_rng(seed)
    for _ in range(_DRAFTS):
        draft = _Draft(rng)
        task = " & ".join(KINDS[kind](draft))
        draft.hold(np.zeros(2), max(horizon(parse_task(task)) - draft.now, 0.0) + 0.1)
        track, rim = draft.sampled()[1][:, :2], draft.width * rng.uniform(1, 3)
        keys = {
            "system": draft.system,
            **({"footprint": draft.corners.tolist()} if len(draft.corners) > 1 else {}),
            "robot_radius": draft.radius,
            "workspace": {"min": _rounded(track.min(0) - rim), "max": _rounded(track.max(0) + rim)},
            "start": draft.poses[0].tolist(),
            "regions": draft.regions,
            "obstacles": draft.obstacles() + (draft.movers() if kind == "moving" else []),
            "task": task,
            **({"margin": _MARGIN} if rng.random() < 0.8 else {}),
            "planner": {"objective": "time" if rng.random() < 0.2 else "length"},
        }
        text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=100)
        scenario = scenario_from(text)
        if (verdict := certify(scenario, draft.witness, _MARGIN)).valid:
            heading = (
                f"# Generated: seed {seed}, {kind}. A plan of {verdict.length:.2f} m exists.\n"
            )
            return Case(seed, kind, draft.system["model"], scenario, heading + text, draft.witness)
    raise RuntimeError(f"seed {seed}: no draft passed the certificate: {verdict.faults}")
