"""Made-up floors: mazes, rooms and warehouses as maps, and a maze of boxes for the generator."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from stl_rrt_planner.arrays import Indices, Mask
from stl_rrt_planner.dynamics.motion import Trajectory

RESOLUTION = 0.05
# In cells: the thickness of a wall, the pitch of a maze and of rooms, and the width of a door.
_WALL, _CORRIDOR, _ROOM, _DOOR = 4, 24, 80, 20
# In cells: a shelf's length and depth, and the aisle round it.
_SHELF, _AISLE = (100, 20), 30


def maze(rng: np.random.Generator, side: int) -> Mask:
    """Corridors 1 m wide, with one way between any two places."""
    return _walled(rng, side, _CORRIDOR, loops=0.0)


def rooms(rng: np.random.Generator, side: int) -> Mask:
    """Rooms of 4 m. Most neighbours share a door of 1 m."""
    return _walled(rng, side, _ROOM, loops=0.5)


def warehouse(rng: np.random.Generator, side: int) -> Mask:
    """Shelves of 5 by 1 m between aisles of 1.5 m. Each is up to 20 cm out of line."""
    blocked = np.pad(np.zeros((side - 2 * _WALL,) * 2, bool), _WALL, constant_values=True)
    length, depth = _SHELF
    for row in range(_AISLE, side - depth - _AISLE, depth + _AISLE):
        for column in range(_AISLE, side - length - _AISLE, length + _AISLE):
            y, x = rng.integers(0, 5, 2) + np.array([row, column])
            blocked[y : y + depth, x : x + length] = True
    return blocked


FLOORS: dict[str, Callable[[np.random.Generator, int], Mask]] = {
    "maze": maze,
    "rooms": rooms,
    "warehouse": warehouse,
}


def box_maze(rng: np.random.Generator) -> tuple[dict[str, Any], Trajectory]:
    """The keys of a scenario file with stops in a maze of boxes, and a motion that meets them."""
    count, pitch = int(rng.integers(4, 13)), round(float(rng.uniform(0.8, 3.0)), 1)
    joined, half = _passages(rng, count, rng.choice([0.0, 0.15])), pitch / 20
    centres = (np.column_stack(np.divmod(np.arange(count**2), count)) + 0.5) * pitch
    obstacles = []
    for first, second in _neighbours(count).tolist():
        if not joined[first, second]:
            middle, across = centres[[first, second]].mean(axis=0), centres[second] - centres[first]
            reach = np.where(across, half, pitch / 2 + half)
            obstacles.append(
                {
                    "min": (middle - reach).round(3).tolist(),
                    "max": (middle + reach).round(3).tolist(),
                }
            )

    # The motion rests in the middle of every square, and takes two steps of a second to the next.
    stops = rng.choice(count**2, rng.integers(2, 7), replace=False).tolist()
    route, arrivals = stops[:1], []
    for origin, goal in pairwise(stops):
        before = breadth_first_order(csr_matrix(joined), goal)[1]
        while origin != goal:
            route.append(origin := int(before[origin]))
        arrivals.append(2.0 * (len(route) - 1))
    deadlines = np.ceil(np.multiply(arrivals, rng.uniform(1.0, 1.5))).astype(int).tolist()
    route += route[-1:] * (deadlines[-1] // 2 + 2 - len(route))
    moves = np.diff(centres[route], axis=0).repeat(2, axis=0) / 2
    states = np.vstack([centres[stops[0]], moves]).cumsum(axis=0)
    system = {"model": "single_integrator", "max_speed": round(0.6 * pitch, 3)}
    if rng.random() < 0.5:
        system = {"model": "double_integrator", "max_speed": 1.2 * pitch, "max_accel": 1.2 * pitch}
        moves = 2 * moves * np.resize([1.0, -1.0], len(moves))[:, None]
        states = np.hstack([states, np.vstack([[0.0, 0.0], moves]).cumsum(axis=0)])
    keys = {
        "system": system,
        "workspace": {"min": [0.0, 0.0], "max": [round(count * pitch, 1)] * 2},
        "start": states[0].tolist(),
        "regions": {
            f"stop{number}": {"center": centres[stop].round(3).tolist(), "size": [pitch / 2] * 2}
            for number, stop in enumerate(stops[1:])
        },
        "obstacles": obstacles,
        "robot_radius": round(float(rng.uniform(0.05, 0.4)) * pitch, 3),
        "task": " & ".join(f"F[0,{due}] stop{number}" for number, due in enumerate(deadlines)),
        "margin": round(pitch / 50, 3),
    }
    return keys, Trajectory(np.arange(len(states), dtype=float), states, moves)


def _neighbours(count: int) -> Indices:
    """The pairs of squares that share a side, on a board of `count` by `count`."""
    squares = np.arange(count**2).reshape(count, count)
    pairs = (squares[:-1], squares[1:]), (squares[:, :-1], squares[:, 1:])
    return np.vstack([np.column_stack([one.ravel(), other.ravel()]) for one, other in pairs])


def _passages(rng: np.random.Generator, count: int, loops: float) -> csr_matrix:
    """Which squares are joined: by a random depth-first walk, and that share of the others."""
    pairs, around = _neighbours(count), [[] for _ in range(count**2)]
    for first, second in rng.permutation(pairs).tolist():
        around[first].append(second)
        around[second].append(first)
    opened, seen, trail = pairs[rng.random(len(pairs)) < loops].tolist(), {0}, [0]
    while trail:
        if fresh := [square for square in around[trail[-1]] if square not in seen]:
            opened.append([trail[-1], fresh[0]])
            seen.add(fresh[0])
            trail.append(fresh[0])
        else:
            trail.pop()
    joined = csr_matrix((np.ones(len(opened), bool), np.transpose(opened)), (count**2,) * 2)
    return joined + joined.T


def _walled(rng: np.random.Generator, side: int, pitch: int, loops: float) -> Mask:
    count, width = (side - _WALL) // pitch, pitch - _WALL
    is_inside = (np.arange(side) % pitch >= _WALL) & (np.arange(side) < count * pitch)
    blocked = ~(is_inside[:, None] & is_inside)
    for first, second in zip(*_passages(rng, count, loops).nonzero(), strict=True):
        if first < second:
            row, column = np.multiply(divmod(second, count), pitch)
            along = _WALL + rng.integers(width - _DOOR + 1)
            if second - first == 1:
                blocked[row + along : row + along + _DOOR, column : column + _WALL] = False
            else:
                blocked[row : row + _WALL, column + along : column + along + _DOOR] = False
    return blocked
