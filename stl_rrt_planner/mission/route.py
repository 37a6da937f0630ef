"""A plan as a follower sees it: a motion in the plane, and the task that it is for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..control.base import Pose
from ..control.course import TimedPath
from ..control.tracking import Barrier
from ..errors import UnsupportedError
from ..geometry.outline import Area
from ..geometry.shapes import Polytope
from ..stl.formula import Formula, Inequality, normal_form, walk
from ..stl.signal import Signal

# The share of the margin that catching up leaves. Less than all, as the plan touches its margin.
_KEPT_MARGIN = 0.9


@dataclass(frozen=True, eq=False)
class Route:
    """A plan's path and task. The path's first time is the plan's time 0.

    `axes` names the two position states. The plan has robustness `margin`, and keeps `robot_radius
    + padding` from obstacles. A `supervised` plan shares the floor with others, so the robot may
    not leave its path.
    """

    task: Formula
    regions: Mapping[str, Area]
    axes: tuple[str, ...]
    path: TimedPath
    barrier: Barrier | None
    margin: float
    robot_radius: float
    padding: float
    supervised: bool = False

    def __post_init__(self) -> None:
        if len(self.axes) != 2:
            raise UnsupportedError(f"the plan is {len(self.axes)}-D, and a base drives in a plane")
        used = {name for part in self._inequalities for name, _ in part.coefficients}
        if unknown := sorted(used - set(self.measured)):
            raise UnsupportedError(
                f"the task uses {', '.join(unknown)}, "
                f"and only {', '.join(self.measured)} can be told from the robot's pose"
            )

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the states that a pose gives."""
        return *self.axes, *("v" + axis for axis in self.axes)

    @property
    def rules(self) -> Polytope:
        """The task's inequalities over `measured`, which a base that catches up must not break."""
        found = [part for part in self._inequalities if any(dict(part.coefficients).values())]
        rows = [
            [dict(part.coefficients).get(name, 0.0) for name in self.measured] for part in found
        ]
        bounds = [part.bound - _KEPT_MARGIN * self.margin for part in found]
        return Polytope.from_halfspaces(np.reshape(rows, (-1, 4)), bounds)

    @property
    def bounds_velocity(self) -> bool:
        return bool(self.rules.normals[:, 2:].any())

    @property
    def _inequalities(self) -> list[Inequality]:
        return [part for part in walk(normal_form(self.task)) if isinstance(part, Inequality)]

    def signal(self, times: Array, states: Array) -> Signal:
        """A motion to judge the task on. Each state is a position and then a velocity."""
        return Signal(times, np.asarray(states, float), self.measured, (0, 1), self.regions)

    def future_signal(self, pose: Pose, ahead: TimedPath, zero: float) -> Signal:
        """The motion from a pose along a path and then at rest, with times counted from `zero`."""
        times, states = ahead.states_after(zero)
        states = np.vstack([[*pose.position, *pose.velocity], states])
        return self.signal(np.append(0.0, times - zero), states)
