"""Sets up a joint search, and reads each robot's route from its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from ...arrays import Array
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...solvers.dbm import ROUND_OFF
from ...space_time.lattice import Graph
from ...space_time.sipp import DrivingParameters
from .agent import Agent
from .even_graph import MOST_NODES, even_graph
from .lacam import Configuration, Lacam
from .sparse_graph import sparse_graph


@dataclass(frozen=True)
class _Parameters:
    """How each attempt of the joint search differs from those before.

    Attributes:
        even_spacings, sparse_spacings: In turn, the distance between the nodes of each kind of
            graph, in sums of the two largest radii. From 1.16, one robot can follow another round
            a bend of a triangular lattice, and from 1.42 round a square corner.
        few: Up to this many robots are more likely stuck in a tight place than in a crowd.
        cautions: In turn, the share of its time to reach full speed that a robot with inertia is
            given for each step.
        width: For each attempt so far, the width of the band round the routes, in spacings.
        steps, sweeps: For each attempt so far, the search takes this many steps, and as many more
            as cross the horizon this many times.
        speed: The share of its top speed at which a robot drives.
        finest: The least spacing, as a share of the workspace's diameter.
    """

    even_spacings: tuple[float, ...] = (1.2, 0.7, 1.6)
    sparse_spacings: tuple[float, ...] = (1.05, 0.7, 1.45, 0.9, 0.55)
    few: int = 8
    cautions: tuple[float, ...] = (0.7, 0.3, 1.0)
    width: float = 8.0
    steps: int = 3_000
    sweeps: int = 8
    speed: float = 0.995
    finest: float = 1 / 400


_TUNING = _Parameters()
_WORK_PER_NODE_AND_EVENT = 5e-4


def joint_routes(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], attempt: int, seed: int
) -> list[Schedule] | None:
    """The schedules on routes that keep the robots apart. A later `attempt` searches harder."""
    graph = _graph(problems, schedules, attempt)
    if not len(graph.pairs):
        return None
    caution = _TUNING.cautions[attempt % len(_TUNING.cautions)]
    agents, seconds = [], dict[object, Array]()
    for start, (problem, schedule) in enumerate(zip(problems, schedules, strict=True)):
        if (kind := (problem.system, problem.free.radius)) not in seconds:
            fits = graph.by_edge(problem.free.clears(*graph.points[graph.pairs.T]))
            seconds[kind] = np.where(fits, graph.seconds(problem), np.inf)
        lag = caution * problem.mobility.ramp_time
        driving = DrivingParameters(_TUNING.speed, room=problem.tightening, lag=lag)
        agents.append(Agent(problem, schedule, graph, seconds[kind], start, driving))
    search, horizon = Lacam(agents, graph, Random(seed)), agents[0].events.horizon
    steps = _TUNING.steps + _TUNING.sweeps * min(horizon / search.tick, len(graph.points))
    last = search.run(int(steps) * (attempt + 1), problems[0].budget)
    return None if last is None else _routes(last, graph, horizon)


def joint_work(problems: Sequence[TightenedProblem], schedules: Sequence[Schedule]) -> float:
    """About the work of preparing a joint search: each event needs distances on all of a graph."""
    spacing = max(_touching(problems), _TUNING.finest * problems[0].diameter)
    nodes = np.prod(np.subtract(*problems[0].scenario.workspace.bounds[::-1]) / spacing)
    events = sum(2 * len(each.obligations) for each in schedules)
    return _WORK_PER_NODE_AND_EVENT * min(float(nodes), MOST_NODES) * events


def _touching(problems: Sequence[TightenedProblem]) -> float:
    """The distance at which the two largest robots touch, with their room to spare."""
    return sum(sorted(each.free.radius + each.tightening for each in problems)[-2:])


def _graph(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], attempt: int
) -> Graph:
    """Even and sparse graphs take turns. A sparse one goes first for a few robots off any cells."""
    touching, grid, turn = _touching(problems), problems[0].scenario.grid, attempt // 2
    cell = grid.resolution if grid is not None and touching <= grid.resolution else 0.0
    is_even = attempt % 2 == (not cell and len(problems) <= _TUNING.few)
    spacings = _TUNING.even_spacings if is_even else _TUNING.sparse_spacings
    apart = touching * spacings[turn % len(spacings)]
    apart = (is_even and cell) or max(apart, _TUNING.finest * problems[0].diameter)
    width = _TUNING.width * (attempt + 1) * apart
    if is_even:
        return even_graph(problems, schedules, apart, width, on_cells=bool(cell))
    return sparse_graph(problems, schedules, apart, width)


def _routes(last: Configuration, graph: Graph, horizon: float) -> list[Schedule]:
    """Each robot's schedule on its part of the trail, with a knot wherever its velocity changes."""
    trail = last.trail()
    if last.time < horizon * (1 - ROUND_OFF):
        trail.append(last)
    times = np.array([*(each.time for each in trail[:-1]), horizon])
    routes = []
    paths = graph.points[np.array([each.here for each in trail]).T]
    for progress, points in zip(last.progress, paths, strict=True):
        velocities = np.diff(points, axis=0) / np.maximum(np.diff(times), ROUND_OFF)[:, None]
        changes = ~np.isclose(velocities[1:], velocities[:-1], rtol=ROUND_OFF, atol=0.0).all(axis=1)
        knots = np.concatenate([[True], changes, [True]])
        routes.append(progress.schedule(times[knots], points[knots]))
    return routes
