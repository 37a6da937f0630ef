"""What a tube costs in time and in length, against a plan of the same task without one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from statistics import geometric_mean
from time import perf_counter

import numpy as np

from stl_rrt_planner import Plan, Scenario, Status, plan
from stl_rrt_planner.tube.overwhelmed import scaled

from .measure import CASE_STUDIES, CLUTTER, Effort, load
from .pushed import errors_in_tube, faults_of, pushed_runs
from .report import Cell, markdown_table
from .run import median

# The disturbance's bound, as a share of the input's.
_SHARE = 0.03
_CAP = 60.0
_MOST_SEEDS, _RUNS = 5, 12


def tube_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    """Medians over the seeds. Raises if a simulated run of a plan with a tube goes wrong."""
    names = (*CASE_STUDIES, *effort.literature, CLUTTER) if effort.scale >= 1 else effort.literature
    seeds = range(min(effort.seeds, _MOST_SEEDS))
    _timed(names[0], 0, True, False)  # Pay for what is imported and built on first use.
    rows: list[list[Cell]] = []
    for name in names:
        samples = [_measured(name, seed) for seed in seeds]
        first, tube_first, last, tube_last, *rest = map(median, zip(*samples, strict=True))
        times = [first, tube_first, tube_first / first, last, tube_last, tube_last / last]
        rows.append([name, *times, *rest])
    first, last = (geometric_mean(float(row[column]) for row in rows) for column in (3, 6))
    rows.append(["Geometric mean", "", "", first, "", "", last, "", ""])
    header = ["Scenario", "First plan, ms", "With a tube", "Ratio", "Last plan, ms", "With a tube"]
    yield "tubes", markdown_table([*header, "Ratio", "Length ratio", "Half-width, m"], rows)


def _measured(name: str, seed: int) -> list[float]:
    """Milliseconds to the first and the last plan, without and with a tube, and two figures."""
    cases = product((True, False), (False, True))
    runs = [_timed(name, seed, is_disturbed, first) for first, is_disturbed in cases]
    (_, _, plain), (_, scenario, tubed) = runs[2:]
    rng = np.random.default_rng(seed)
    pushed = pushed_runs(scenario, tubed, errors_in_tube(tubed, _RUNS, rng), rng)
    if faults := faults_of(scenario, tubed, pushed):
        raise RuntimeError(f"{name}, seed {seed}: {faults}")
    width = tubed.tube.half_width(scenario.system.position)
    return [*(run[0] for run in runs), tubed.length / plain.length, width]


def _timed(name: str, seed: int, is_disturbed: bool, first: bool) -> tuple[float, Scenario, Plan]:
    scenario = load(name)
    if is_disturbed:
        scenario = replace(scenario, disturbance=scaled(scenario.system.input_bounds, _SHARE))
    began = perf_counter()
    result = plan(scenario, seed=seed, time_limit=_CAP, stop_at_first=first)
    milliseconds = 1000 * (perf_counter() - began)
    if result.status != Status.SUCCESS:
        raise RuntimeError(f"{name}, seed {seed}, ended as {result.status}: {result.message}")
    return milliseconds, scenario, result
