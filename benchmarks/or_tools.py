"""OR-Tools' routing solver on made-up jobs.

It runs in a process of its own, because its build of HiGHS clashes with that of `highspy`.
"""

from __future__ import annotations

from math import inf
from time import perf_counter

import numpy as np
from scipy.spatial.distance import cdist

from .jobs_maker import MadeUpJobs
from .run import Run

# It takes whole numbers: millimetres, and milliseconds.
_UNITS = 1000


def routed(made: MadeUpJobs, seconds: float) -> Run:
    """Parallel cheapest insertion, then guided local search. The time includes its model."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    began, history = perf_counter(), list[tuple[float, float]]()
    robots, end = made.robots, len(made.points)  # A route may end anywhere.
    ways = np.pad(np.rint(_UNITS * cdist(made.points, made.points)).astype(int), (0, 1))
    stays = _UNITS * made.service * (np.arange(end + 1) >= robots)
    loads = [0] * robots + [sign * load for load in made.loads for sign in (1, -1)] + [0]
    windows = np.rint(_UNITS * made.windows).astype(int).tolist()
    horizon = max(closes for _, closes in windows) + _UNITS * made.service

    nodes = pywrapcp.RoutingIndexManager(end + 1, robots, list(range(robots)), [end] * robots)
    model = pywrapcp.RoutingModel(nodes)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(ways.tolist()))
    durations = model.RegisterTransitMatrix((ways + stays[:, None]).tolist())
    model.AddDimension(durations, horizon, horizon, True, "time")
    model.AddDimension(model.RegisterUnaryTransitVector(loads), 0, made.capacity, True, "load")
    time = model.GetDimensionOrDie("time").CumulVar
    for stop in range(robots, end):
        time(nodes.NodeToIndex(stop)).SetRange(*windows[stop])
    for stop in range(robots, end, 2):
        pickup, drop = nodes.NodeToIndex(stop), nodes.NodeToIndex(stop + 1)
        model.AddPickupAndDelivery(pickup, drop)
        model.solver().Add(model.VehicleVar(pickup) == model.VehicleVar(drop))
        model.solver().Add(time(pickup) <= time(drop))

    def record() -> None:
        if (length := model.CostVar().Value() / _UNITS) < (history[-1][1] if history else inf):
            history.append((perf_counter() - began, length))

    model.AddAtSolutionCallback(record)
    search = pywrapcp.DefaultRoutingSearchParameters()
    strategies = routing_enums_pb2.FirstSolutionStrategy
    search.first_solution_strategy = strategies.PARALLEL_CHEAPEST_INSERTION
    search.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    search.time_limit.FromMilliseconds(int(1000 * seconds))
    model.SolveWithParameters(search)
    return Run(tuple(history), bool(history), perf_counter() - began)
