"""Made-up rounds that can be done: each is written round a trajectory that was driven first.

Nothing here calls the planner. The witness goes to the nearest stop each time, so it is a fair
tour but not the best. It is rarely the only one that fits the windows.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.dynamics.motion import Trajectory

# What a round may have beside its stops. `pairs` are a pick-up and its delivery, as a nested `F`;
# `untils` are the same as `!delivery U pickup`. `rules` are a keep-out, and a speed cap if the
# robot has `inertia`. `patrol` is a return to the depot every so often.
FEATURES = (
    *("windows", "dwells", "choices", "pairs", "untils"),
    *("obstacles", "rules", "inertia", "patrol"),
)
# Metres: the mean distance between neighbouring stops is about half of the pitch.
_PITCH, _STOP_SIZE, _MARGIN, _RADIUS = 8.0, 0.6, 0.1, 0.1
# The robot's top speed is 1 m/s, and with inertia its top acceleration 1 m/s^2.
_SPEED, _ACCELERATION, _CAP = 0.9, 0.8, 0.92
_STOPS_PER_PATROL = 8


@dataclass(frozen=True, eq=False)
class MadeUpRound:
    """`keys` are a scenario file's. The arrays have a row for each stop and the final depot."""

    keys: dict[str, Any]
    witness: Trajectory
    points: Array
    windows: Array
    dwells: Array


def make(rng: np.random.Generator) -> tuple[dict[str, Any], Trajectory]:
    """A round of 8 to 40 stops with a few features, for the task generator."""
    features = [feature for feature in FEATURES if rng.random() < 0.35]
    made = made_up_round(rng, int(rng.integers(8, 41)), features)
    return made.keys, made.witness


