"""Rounds of 12 to 200 stops, against PyVRP: length against time.

PyVRP orders points and has no trajectory or certificate, while a plan may cut into each stop's
square. So both are scored on their order alone, by its length through the middles of the stops.
"""

from __future__ import annotations

import tracemalloc
from collections.abc import Iterator, Sequence
from math import inf
from time import perf_counter

import numpy as np
import pyvrp
import yaml
from scipy.spatial.distance import cdist

from stl_rrt_planner import Plan, Scenario, plan

from .generator import scenario_from
from .measure import Effort, timed
from .report import Cell, markdown_table
from .rounds_maker import MadeUpRound, made_up_round
from .run import Run, median

_KINDS = {"plain": (), "windows": ("windows", "dwells")}
# The second and the last are ten times apart.
_STOPS = (12, 20, 50, 100, 200)
_FEWEST_STOPS = (8, 8)
# As multiples of the main table's time limit.
_TIMES = (0.3, 1.0, 3.0)
# PyVRP takes whole numbers: millimetres, and milliseconds.
_UNITS = 1000
_CAP = 60.0


def round_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    """The table against PyVRP, and the table of growth with ten times the stops."""
    sizes = _STOPS if effort.scale >= 1 else _FEWEST_STOPS
    times, seeds = [each * effort.seconds for each in _TIMES], range(min(effort.seeds, 3))
    rows: list[list[Cell]] = []
    growth: list[list[Cell]] = []
    for kind, features in _KINDS.items():
        costs = {}
        for stops in dict.fromkeys(sizes):
            rounds = [made_up_round(np.random.default_rng(seed), stops, features) for seed in seeds]
            first, *rest = map(median, zip(*(_row(each, times) for each in rounds), strict=True))
            rows.append([kind, stops, first, *rest])
            if stops in (sizes[1], sizes[-1]):
                costs[stops] = first, _peak_megabytes(_scenario(rounds[0]))
        (quick, small), (slow, large) = costs[sizes[1]], costs[sizes[-1]]
        growth.append([kind, quick, slow, slow / quick, small, large, large / small])
    header = ["Round", "Stops", "First plan, ms", "Its excess, %"]
    header += [title for each in times for title in (f"At {each:g} s", "PyVRP")]
    yield "rounds", markdown_table(header, rows)
    header = ["Round", f"First plan of {sizes[1]} stops, ms", f"Of {sizes[-1]}", "Ratio"]
    yield "round-growth", markdown_table([*header, "Memory from, MB", "To", "Ratio"], growth)


def _row(made: MadeUpRound, times: Sequence[float]) -> list[float]:
    """Milliseconds to a first plan, then percentages over the shortest order that either found."""
    ours, theirs = _planned(made, times[-1]), _routed(made, times[-1])
    best = min(length for _, length in ours.history + theirs.history)
    lengths = [run.length_at(each) for each in times for run in (ours, theirs)]
    excess = [100 * (length / best - 1) for length in (ours.length_at(ours.first), *lengths)]
    return [1000 * ours.first, *(round(each, 2) for each in excess)]


def _planned(made: MadeUpRound, seconds: float) -> Run:
    scenario, plans = _scenario(made), list[tuple[float, Plan]]()
    began = perf_counter()
    plan(
        scenario, time_limit=seconds, on_plan=lambda it: plans.append((perf_counter() - began, it))
    )
    history = []
    for time, found in plans:
        middles = [made.keys["regions"][each.condition]["center"] for each in found.schedule]
        legs = np.diff([made.points[-1], *middles], axis=0)
        history.append((time, float(np.linalg.norm(legs, axis=1).sum())))
    return Run(tuple(history), bool(history), perf_counter() - began)


def _routed(made: MadeUpRound, seconds: float) -> Run:
    """PyVRP with its default settings, and one vehicle. Its time includes building its model."""
    began, history = perf_counter(), list[tuple[float, float]]()
    points = np.rint(_UNITS * np.roll(made.points, 1, axis=0)).astype(int).tolist()
    apart = np.rint(cdist(points, points)).astype(np.int64)
    *windows, (_, end) = np.rint(_UNITS * made.windows).astype(int).tolist()
    clients = [
        pyvrp.Client(x, y, service_duration=_UNITS * dwell, tw_early=opens, tw_late=closes)
        for (x, y), (opens, closes), dwell in zip(points[1:], windows, made.dwells, strict=False)
    ]
    vehicles = [pyvrp.VehicleType(tw_late=end)]
    data = pyvrp.ProblemData(clients, [pyvrp.Depot(*points[0])], vehicles, [apart], [apart])

    def is_over(best_cost: float) -> bool:
        """PyVRP passes the cost of its best route, or a huge one while that is late."""
        if best_cost <= end and best_cost / _UNITS < (history[-1][1] if history else inf):
            history.append((perf_counter() - began, best_cost / _UNITS))
        return perf_counter() - began > seconds

    pyvrp.solve(data, is_over, collect_stats=False)
    return Run(tuple(history), bool(history), perf_counter() - began)


def _scenario(made: MadeUpRound) -> Scenario:
    return scenario_from(yaml.safe_dump(made.keys))


def _peak_megabytes(scenario: Scenario) -> float:
    tracemalloc.start()
    timed(scenario, time_limit=_CAP, stop_at_first=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
