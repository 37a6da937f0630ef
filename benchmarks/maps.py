"""Five-stop tours on large maps, against inflating the map with SciPy and searching it with A*.

A cold run reads the map's file and has nothing kept. A warm one has other stops on the same map.
The baseline only finds the 15 paths between the six places; it has no order, times or certificate.
"""

from __future__ import annotations

import tracemalloc
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, count
from math import inf
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pyastar2d
from PIL import Image
from scipy import ndimage

from stl_rrt_planner.arrays import Array, Indices, Mask
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.files.maps import load_map
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.navigation.map_graph import blocks
from stl_rrt_planner.scenario.problem import Scenario

from .maps_made import FLOORS, RESOLUTION
from .measure import Effort, timed
from .report import Cell, markdown_table
from .run import median

# The second and the last are ten times apart.
_CELLS = (300_000, 600_000, 2_000_000, 6_000_000)
_FEWEST_CELLS = 60_000
_RADIUS, _STOP_SIZE, _MARGIN = 0.3, 0.4, 0.1
_PLACES = 6
_CAP = 60.0
_DESCRIPTION = """image: {name}.pgm
resolution: {resolution}
origin: [0, 0, 0]
occupied_thresh: 0.65
free_thresh: 0.196
"""
_names = count()


@dataclass(frozen=True)
class _Result:
    """Milliseconds to a first plan, and the baseline's. A `patched` map has changed a little."""

    cold: float
    warm: float
    patched: float
    baseline_cold: float
    baseline_warm: float


def map_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    """The table against the baseline, and the table of growth with ten times the cells."""
    sizes = _CELLS if effort.scale >= 1 else (_FEWEST_CELLS,) * 2
    rows: list[list[Cell]] = []
    growth: list[list[Cell]] = []
    gains = []
    for name, floor in FLOORS.items():
        costs = {}
        for cells in dict.fromkeys(sizes):
            blocked = floor(np.random.default_rng(0), round(cells**0.5))
            # The stops have room to spare, so that they are open to both methods.
            roomy = np.argwhere(ndimage.distance_transform_cdt(~blocked) > _RADIUS / RESOLUTION + 2)
            runs = [_run(blocked, roomy, seed) for seed in range(min(effort.seeds, 3))]
            usual = _Result(*map(median, zip(*(vars(run).values() for run in runs), strict=True)))
            gains.append((usual.baseline_cold / usual.cold, usual.baseline_warm / usual.warm))
            row = [usual.cold, usual.baseline_cold, gains[-1][0], usual.warm, usual.baseline_warm]
            rows.append([name, cells / 1e6, *row, gains[-1][1], usual.patched])
            if cells in (sizes[1], sizes[-1]):
                costs[cells] = usual.cold, _peak_megabytes(blocked, roomy)
        (quick, small), (slow, large) = costs[sizes[1]], costs[sizes[-1]]
        growth.append([name, quick, slow, slow / quick, small, large, large / small])
    cold, warm = (geometric_mean(each) if min(each) else 0.0 for each in zip(*gains, strict=True))
    rows.append(["Geometric mean", "", "", "", cold, "", "", warm, ""])
    header = ["Floor", "Million cells", "Cold, ms", "A*", "Speed-up", "Warm, ms", "A*", "Speed-up"]
    yield "maps", markdown_table([*header, "Patched, ms"], rows)
    header = ["Floor", f"Cold at {sizes[1]:,} cells, ms", f"At {sizes[-1]:,}", "Ratio"]
    yield "map-growth", markdown_table([*header, "Memory from, MB", "To", "Ratio"], growth)


def _run(blocked: Mask, roomy: Indices, seed: int) -> _Result:
    first, second = np.random.default_rng(seed).choice(roomy, (2, _PLACES), replace=False)
    blocks.clear()
    with TemporaryDirectory() as folder:
        path = _saved(blocked, Path(folder))
        began = perf_counter()
        grid = load_map(path)
        cold = perf_counter() - began + _first_plan(grid, first)

        began = perf_counter()
        is_free = np.asarray(Image.open(path.with_suffix(".pgm")))[::-1] > 205
        is_clear = ndimage.distance_transform_edt(is_free) > _RADIUS / RESOLUTION + 0.5
        weights = np.where(is_clear, np.float32(1), np.float32(inf))
        _paths(weights, first)
        baseline_cold = perf_counter() - began
    warm = _first_plan(grid, second)
    began = perf_counter()
    _paths(weights, second)
    baseline_warm = perf_counter() - began

    # The robot has seen that a piece of wall is gone, and the map comes as a new object.
    cells, (row, column) = grid.blocked.copy(), first[0]
    cells[max(row - 20, 0) : row + 20, max(column - 20, 0) : column + 20] = False
    patched = _first_plan(replace(grid, blocked=cells), second)
    times = cold, warm, patched, baseline_cold, baseline_warm
    return _Result(*(1000 * seconds for seconds in times))


def _peak_megabytes(blocked: Mask, roomy: Indices) -> float:
    places = np.random.default_rng(0).choice(roomy, _PLACES, replace=False)
    blocks.clear()
    with TemporaryDirectory() as folder:
        path = _saved(blocked, Path(folder))
        tracemalloc.start()
        _first_plan(load_map(path), places)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak / 1e6


def _saved(blocked: Mask, folder: Path) -> Path:
    """A map's files under a new name, so that no earlier reading of them is reused."""
    path = folder / f"floor{next(_names)}.yaml"
    Image.fromarray(np.where(blocked[::-1], 0, 254).astype(np.uint8)).save(path.with_suffix(".pgm"))
    path.write_text(_DESCRIPTION.format(name=path.stem, resolution=RESOLUTION))
    return path


def _tour(grid: OccupancyGrid, places: Indices) -> Scenario:
    start, *stops = (places[:, ::-1] + 0.5) * RESOLUTION
    regions = {
        f"stop{number}": Box.between(stop - _STOP_SIZE / 2, stop + _STOP_SIZE / 2)
        for number, stop in enumerate(stops)
    }
    # Time enough to drive down every corridor of a maze twice.
    seconds = round(2 * grid.blocked.size * RESOLUTION**2)
    return Scenario(
        system=single_integrator(2, 1.0),
        workspace=grid.extent,
        start=start,
        task=" & ".join(f"F[0,{seconds}] {name}" for name in regions),
        regions=regions,
        grid=grid,
        robot_radius=_RADIUS,
        margin=_MARGIN,
    )


def _first_plan(grid: OccupancyGrid, places: Indices) -> float:
    return timed(_tour(grid, places), time_limit=_CAP, stop_at_first=True).first


def _paths(weights: Array, places: Indices) -> None:
    for start, goal in combinations(map(tuple, places), 2):
        if pyastar2d.astar_path(weights, start, goal, allow_diagonal=True) is None:
            raise RuntimeError(f"the baseline found no path from cell {start} to cell {goal}")
