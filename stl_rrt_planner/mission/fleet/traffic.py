"""The robots that take no part in a new plan, as obstacles for those that do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import hypot

import numpy as np

from ...arrays import Array
from ...geometry.moving import MovingObstacle
from ...geometry.shapes import Ball
from ..jobs import Job
from .member import SPACING
from .precedence import Headway, Precedence, Timetable

# Metres by which an obstacle's path may miss the forecast: less than the play in the right of way.
_COARSENESS = 0.02
# Seconds between two rows of a path that would have the same time.
_INSTANT = 1e-6


@dataclass(frozen=True, eq=False)
class Traffic:
    """The rest of the fleet at one moment. Times count from the new plan's time 0.

    It is a snapshot, so another thread can do the slow work on it.

    Attributes:
        order: The right of way so far.
        headways: Of the robots that have a track there, but for those that get a new one.
        parked: Where each robot stands that is in touch and has no track.
        absent: All the points where each robot may be that cannot take part.
    """

    order: Precedence = field(default_factory=lambda: Precedence({}))
    headways: Mapping[str, Headway] = field(default_factory=dict)
    parked: Mapping[str, Array] = field(default_factory=dict)
    absent: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def names(self) -> set[str]:
        return {*self.headways, *self.parked, *self.absent}

    @cached_property
    def expected(self) -> dict[str, Timetable]:
        """The timetables of the robots that drive on."""
        tables = self.order.forecast(self.headways)
        return {name: table for name, table in tables.items() if name not in self.absent}

    @cached_property
    def stops(self) -> dict[str, float]:
        """The metres at which robots will be left waiting for one that is absent."""
        never = {name: np.isinf(table.leaves[:-1]) for name, table in self.expected.items()}
        stations = {name: self.order.tracks[name].stations for name in never}
        return {name: float(stations[name][x.argmax()]) for name, x in never.items() if x.any()}

    @property
    def duration(self) -> float:
        """The seconds until the last robot has come to rest."""
        return max((float(path[-1, 0]) for path in self._paths.values()), default=0.0)

    def around(self, job: Job) -> Job:
        """The job in which these robots take no part, and are obstacles.

        The absent get half their padding: with all of it, one that waits beside them would lose
        its own.
        """
        scenario, moving = job.scenario, []
        radii = {name: robot.robot_radius for name, robot in scenario.robots.items()}
        discs = [
            # A disc also covers the path half way to the next.
            Ball(point, hypot(radii[name] + job.padding / 2, SPACING / 2))
            for name, points in self.absent.items()
            for point in points
        ]
        discs += [Ball(place, radii[name] + job.padding) for name, place in self.parked.items()]
        for name, path in self._paths.items():
            disc = Ball(path[0, 1:], self.order.tracks[name].radius)
            if len(path) == 1:
                discs.append(disc)
            else:
                moving.append(MovingObstacle(disc, path[:, 0], path[:, 1:] - path[0, 1:]))
        return job.with_changes(
            robots={name: each for name, each in scenario.robots.items() if name not in self.names},
            obstacles=(*scenario.obstacles, *discs),
            moving_obstacles=(*scenario.moving_obstacles, *moving),
        )

    @cached_property
    def _paths(self) -> dict[str, Array]:
        """For each robot that drives on, rows of a time and a position."""
        paths = {}
        for name, table in self.expected.items():
            track = self.order.tracks[name]
            first = int(track.station_from(self.headways[name].granted))
            last = int(np.isfinite(table.arrives).sum()) - 1
            times = np.column_stack(table).ravel()[2 * first + 1 : 2 * last + 1]
            places = track.points(track.stations).repeat(2, axis=0)[2 * first + 1 :]
            if len(times):
                times = np.maximum.accumulate(times) + _INSTANT * np.arange(len(times))
                paths[name] = _simplified(np.column_stack([times, places[: len(times)]]))
            else:
                paths[name] = np.append(0.0, places[0])[None]
        return paths


def _simplified(path: Array) -> Array:
    """Few of the rows, which keep the position at every time (Douglas and Peucker's method)."""
    keep = [0, len(path) - 1]
    while True:
        lines = [np.interp(path[:, 0], path[keep, 0], axis) for axis in path[keep, 1:].T]
        errors = np.linalg.norm(path[:, 1:] - np.column_stack(lines), axis=1)
        if errors.max() <= _COARSENESS:
            return path[keep]
        keep = sorted([*keep, int(errors.argmax())])
