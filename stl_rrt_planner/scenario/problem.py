"""The planning problem."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..dynamics.system import Limit, LinearSystem
from ..geometry.grid import OccupancyGrid
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline, convex_hull, convex_pieces
from ..geometry.shapes import Polytope, Shape
from ..stl.formula import Formula
from ..stl.parser import parse_task
from ..warning import collected_warnings

ENCODINGS = ("auto", "invariant", "reachable")
OBJECTIVES = ("length", "time", "effort")
QP_SOLVERS = ("daqp", "osqp")
# With no time limit set: the seconds in which to improve a plan, and to find a first one.
_IMPROVING_TIME, _FIRST_PLAN_TIME = 1.0, 10.0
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
    """One of a fleet. `start` is its whole state, and `task` is empty if it has none of its own."""

    start: Array
    task: str
    system: LinearSystem
    robot_radius: float


@dataclass(frozen=True, eq=False)
class Scenario:
    """A robot, its world and its task. Vary one with `dataclasses.replace`.

    `start` is the whole state. `margin` is the least robustness; None leaves it to the planner.
    `disturbance` bounds an unknown input that is added to the robot's. With `robots` it is a
    fleet: `task` holds the shared terms, and `start` is not used. `warnings` says what was guessed
    or dropped in reading it.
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

    @cached_property
    def _parsed(self) -> tuple[Formula, list[str]]:
        with collected_warnings() as warnings:
            return parse_task(self.task or ("true" if self.robots else "")), warnings

    @cached_property
    def formula(self) -> Formula:
        return self._parsed[0]

    @property
    def task_warnings(self) -> tuple[str, ...]:
        """What may be misread in the task. Unlike `warnings`, these follow a replaced task."""
        return tuple(self._parsed[1])

    def alone(self, name: str) -> Scenario:
        """One of the fleet's robots by itself, with its own task, or else `true`."""
        robot = self.robots[name]
        return replace(
            self,
            system=robot.system,
            start=robot.start,
            task=robot.task or "true",
            robot_radius=robot.robot_radius,
            robots={},
        )

    def with_settings(self, settings: Settings) -> Scenario:
        """Unlike `dataclasses.replace`, this keeps the parsed task."""
        twin = copy(self)
        object.__setattr__(twin, "settings", settings)
        return twin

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
