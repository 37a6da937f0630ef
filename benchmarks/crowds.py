"""Crowds on a grid, beside the LaCAM of pymapf, a library for multi-agent path finding.

Both get the same cells, starts and goals. pymapf moves points from cell to cell, one step a second.
We plan discs in continuous space, with a deadline, and certify the result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from math import nan
from time import perf_counter

import numpy as np
from scipy.ndimage import label

from stl_rrt_planner.arrays import Array, Mask
from stl_rrt_planner.planner import plan
from stl_rrt_planner.result import Plan
from stl_rrt_planner.scenario.problem import Scenario

from .fleets import on_cells, shelves
from .measure import Effort
from .report import Cell, markdown_table

_LIMIT, _PEER_LIMIT = 30.0, 10.0


def clutter(rng: np.random.Generator) -> Mask:
    """32 cells square, of which a fifth are blocked at random."""
    parts = label(rng.random((32, 32)) > 0.2)[0]
    blocked: Mask = parts != np.bincount(parts[parts > 0]).argmax()
    return blocked


def maze(rng: np.random.Generator) -> Mask:
    """49 cells square. The corridors are one cell wide, and there is one way between two places."""
    blocked, trail = np.ones((49, 49), bool), [np.array([1, 1])]
    while trail:
        blocked[tuple(here := trail[-1])] = False
        ahead = here + 2 * rng.permutation([[0, 1], [1, 0], [0, -1], [-1, 0]])
        ahead = ahead[((ahead > 0) & (ahead < len(blocked))).all(axis=1)]
        if len(ahead := ahead[blocked[tuple(ahead.T)]]):
            blocked[tuple((here + ahead[0]) // 2)] = False
            trail.append(ahead[0])
        else:
            trail.pop()
    return blocked


# Each floor, with its robots and its deadline in seconds.
_FLOORS: dict[str, tuple[Callable[[np.random.Generator], Mask], int, float]] = {
    "Clutter": (clutter, 100, 70.0),
    "Maze": (maze, 25, 1500.0),
    "Warehouse": (lambda _: shelves(), 200, 200.0),
}


def crowd_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    rows: list[list[Cell]] = []
    for name, (floor, count, deadline) in _FLOORS.items():
        rng, count = np.random.default_rng(0), count if effort.scale >= 1 else 3
        fleet = on_cells(rng, floor(rng), count, deadline)
        rows.append([name, count, "stl_rrt_planner", *_ours(fleet)])
        if find_spec("pymapf"):
            rows.append(["", "", "pymapf's LaCAM", *_theirs(fleet)])
    header = ["Floor", "Robots", "Planner", "First plan, s", "Last arrival, s", "Length, m"]
    yield "crowds", markdown_table(header, rows)


def _ours(fleet: Scenario) -> tuple[float, float, float]:
    began = perf_counter()
    result = plan(fleet, time_limit=_LIMIT, stop_at_first=True)
    if result.length is None:
        return nan, nan, nan
    return perf_counter() - began, max(map(_arrival, result.robots.values())), result.length


def _arrival(robot: Plan) -> float:
    """When its last step that moves it ends."""
    assert robot.trajectory is not None
    moves = np.abs(np.diff(robot.trajectory.states, axis=0)).max(axis=1) > 1e-6
    return float(robot.trajectory.times[1:][moves].max(initial=0.0))


def _theirs(fleet: Scenario) -> tuple[float, float, float]:
    pymapf = import_module("pymapf")
    assert fleet.grid is not None

    def cell(point: Array) -> tuple[int, int]:
        return int(point[1]), int(point[0])

    agents = [
        pymapf.Agent(name, start=cell(robot.start), goal=cell(np.mean(goal.bounds, axis=0)))
        for (name, robot), goal in zip(fleet.robots.items(), fleet.regions.values(), strict=True)
    ]
    problem = pymapf.MAPFProblem(pymapf.GridMap(fleet.grid.blocked.astype(int).tolist()), agents)
    began = perf_counter()
    found = pymapf.solve(problem, "lacam", time_limit=_PEER_LIMIT)
    if found is None:
        return nan, nan, nan
    moves = sum(a != b for path in found.paths.values() for a, b in pairwise(path))
    return perf_counter() - began, float(found.makespan), float(moves)
