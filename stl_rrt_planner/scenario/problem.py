"""The planning problem."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..dynamics.system import Limit, LinearSystem
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Shape
from ..stl.formula import Formula
from ..stl.parser import parse_task

ENCODINGS = ("auto", "invariant", "reachable")
OBJECTIVES = ("length", "time", "effort")
QP_SOLVERS = ("daqp", "osqp")


@dataclass(frozen=True)
class Settings:
    """The `planner:` section of a scenario file."""

    encoding: str = "auto"
    objective: str = "length"
    time_limit: float = 1.0
    qp_solver: str = "daqp"


@dataclass(frozen=True, eq=False)
class Scenario:
    """A robot, its world and its task. Vary one with `dataclasses.replace`.

    `start` is the whole state. `margin` is the least robustness; None leaves it to the planner.
    """

    system: LinearSystem
    workspace: Shape
    start: Array
    task: str
    regions: Mapping[str, Shape] = field(default_factory=dict)
    obstacles: tuple[Shape, ...] = ()
    grid: OccupancyGrid | None = None
    robot_radius: float = 0.0
    margin: float | None = None
    frame_id: str = "map"
    settings: Settings = Settings()

    @cached_property
    def formula(self) -> Formula:
        return parse_task(self.task)

    def with_settings(self, settings: Settings) -> Scenario:
        """Unlike `dataclasses.replace`, this keeps the parsed task."""
        twin = copy(self)
        object.__setattr__(twin, "settings", settings)
        return twin

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Every bound on the state, the workspace first."""
        return Limit("workspace", self.system.position, self.workspace), *self.system.limits

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the workspace's bounding box: the scale that tolerances refer to."""
        low, high = self.workspace.bounds
        return float(np.linalg.norm(high - low))

    @cached_property
    def tolerance(self) -> float:
        """The metres that a plan keeps in hand, for the solvers and for the certificate's bounds.

        It is small against the workspace, the regions and the robot, but well above round-off.
        """
        widths = (np.subtract(*shape.bounds[::-1]).min() for shape in self.regions.values())
        least = min(1e-4 * self.diameter, 5e-3 * min(widths, default=np.inf))
        return max(min(least, 2e-2 * self.robot_radius or least), 1e-7 * self.diameter)