def made_up_round(
    rng: np.random.Generator, stops: int, features: Collection[str] = ()
) -> MadeUpRound:
    """A round from a depot and back, on a floor whose area grows with the number of stops."""
    side = round(_PITCH * stops**0.5)
    depot, *scattered = rng.uniform(1, side - 1, (stops + 1, 2)).round(2)
    points = _nearest_first(depot, scattered)
    dwells = rng.integers(1, 6, stops) * ("dwells" in features)
    path, stays, calls = [depot], [], []
    for number, (point, dwell) in enumerate(zip(points, dwells, strict=True)):
        if "patrol" in features and number and not number % _STOPS_PER_PATROL:
            path, stays = [*path, depot], [*stays, 0.0]
        path, stays, calls = [*path, point], [*stays, dwell], [*calls, len(stays)]
    corners = np.array([*path, depot])
    witness, arrivals = _driven(corners, [*stays, 2.0], "inertia" in features)
    end = ceil(arrivals[-1])

    windows = np.tile([0.0, end], (stops, 1))
    if "windows" in features:
        leg = end / stops
        for number in np.flatnonzero(rng.random(stops) < 0.5):
            early, late = arrivals[calls[number]] + leg * rng.uniform(0.2, 5, 2) * [-1, 1]
            windows[number] = max(floor(early), 0), min(ceil(late), end)
    regions = {f"s{number}": _square(point) for number, point in enumerate(points)}
    regions["depot"] = _square(depot)
    goals = [f"s{number}" for number in range(stops)]
    if "choices" in features:
        for number in np.flatnonzero(rng.random(stops) < 0.3):
            regions[f"t{number}"] = _square(rng.uniform(1, side - 1, 2).round(2))
            goals[number] = f"(s{number} | t{number})"
    goals = [
        f"G[0,{dwell}] {goal}" if dwell else goal for goal, dwell in zip(goals, dwells, strict=True)
    ]
    terms = {n: f"F[{windows[n, 0]:g},{windows[n, 1]:g}] {goals[n]}" for n in range(stops)}
    pairs = np.sort(rng.permutation(stops)[: stops // 3 * 2].reshape(-1, 2)).tolist()
    for kind, own in ("pairs", pairs[::2]), ("untils", pairs[1::2]):
        for first, second in own if kind in features else ():
            window = terms[first].split()[0]
            if kind == "pairs":
                ride = ceil(1.5 * (arrivals[calls[second]] - arrivals[calls[first]]))
                terms[first] = f"{window} ({goals[first]} & F[0,{ride}] {goals[second]})"
                del terms[second]
            elif _is_clear(points[second], _STOP_SIZE, corners[: calls[first] + 2]):
                terms[first] = f"(!s{second} U{window[1:]} {goals[first]})"

    task = [*rng.permutation(list(terms.values())), f"G[{end},{end + 1}] depot"]
    system = {"model": "single_integrator", "max_speed": 1.0}
    if "inertia" in features:
        system = {"model": "double_integrator", "max_speed": 1.0, "max_accel": 1.0}
    if "patrol" in features:
        returns = [0.0, *arrivals[(corners[1:] == depot).all(axis=1)]]
        gap = ceil(1.1 * np.diff(returns).max())
        task.append(f"G[0,{max(end - gap, 0)}] F[0,{gap}] depot")
    blocks = _blocks(rng, corners, side, stops if {"obstacles", "rules"} & {*features} else 0)
    if "rules" in features and blocks:
        regions["wet"] = blocks.pop(0)
        task.append(f"G[0,{end}] !wet")
    if {"rules", "inertia"} <= {*features}:
        task.append(f"G[0,{end}] (vx <= {_CAP + _MARGIN:g} & vy <= {_CAP + _MARGIN:g})")
    keys = {
        "system": system,
        "workspace": {"min": [0, 0], "max": [side, side]},
        "start": witness.states[0].tolist(),
        "regions": regions,
        "obstacles": blocks if "obstacles" in features else [],
        "robot_radius": _RADIUS,
        "task": " & ".join(task),
        "margin": _MARGIN,
    }
    # A nested `F` can put the horizon at up to 2.5 times the end.
    witness = Trajectory(
        np.append(witness.times, 3 * end + 20),
        np.vstack([witness.states, witness.states[-1]]),
        np.vstack([witness.inputs, np.zeros(2)]),
    )
    rows = np.vstack([points, depot]), np.vstack([windows, [end, end]]), np.append(dwells, 1)
    return MadeUpRound(keys, witness, *rows)


def _nearest_first(start: Array, points: list[Array]) -> Array:
    ordered = [start]
    while points:
        ordered.append(points.pop(int(np.linalg.norm(points - ordered[-1], axis=1).argmin())))
    return np.array(ordered[1:])


def _driven(corners: Array, stays: list[float], has_inertia: bool) -> tuple[Trajectory, Array]:
    """Straight from rest to rest through the corners, and the time of each arrival."""
    times, states, inputs, arrivals = [0.0], [np.append(corners[0], [0, 0])], [], []

    def hold(seconds: float, value: Array) -> None:
        if seconds > 1e-9:
            position, velocity = states[-1][:2], states[-1][2:]
            moved = (velocity + value * seconds / 2 if has_inertia else value) * seconds
            states.append(np.append(position + moved, velocity + has_inertia * value * seconds))
            times.append(times[-1] + seconds)
            inputs.append(value)

    for step, stay in zip(np.diff(corners, axis=0), stays, strict=True):
        length = max(float(np.linalg.norm(step)), 1e-12)
        if has_inertia:
            ramp = min(_SPEED / _ACCELERATION, (length / _ACCELERATION) ** 0.5)
            cruise = length / (ramp * _ACCELERATION) - ramp
            for seconds, sign in (ramp, 1), (cruise, 0), (ramp, -1):
                hold(seconds, sign * _ACCELERATION * step / length)
        else:
            hold(length / _SPEED, _SPEED * step / length)
        arrivals.append(times[-1])
        hold(stay, np.zeros(2))
    kept = np.array(states)[:, : 4 if has_inertia else 2]
    return Trajectory(np.array(times), kept, np.array(inputs)), np.array(arrivals)


def _blocks(
    rng: np.random.Generator, corners: Array, side: float, most: int
) -> list[dict[str, Any]]:
    """Squares that the witness passes by."""
    centres = rng.uniform(0, side, (4 * most, 2)).round(2)
    sizes = rng.uniform(1, 4, 4 * most).round(2)
    squares = zip(centres, sizes.tolist(), strict=True)
    return [_square(*square) for square in squares if _is_clear(*square, corners)][:most]


def _is_clear(centre: Array, size: float, corners: Array) -> bool:
    steps, offsets = np.diff(corners, axis=0), centre - corners[:-1]
    shares = ((offsets * steps).sum(axis=1) / (steps**2).sum(axis=1).clip(1e-12)).clip(0, 1)
    gap = np.linalg.norm(offsets - shares[:, None] * steps, axis=1).min()
    return bool(gap > size / 2**0.5 + 2 * (_MARGIN + _RADIUS))


def _square(centre: Array, size: float = _STOP_SIZE) -> dict[str, Any]:
    return {"center": centre.tolist(), "size": [size, size]}
