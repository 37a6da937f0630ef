"""Time and length against the number of robots, and what the tree adds among moving obstacles.

Every robot has a random start, and a random goal at which it has to be at the end. A smaller fleet
is the first robots of a larger one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import inf, nan
from statistics import fmean

import numpy as np

from stl_rrt_planner.arrays import Array, Mask
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.planner import plan
from stl_rrt_planner.scenario.problem import Robot, Scenario

from .ablations import PARTS
from .generator import KINDS
from .measure import Effort, timed
from .report import Cell, markdown_table
from .run import median
from .traffic_generator import generate_moving

_SIZES, _FEW = (2, 5, 10, 20), (2,)
_RADIUS, _MARGIN, _SPEED = 0.3, 0.1, 1.0
_CAP = 10.0
# The hall's side, its discs, their radius and speed, and the horizon.
_HALL, _DISCS, _DISC_RADIUS, _DISC_SPEED, _HALL_SECONDS = 20, 8, 0.8, 0.6, 45.0
# The warehouse's shelves, across and along; a shelf's length, and the open floor at both ends.
_SHELVES, _SHELF, _APRON, _WAREHOUSE_SECONDS = (15, 8), 10, 12, 200.0
_VARIANTS = ("All parts", "No tree growth")


def fleet_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    yield "fleets", _size_table(effort)
    yield "traffic-parts", _tree_table(effort)


def among_discs(rng: np.random.Generator, count: int) -> Scenario:
    """An open hall, in which large discs drive from one random point to the next."""
    discs = []
    for _ in range(_DISCS):
        offsets = rng.uniform(0, _HALL, (8, 2))
        seconds = np.linalg.norm(np.diff(offsets, axis=0), axis=1) / _DISC_SPEED
        shape = Ball(np.zeros(2), _DISC_RADIUS)
        discs.append(MovingObstacle(shape, np.append(0, seconds.cumsum()), offsets))
    cells = np.argwhere(np.ones((_HALL, _HALL))) + 0.5

    def clear_at(time: float) -> Array:
        centres = np.array([each.offsets_at(np.array(time)) for each in discs])
        return cells[
            np.linalg.norm(cells[:, None] - centres, axis=2).min(axis=1) > 2.5 * _DISC_RADIUS
        ]

    fleet = _fleet(rng, count, clear_at(0.0), clear_at(_HALL_SECONDS), _HALL_SECONDS)
    return replace(fleet, workspace=Box.between([0, 0], [_HALL] * 2), moving_obstacles=tuple(discs))


def shelves() -> Mask:
    """A warehouse's cells. Its aisles are one cell wide, so two robots cannot pass in them."""
    block = np.pad(np.ones((2, _SHELF), bool), ((0, 1), (0, 1)))
    blocked = np.pad(np.tile(block, _SHELVES), ((1, 0), (_APRON, _APRON - 1)))
    return np.pad(blocked, 1, constant_values=True)


def on_cells(rng: np.random.Generator, blocked: Mask, count: int, end: float) -> Scenario:
    """Robots with random starts and goals on a map of 1 m cells."""
    grid, cells = OccupancyGrid(blocked, 1.0), np.argwhere(~blocked)[:, ::-1] + 0.5
    return replace(_fleet(rng, count, cells, cells, end), workspace=grid.extent, grid=grid)


def warehouse(rng: np.random.Generator, count: int) -> Scenario:
    return on_cells(rng, shelves(), count, _WAREHOUSE_SECONDS)


def _fleet(
    rng: np.random.Generator, count: int, starts: Array, goals: Array, end: float
) -> Scenario:
    """The robots and their goals, for a floor that is still to be given."""
    system, robots, regions = single_integrator(2, _SPEED), {}, {}
    pairs = zip(rng.permutation(starts), rng.permutation(goals), strict=False)
    for number, (start, goal) in enumerate(islice(pairs, count), 1):
        regions[f"goal{number}"] = Box.between(goal - 0.5, goal + 0.5)
        robots[f"r{number}"] = Robot(start, f"G[{end - 1},{end}] goal{number}", system, _RADIUS)
    workspace = Box.between(starts.min(axis=0), starts.max(axis=0))
    return Scenario(system, workspace, starts[0], "", regions, margin=_MARGIN, robots=robots)


def _size_table(effort: Effort) -> str:
    rows: list[list[Cell]] = []
    sizes, seeds = _SIZES if effort.scale >= 1 else _FEW, range(min(effort.seeds, 2))
    for name, floor in {"Moving discs": among_discs, "Warehouse": warehouse}.items():
        alone = []
        for seed in seeds:
            fleet = floor(np.random.default_rng(seed), sizes[-1])
            _planned(fleet.alone("r1"))  # Every run finds the map prepared.
            alone.append([_planned(fleet.alone(each)) for each in fleet.robots])
        one = median(fmean(first for first, _, _ in runs) for runs in alone)
        rows.append([name, 1, 1000 * one, 1.0, "", "", ""])
        for size in sizes:
            runs = [_planned(floor(np.random.default_rng(seed), size)) for seed in seeds]
            first, total, length = map(median, zip(*runs, strict=True))
            detour = median(
                run[2] / sum(each[2] for each in solos[:size])
                for run, solos in zip(runs, alone, strict=True)
            )
            rows.append(["", size, 1000 * first, first / one, 1000 * total, length, 100 * detour])
    header = ["Floor", "Robots", "First plan, ms", "Times one robot's", "Settled, ms"]
    return markdown_table([*header, "Length, m", "% of each alone"], rows)


def _planned(scenario: Scenario) -> tuple[float, float, float]:
    """The seconds to the first plan and to the last, and the length. Infinite with no plan."""
    result = plan(scenario, time_limit=_CAP)
    if result.length is None:
        return inf, inf, inf
    return result.timing["first_solution"], result.timing["total"], result.length


def _tree_table(effort: Effort) -> str:
    """Two generated tasks of each kind. The medians are over those that all variants plan."""
    cases = [generate_moving(seed) for seed in range(2 * len(KINDS) if effort.scale >= 1 else 1)]
    runs = {
        label: [timed(case.scenario, time_limit=effort.seconds, **PARTS[label]) for case in cases]
        for label in _VARIANTS
    }
    common = [index for index in range(len(cases)) if all(r[index].valid for r in runs.values())]
    rows: list[list[Cell]] = []
    for label, own in runs.items():
        firsts = [1000 * own[index].first for index in common]
        shares = [100 * own[index].length_at() / cases[index].length for index in common]
        found = f"{sum(run.valid for run in own)}/{len(own)}"
        rows.append([label, found, median(firsts or [nan]), median(shares or [nan])])
    return markdown_table(
        ["Variant", "Found", "First plan, ms", "Length, % of the witness's"], rows
    )
