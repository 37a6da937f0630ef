"""How time and memory grow with the problem, and how closely a time limit is kept."""

from __future__ import annotations

import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from stl_rrt_planner.scenario.problem import Scenario

from .families import with_cells, with_horizon, with_obstacles, with_visits
from .measure import CASE_STUDIES, Effort, load, timed
from .report import Cell, markdown_table
from .run import median

# Each family, and the smaller of its two sizes.
_FAMILIES: dict[str, tuple[Callable[[int], Scenario], int]] = {
    "Obstacles": (with_obstacles, 50),
    "Visits": (with_visits, 20),
    "Horizon, s": (with_horizon, 1800),
    "Map cells": (with_cells, 400_000),
}
_ITERATIONS = 200
_CAP = 20.0
# As shares of the main table's.
_TIME_LIMITS = (0.02, 0.1, 0.5)
# The peak that `getrusage` reports includes the parent's, so the child reads its own.
_PEAK_MEMORY = """
import re, sys
from pathlib import Path
from stl_rrt_planner import load_scenario, plan
plan(load_scenario(sys.argv[1]), encoding=sys.argv[2], time_limit=float(sys.argv[3]))
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def scaling_table(effort: Effort) -> str:
    rows = []
    for title, (family, size) in _FAMILIES.items():
        sizes = _sizes(size, effort)
        costs = [_cost(partial(family, each), effort, stop_at_first=True) for each in sizes]
        rows.append(_row(title, sizes, costs))
    # With no refinement, the cost does not settle and end the search early.
    sizes, room = _sizes(_ITERATIONS, effort), partial(load, CASE_STUDIES[0])
    costs = [_cost(room, effort, max_iterations=each, refine=False) for each in sizes]
    rows.append(_row("Iterations", sizes, costs))
    header = ["What grows", "From", "To", "Time from, ms", "To", "Ratio"]
    return markdown_table([*header, "Memory from, MB", "To", "Ratio"], rows)


def _sizes(size: int, effort: Effort) -> tuple[int, int]:
    small = round(size * effort.scale)
    return small, 10 * small


def _cost(build: Callable[[], Scenario], effort: Effort, **request: Any) -> tuple[float, float]:
    """The median milliseconds, and the peak megabytes of one more run, as tracing slows it."""
    runs = [timed(build(), seed=seed, time_limit=_CAP, **request) for seed in _seeds(effort)]
    scenario = build()
    tracemalloc.start()
    timed(scenario, time_limit=3 * _CAP, **request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(1000 * run.seconds if run.valid else inf for run in runs), peak / 1e6


def _seeds(effort: Effort) -> range:
    return range(min(effort.seeds, 3))


def _row(title: str, sizes: tuple[int, int], costs: list[tuple[float, float]]) -> list[Cell]:
    (quick, small), (slow, large) = costs
    return [title, *sizes, quick, slow, slow / quick, small, large, large / small]


def memory_table(effort: Effort) -> str:
    """The peak resident memory of a new process that imports the planner and plans."""
    rows: list[list[Cell]] = []
    for name in CASE_STUDIES:
        row: list[Cell] = [name]
        for encoding in ("reachable", "invariant"):
            command = [sys.executable, "-c", _PEAK_MEMORY, name, encoding, str(2 * effort.seconds)]
            kibibytes = subprocess.run(command, capture_output=True, check=True).stdout
            row.append(int(kibibytes) * 1024 / 1e6)
        rows.append(row)
    return markdown_table(["Scenario", "reachable, MB", "invariant, MB"], rows)


def overrun_table(effort: Effort) -> str:
    """The longest that a request ran past its limit. Zero means that none did."""
    cases: dict[str, tuple[Callable[[], Scenario], dict[str, Any]]] = {}
    for name in CASE_STUDIES:
        cases[name] = partial(load, name), {}
        cases[f"{name}, invariant"] = partial(load, name), {"encoding": "invariant"}
    for title, (family, size) in _FAMILIES.items():
        large = _sizes(size, effort)[1]
        cases[f"{title}: {large:,}"] = partial(family, large), {}
    limits = [limit * effort.seconds for limit in _TIME_LIMITS]
    rows: list[list[Cell]] = []
    for title, (build, request) in cases.items():
        row: list[Cell] = [title]
        for limit in limits:
            runs = [
                timed(build(), seed=seed, time_limit=limit, **request) for seed in _seeds(effort)
            ]
            row.append(round(1000 * max(0.0, *(run.seconds - limit for run in runs))))
        rows.append(row)
    return markdown_table(["Scenario", *(f"Past {limit:g} s, ms" for limit in limits)], rows)
