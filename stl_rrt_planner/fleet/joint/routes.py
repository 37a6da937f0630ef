"""Sets up a joint search, and reads each robot's route from its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from ...arrays import Array
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...space_time.events import ROUND_OFF
from ...space_time.lattice import Graph
from ...space_time.sipp import DrivingParameters
from .agent import Agent
from .lacam import Configuration, Lacam
from .sparse_graph import sparse_graph, without_diagonals


@dataclass(frozen=True)
class JointParameters:
    """How each attempt of the joint search differs from those before.

    Attributes:
        spacings: In turn, the distance between stations, in sums of the two largest radii. From
            the square root of two, one robot can follow another round a corner.
        cautions: In turn, the share of its time to reach full speed that a robot with inertia is
            given for each step.
        width: For each attempt so far, the width of the band round the routes, in spacings.
        steps, sweeps: For each attempt so far, the search takes this many steps, and as many more
            as cross the horizon this many times.
        speed: The share of its top speed at which a robot drives.
        finest: The least spacing, as a share of the workspace's diameter.
    """

    spacings: tuple[float, ...] = (1.05, 0.7, 1.45, 0.9, 0.55)
    cautions: tuple[float, ...] = (0.7, 0.3, 1.0)
    width: float = 8.0
    steps: int = 3_000
    sweeps: int = 8
    speed: float = 0.995
    finest: float = 1 / 400


_PARAMETERS = JointParameters()


def joint_routes(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], attempt: int, seed: int
) -> list[Schedule] | None:
    """The schedules on routes that keep the robots apart. A later `attempt` searches harder."""
    graph = _graph(problems, schedules, attempt)
    if not len(graph.pairs):
        return None
    caution = _PARAMETERS.cautions[attempt % len(_PARAMETERS.cautions)]
    agents, seconds = [], dict[object, Array]()
    for start, (problem, schedule) in enumerate(zip(problems, schedules, strict=True)):
        if (kind := (problem.system, problem.free.radius)) not in seconds:
            fits = graph.by_edge(problem.free.clears(*graph.points[graph.pairs.T]))
            seconds[kind] = np.where(fits, graph.seconds(problem.mobility), np.inf)
        lag = caution * problem.mobility.ramp_time
        driving = DrivingParameters(_PARAMETERS.speed, room=problem.tightening, lag=lag)
        agents.append(Agent(problem, schedule, graph, seconds[kind], start, driving))
    search, horizon = Lacam(agents, graph, Random(seed)), agents[0].events.horizon
    steps = _PARAMETERS.steps + _PARAMETERS.sweeps * min(horizon / search.tick, len(graph.points))
    last = search.run(int(steps) * (attempt + 1), problems[0].budget)
    return last and _routes(last, graph, horizon)


def _graph(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], attempt: int
) -> Graph:
    """Every other attempt has no diagonals, and takes a map's cells if a robot fits in one."""
    touching = sum(sorted(each.free.radius + each.tightening for each in problems)[-2:])
    grid, is_plain = problems[0].scenario.grid, attempt % 2 == 0
    apart = touching * _PARAMETERS.spacings[attempt % len(_PARAMETERS.spacings)]
    apart = max(apart, _PARAMETERS.finest * problems[0].diameter)
    if on_cells := is_plain and grid is not None and touching <= grid.resolution:
        apart = touching
    width = _PARAMETERS.width * (attempt + 1) * (grid.resolution if grid and on_cells else apart)
    graph = sparse_graph(problems, schedules, apart, width, on_cells)
    return without_diagonals(graph) if is_plain else graph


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
