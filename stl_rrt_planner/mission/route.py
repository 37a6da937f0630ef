"""A plan as a follower sees it: a motion in the plane, and the task that it is for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..control.base import Base, Pose, wrapped
from ..control.body import Body
from ..control.path import TimedPath
from ..control.point_tracking import Barrier, PointTracker
from ..control.reference import Reference
from ..control.surroundings import Surroundings
from ..control.tracking import Tracker
from ..control.vehicle_tracking import VehicleTracker, require_drivable
from ..dynamics.vehicle import Heading
from ..errors import UnsupportedError
from ..geometry.outline import Area
from ..geometry.shapes import Polytope
from ..result import Plan
from ..scenario.operations import Battery, Gate, SpeedZone
from ..scenario.problem import Scenario
from ..stl.formula import Formula, Inequality, normal_form, walk
from ..stl.signal import Signal

# The share of the margin that catching up leaves. Less than all, as the plan touches its margin.
_KEPT_MARGIN = 0.9


@dataclass(frozen=True, eq=False)
class Route:
    """A plan's path and task, with what the follower needs to know of its scenario.

    Attributes:
        axes: The names of the two position states.
        barrier: A point model's polytope, if the plan has one.
        margin: The plan's robustness.
        body, padding: The robot, and the metres that the plan keeps clear round it.
        supervised: Whether the plan shares the floor, so that the robot may not leave its path.
        headings, speed_zones, gates, confirm, battery: As in `Scenario`.
    """

    task: Formula
    regions: Mapping[str, Area]
    axes: tuple[str, ...]
    path: TimedPath
    barrier: Barrier | None
    margin: float
    body: Body
    padding: float
    supervised: bool = False
    headings: Mapping[str, Heading] = field(default_factory=dict)
    speed_zones: tuple[SpeedZone, ...] = ()
    gates: Mapping[str, Gate] = field(default_factory=dict)
    confirm: tuple[str, ...] = ()
    battery: Battery | None = None

    def __post_init__(self) -> None:
        if len(self.axes) != 2:
            raise UnsupportedError(f"the plan is {len(self.axes)}-D, and a base drives in a plane")
        used = {name for part in self._inequalities for name, _ in part.coefficients}
        if unknown := sorted(used - set(self.measured)):
            raise UnsupportedError(
                f"the task uses {', '.join(unknown)}, "
                f"and only {', '.join(self.measured)} can be told from the robot's pose"
            )

    def require(self, base: Base) -> None:
        """Raise `UnsupportedError` if the base cannot drive the path at any speed."""
        require_drivable(self.path, base)

    def tracker(self, base: Base, pose: Pose) -> Tracker:
        """A tracker for a base that is at the path's start."""
        if self.body.has_heading:
            return VehicleTracker(self.path, base, pose, self.body, self.speed_zones)
        return PointTracker(self.path, base, pose, self.barrier, self.rules, self.speed_zones)

    def surroundings(self, base: Base) -> Surroundings:
        """Those of a robot that has seen nothing yet."""
        return Surroundings(base, self.body, self.gates, self.path.first_yaw)

    def standing(self, pose: Pose, until: float) -> TimedPath:
        """The path of a robot that stays where it is."""
        yaws = np.full(2, pose.yaw) if self.body.has_heading else None
        return TimedPath(np.array([pose.time, until]), np.tile(pose.position, (2, 1)), yaws=yaws)

    def joined(self, lead: TimedPath, pose: Pose, speed_up: float = 1.0) -> tuple[Route, float]:
        """The route from `pose` along `lead` and then this one, and the distance before this one.

        This one's part is driven `speed_up` times as fast as it was planned.
        """
        path, lead_in = self.path.hurried(speed_up).after(lead, pose)
        return replace(self, path=path, barrier=self.barrier if speed_up == 1 else None), lead_in

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the states that a pose gives: position, velocity and a vehicle's yaw."""
        yaw = ("yaw",) if self.body.has_heading else ()
        return *self.axes, *("v" + axis for axis in self.axes), *yaw

    def state(self, pose: Pose) -> Array:
        """The values of `measured` at a pose."""
        yaw = [pose.yaw] if self.body.has_heading else []
        return np.concatenate([pose.position, pose.velocity, yaw])

    @property
    def first_state(self) -> Array:
        """The state at rest at the path's start."""
        return self.state(Pose(0.0, self.path.positions[0], self.path.first_yaw, np.zeros(2)))

    def rest_state(self, path: TimedPath) -> Array:
        """The state at rest at the end of a path."""
        return self.state(Pose(0.0, path.positions[-1], path.last_yaw, np.zeros(2)))

    @property
    def rules(self) -> Polytope:
        """The task's inequalities over `measured`, which a base that catches up must not break."""
        found = [part for part in self._inequalities if any(dict(part.coefficients).values())]
        rows = [
            [dict(part.coefficients).get(name, 0.0) for name in self.measured] for part in found
        ]
        bounds = [part.bound - _KEPT_MARGIN * self.margin for part in found]
        return Polytope.from_halfspaces(np.reshape(rows, (-1, len(self.measured))), bounds)

    @property
    def bounds_velocity(self) -> bool:
        return bool(self.rules.normals[:, 2:4].any())

    @property
    def _inequalities(self) -> list[Inequality]:
        return [part for part in walk(normal_form(self.task)) if isinstance(part, Inequality)]

    def signal(self, times: Array, states: Array) -> Signal:
        """A motion to judge the task on. Each state has the values of `measured`."""
        states = np.asarray(states, float)
        return Signal(times, states, self.measured, (0, 1), self.regions, headings=self.headings)


def route_from_plan(
    scenario: Scenario, plan: Plan, reference: Reference, padding: float, start: float
) -> Route:
    """The route of one robot's plan, whose time 0 is `start`. The scenario is not padded."""
    system, margin = scenario.system, plan.margin or 0.0
    holds = np.reshape([(entry.start, entry.end) for entry in plan.schedule], (-1, 2))
    conditions = tuple(entry.condition for entry in plan.schedule)
    times, barrier = start + reference.times, None
    if plan.polytope is not None:
        barrier = Barrier(plan.polytope.over_positions(system.position), start, margin)
    return Route(
        task=scenario.formula,
        regions=scenario.regions,
        axes=tuple(system.state_names[index] for index in system.position),
        path=TimedPath(times, reference.positions, start + holds, conditions, reference.yaws),
        barrier=barrier,
        margin=margin,
        body=Body.of(system, scenario.robot_radius),
        padding=padding,
        headings=scenario.headings,
        speed_zones=scenario.speed_zones,
        gates=scenario.gates,
        confirm=scenario.confirm,
        battery=scenario.battery,
    )


def start_yaw(task: Formula, yaw: float) -> float:
    """The yaw from which to plan a vehicle's task: wrapped, unless the task counts its turns."""
    is_bounded = any(
        isinstance(part, Inequality) and "yaw" in dict(part.coefficients)
        for part in walk(normal_form(task))
    )
    return yaw if is_bounded else float(wrapped(yaw))
