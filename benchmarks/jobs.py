"""Jobs with loads and windows for 2 to 12 robots, against OR-Tools: length against time.

OR-Tools orders points, and has no trajectories, collisions or certificate. So both are scored on
their routes alone, by the length through the middles of the stops.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import numpy as np
import yaml

from stl_rrt_planner import Plan, plan

from .generator import scenario_from
from .jobs_maker import MadeUpJobs, made_up_jobs
from .measure import Effort
from .or_tools import routed
from .report import Cell, markdown_table
from .run import Run, median

# Robots and jobs.
_SIZES = ((2, 10), (5, 25), (12, 50))
_SMALLEST = ((2, 3),)
_WIDTHS = (60, 300)
# As multiples of the main table's time limit.
_TIMES = (3.0, 10.0)


def job_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    times, seeds = [each * effort.seconds for each in _TIMES], range(min(effort.seeds, 3))
    rows: list[list[Cell]] = []
    with ProcessPoolExecutor(1, get_context("spawn")) as other:
        for robots, jobs in _SIZES if effort.scale >= 1 else _SMALLEST:
            for width in _WIDTHS:
                cases = (made_up_jobs(np.random.default_rng(s), robots, jobs, width) for s in seeds)
                figures = zip(*(_row(each, times, other) for each in cases), strict=True)
                rows.append([robots, jobs, width, *map(median, figures)])
    header = ["Robots", "Jobs", "Windows, s", "First plan, ms", "Its excess, %"]
    header += [title for each in times for title in (f"At {each:g} s", "OR-Tools")]
    yield "jobs", markdown_table(header, rows)


def _row(made: MadeUpJobs, times: Sequence[float], other: Executor) -> list[float]:
    """Milliseconds to a first plan, then percentages over the shortest routes that either found."""
    ours, theirs = _planned(made, times[-1]), other.submit(routed, made, times[-1]).result()
    best = min((length for _, length in ours.history + theirs.history), default=1.0)
    lengths = [run.length_at(each) for each in times for run in (ours, theirs)]
    excess = [100 * (length / best - 1) for length in (ours.length_at(ours.first), *lengths)]
    return [1000 * ours.first, *(round(each, 2) for each in excess)]


def _planned(made: MadeUpJobs, seconds: float) -> Run:
    scenario, history = scenario_from(yaml.safe_dump(made.keys)), list[tuple[float, float]]()

    def record(found: Plan) -> None:
        history.append((perf_counter() - began, length_through_middles(made, found)))

    began = perf_counter()
    plan(scenario, time_limit=seconds, on_plan=record)
    return Run(tuple(history), bool(history), perf_counter() - began)


def length_through_middles(made: MadeUpJobs, found: Plan) -> float:
    length = 0.0
    for start, own in enumerate(found.robots[f"r{n}"] for n in range(made.robots)):
        route = made.points[[start, *(int(each.condition[1:]) for each in own.schedule)]]
        length += float(np.linalg.norm(np.diff(route, axis=0), axis=1).sum())
    return length
