"""The planning problem."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from ..arrays import Array
from ..dynamics.system import Limit, LinearSystem
from ..dynamics.vehicle import Heading, Vehicle
from ..geometry.grid import OccupancyGrid
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline, convex_hull, convex_pieces
from ..geometry.shapes import Polytope, Shape
from ..stl import standing
from ..stl.formula import Formula
from ..stl.task import Task, conjunction
from .operations import Battery, Gate, Job, SpeedZone

ENCODINGS = ("auto", "invariant", "reachable")
METHODS = ("auto", "paper")
OBJECTIVES = ("length", "time", "effort")
QP_SOLVERS = ("daqp", "osqp")
# With no time limit set: the seconds in which to improve a plan, and to find a first one.
_IMPROVING_TIME, _FIRST_PLAN_TIME = 1.0, 10.0
# A fleet then gets this many seconds more for each robot.
_TIME_PER_ROBOT = 0.1
# The tolerance is at most these shares of the workspace's diameter, of the narrowest region's width
# and of the robot's radius, so that it closes no region or passage that is of use.
_TOLERANCE_PER_DIAMETER, _TOLERANCE_PER_WIDTH, _TOLERANCE_PER_RADIUS = 1e-4, 5e-3, 2e-2
# It is at least this share of the diameter: ten times the round-off that the certificate forgives.
_LEAST_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Settings:
    """The `planner:` section of a scenario file."""

    encoding: str = "auto"
    objective: str = "length"
    time_limit: float = _IMPROVING_TIME
    qp_solver: str = "daqp"
    is_time_limit_set: bool = False
    # Metres of clearance beyond `robot_radius` that a plan keeps where that is nearly free.
    stand_off: float = 0.0
    method: str = "auto"
    # The seconds for which standing duties are planned. None leaves that to the planner.
    horizon: float | None = None

    @property
    def first_plan_limit(self) -> float:
        """The seconds for which to look for a first plan. `time_limit` bounds the improving."""
        is_set = self.is_time_limit_set or self.time_limit != _IMPROVING_TIME
        return self.time_limit if is_set else _FIRST_PLAN_TIME

    def with_time_limit(self, seconds: float | None) -> Settings:
        """These settings with `seconds` as a limit that the user has set. None changes nothing."""
        if seconds is None:
            return self
        return replace(self, time_limit=seconds, is_time_limit_set=True)


@dataclass(frozen=True, eq=False)
class Robot:
    """A robot of a fleet. `start` is its whole state, and `task` is its own, if it has one."""

    start: Array
    task: str
    system: LinearSystem
    robot_radius: float
    battery: Battery | None = None
    capacity: float = inf
    can: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Scenario:
    """A robot, its world and its task. Vary one with `dataclasses.replace`.

    `start` is the whole state. `margin` is the least robustness; None leaves it to the planner.
    `disturbance` bounds an unknown input that is added to the robot's. With `robots` it is a
    fleet: `task` holds the shared terms, and `start` is not used. `warnings` says what was guessed
    or dropped in reading it.

    A `system` that is a `Vehicle` has no matrices, so only stages for linear systems read it as a
    `LinearSystem`. The others use it as a `RobotModel`, or ask for the `vehicle`.

    `headings` has the yaw of each region that asks for one. A region with a `path` is in
    `moving_regions`, and not in `regions`. `itinerary` is a hint to the scheduler: the terms of
    the stays, in the order to try first. The other fields are the scenario file's keys.
    """

    system: LinearSystem
    workspace: Area
    start: Array
    task: str
    regions: Mapping[str, Area] = field(default_factory=dict)
    obstacles: tuple[Area, ...] = ()
    grid: OccupancyGrid | None = None
    robot_radius: float = 0.0
    margin: float | None = None
    frame_id: str = "map"
    settings: Settings = Settings()
    moving_obstacles: tuple[MovingObstacle, ...] = ()
    disturbance: Shape | None = None
    robots: Mapping[str, Robot] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    headings: Mapping[str, Heading] = field(default_factory=dict)
    moving_regions: Mapping[str, MovingObstacle] = field(default_factory=dict)
    battery: Battery | None = None
    speed_zones: tuple[SpeedZone, ...] = ()
    gates: Mapping[str, Gate] = field(default_factory=dict)
    confirm: tuple[str, ...] = ()
    everyone: str = ""
    jobs: Mapping[str, Job] = field(default_factory=dict)
    capacity: float = inf
    can: tuple[str, ...] = ()
    itinerary: tuple[str, ...] = ()

    @property
    def vehicle(self) -> Vehicle | None:
        """The `system`, if it is a differential drive or a car."""
        system: object = self.system
        return system if isinstance(system, Vehicle) else None

    @property
    def first_plan_limit(self) -> float:
        """The seconds for which to look for a first plan."""
        seconds = self.settings.first_plan_limit
        is_default = seconds != self.settings.time_limit
        return seconds + is_default * _TIME_PER_ROBOT * len(self.robots)

    @property
    def has_work(self) -> bool:
        """Whether there is anything to plan: a task, a job or a fleet."""
        return bool(self.task or self.robots or self.everyone or self.jobs)

    @property
    def region_names(self) -> tuple[str, ...]:
        """The names of the regions, whether they move or not."""
        return *self.regions, *self.moving_regions

    @cached_property
    def written(self) -> Formula:
        """The task as it was written, in which a standing duty's window ends at infinity.

        For one robot it includes `everyone`. For a fleet it is the shared terms.
        """
        return conjunction(task.formula for task in self._tasks)

    @cached_property
    def formula(self) -> Formula:
        """What a plan has to meet: the task, with a window for each standing duty."""
        return self._bounded(self.written)

    @property
    def task_warnings(self) -> tuple[str, ...]:
        """What may be misread in the task. Unlike `warnings`, these follow a replaced task."""
        found = tuple(warning for task in self._tasks for warning in task.warnings)
        if self.settings.horizon is None and standing.longest_period(self._whole_task):
            window = self._standing_times[0]
            found += (f"standing duties are planned for {window:g} s; set planner.horizon",)
        return found

    def with_formula(self, formula: Formula) -> Scenario:
        """The scenario with this as its `task`, which is then never parsed.

        For one robot it replaces `everyone` too.
        """
        return replace(self, task=Task.of(formula), everyone=self.everyone if self.robots else "")

    def lasting(self, seconds: float) -> Scenario:
        """The scenario for a plan that lasts so long: its standing rules hold to that end."""
        if not standing.standing_duties(self.written):
            return self
        return self.with_formula(self._bounded(self.written, seconds))

    def recorded_for(self, seconds: float) -> Scenario:
        """The scenario with each standing duty over all that a recording so long can decide."""
        if not standing.standing_duties(self.written):
            return self
        return self.with_formula(standing.judged_until(self.written, seconds))

    def alone(self, name: str, lasting: float = 0.0) -> Scenario:
        """One of the fleet's robots by itself, with its own task and `everyone`, and no jobs.

        Its standing rules hold to the fleet's horizon, or to the end of a plan `lasting` longer.
        """
        return self.world_of(name).with_formula(self._bounded(self.written_for(name), lasting))

    def world_of(self, name: str) -> Scenario:
        """One of the fleet's robots by itself, with nothing to do."""
        own: dict[str, Any] = vars(self.robots[name]) | {"task": "true"}
        return replace(self, **own, robots={}, everyone="", jobs={})

    def written_for(self, name: str) -> Formula:
        """As `written`, for one of the fleet's robots: its own task and `everyone`."""
        texts = filter(None, (self.robots[name].task, self.everyone))
        return conjunction(self.parsed(text).formula for text in texts)

    def parsed(self, text: str) -> Task:
        """One of the scenario's tasks, which is parsed only the first time."""
        if text not in self._parsed:
            self._parsed[text] = Task.parsed(text)
        return self._parsed[text]

    def with_settings(self, settings: Settings) -> Scenario:
        """Unlike `dataclasses.replace`, this keeps what was computed from the scenario."""
        if settings.horizon != self.settings.horizon:
            return replace(self, settings=settings)
        twin = copy(self)
        object.__setattr__(twin, "settings", settings)
        return twin

    @cached_property
    def _parsed(self) -> dict[str, Task]:
        return {}

    @property
    def _tasks(self) -> list[Task]:
        if not self.has_work:
            return [self.parsed(self.task)]
        texts = [self.task] if self.robots else [self.task, self.everyone]
        return [self.parsed(text) for text in texts if text]

    @cached_property
    def _whole_task(self) -> Formula:
        return conjunction([self.written, *map(self.written_for, self.robots)])

    @cached_property
    def _standing_times(self) -> tuple[float, float]:
        """The window of the standing duties, and the time at which a plan for them ends."""
        task = self._whole_task
        jobs = (job.drop_window.end + job.service for job in self.jobs.values())
        other_work = max([standing.finite_horizon(task), *jobs])
        window = self.settings.horizon or standing.default_window(task, other_work)
        return window, max(window + standing.longest_period(task), other_work)

    def _bounded(self, formula: Formula, lasting: float = 0.0) -> Formula:
        if not standing.standing_duties(formula):
            return formula
        window, end = self._standing_times
        return standing.bounded(formula, window, max(end, lasting))

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Every convex bound on the state, the workspace's hull first."""
        return Limit("workspace", self.system.position, self.hull), *self.system.limits

    @property
    def hull(self) -> Shape:
        """The workspace if it is convex, else its convex hull."""
        return convex_hull(self.workspace)

    @property
    def pockets(self) -> tuple[Polytope, ...]:
        """The parts of `hull` outside the workspace. They bound the robot's centre, not its rim."""
        return self.workspace.pockets if isinstance(self.workspace, Outline) else ()

    @cached_property
    def convex_obstacles(self) -> tuple[Shape, ...]:
        """The obstacles that stand still, with each outline cut into convex pieces."""
        return tuple(piece for obstacle in self.obstacles for piece in convex_pieces(obstacle))

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the workspace's bounding box: the scale that tolerances refer to."""
        low, high = self.workspace.bounds
        return float(np.linalg.norm(high - low))

    @cached_property
    def tolerance(self) -> float:
        """The metres by which plans stay inside bounds, against solvers' and enclosures' error.

        It is small against the workspace, the regions and the robot, but well above round-off.
        """
        widths = (np.subtract(*shape.bounds[::-1]).min() for shape in self.regions.values())
        tolerance = min(
            _TOLERANCE_PER_DIAMETER * self.diameter,
            _TOLERANCE_PER_WIDTH * min(widths, default=np.inf),
            _TOLERANCE_PER_RADIUS * self.robot_radius or np.inf,
        )
        return max(tolerance, _LEAST_TOLERANCE * self.diameter)
