"""The world of a simulated robot: walls, doors, things that no map shows, and people."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ..arrays import Array
from ..control.base import Pose, axes, directions
from ..control.body import Body, Distance, distance_from
from ..control.scan import Scan
from ..control.simulated_floor import PERSON_RADIUS
from ..geometry.grid import OccupancyGrid
from .base import with_obstacle
from .door import Door

BEAMS, SCAN_REACH = 360, 4.0
# Metres of air that a person leaves round the robot.
_COURTESY = 0.25
# A stroll's speed in m/s and its length in metres, and the most seconds of rest after it.
_PACES, _STROLLS, _LONGEST_REST = (0.4, 0.9), (1.0, 5.0), 2.0
# Seconds for which one who strolls waits for the robot, before going elsewhere.
_PATIENCE = 2.0
# Places that are drawn, in the search for one where a person can stand.
_TRIES = 1000


@dataclass(eq=False)
class Person:
    """A simulated person, who walks `errands` and then `strolls` or stands.

    An errand is a place and the seconds to stay there.
    """

    position: Array
    errands: deque[tuple[Array, float]] = field(default_factory=deque)
    pace: float = 0.7
    strolls: bool = False
    waited: float = 0.0


class Floor:
    """All that a simulated robot can see or run into.

    Attributes:
        solid: All that stands still, whether or not the robot's map shows it.
        doors: By name. A shut one is solid too, on a floor that has a map to draw it on.
    """

    def __init__(self, solid: OccupancyGrid | None, body: Body, seed: int) -> None:
        self.solid, self._body, self._radius = solid, body, body.reach + body.radius
        self.people: list[Person] = []
        self.doors: dict[str, Door] = {}
        self._rng = np.random.default_rng([seed, 1])
        self._drawn: tuple[object, OccupancyGrid | None] = (None, None)

    @property
    def _walls(self) -> OccupancyGrid | None:
        """`solid`, and the doors that are shut."""
        shut = [door.area for door in self.doors.values() if not door.is_open]
        if self._drawn[0] != (self.solid, shut):
            self._drawn = (self.solid, shut), self.solid and reduce(with_obstacle, shut, self.solid)
        return self._drawn[1]

    def add_walker(
        self, start: Array, errands: Iterable[tuple[Array, float]] = (), pace: float = 0.7
    ) -> None:
        self.people.append(Person(np.array(start, float), deque(errands), pace))

    def add_strollers(self, count: int, robot: Array, low: Array, high: Array) -> None:
        """Put people on free floor between two corners, away from the robot, as far as they fit."""
        places = self._rng.uniform(low, high, (_TRIES, 2))
        fits = np.hypot(*(places - robot).T) > self._radius + PERSON_RADIUS + 2 * _COURTESY
        if self.solid is not None:
            fits &= self.solid.clears(places, places, PERSON_RADIUS)
        self._bounds = low, high
        for place in places[fits][:count]:
            self.people.append(Person(place, pace=self._rng.uniform(*_PACES), strolls=True))

    def gap(self, position: Array, yaw: float = 0.0) -> float:
        """The air between a robot at this pose and the nearest thing."""
        gap = np.inf if self._walls is None else self._gap_to(self._walls.distance, position, yaw)
        if self.people:
            places = np.array([person.position for person in self.people]) - position
            gap = min(gap, self._body.gaps(places @ axes(yaw).T).min() - PERSON_RADIUS)
        return float(gap)

    def _gap_to(self, distance: Distance, position: Array, yaw: float) -> float:
        return float(self._body.clearances(distance, position[None], np.array([yaw]))[0])

    def advance(self, step: float, robot: Array, yaw: float = 0.0) -> None:
        """Move the doors and the people on, round a robot at this position and yaw."""
        for door in self.doors.values():
            door.advance(step, self._gap_to(distance_from(door.area), robot, yaw))
        for person in self.people:
            if person.errands:
                self._walk(person, step, robot)
            elif person.strolls:
                self._choose_errand(person)

    def _walk(self, person: Person, step: float, robot: Array) -> None:
        goal, stay = person.errands[0]
        left = float(np.hypot(*(goal - person.position)))
        if left < 1e-9:
            person.errands[0] = goal, stay - step
            if stay <= step:
                person.errands.popleft()
            return
        ahead = person.position + (goal - person.position) * min(person.pace * step / left, 1.0)
        distance, before = np.hypot(*(ahead - robot)), np.hypot(*(person.position - robot))
        if distance >= min(before, self._radius + PERSON_RADIUS + _COURTESY):
            person.position, person.waited = ahead, 0.0
            return
        person.waited += step
        if person.strolls and person.waited > _PATIENCE:
            person.errands.clear()

    def _choose_errand(self, person: Person) -> None:
        angle, length = self._rng.uniform(-np.pi, np.pi), self._rng.uniform(*_STROLLS)
        goal = person.position + length * np.array([np.cos(angle), np.sin(angle)])
        goal = np.clip(goal, *self._bounds)
        way = person.position[None], goal[None]
        if self._walls is None or self._walls.clears(*way, PERSON_RADIUS)[0]:
            person.errands.append((goal, self._rng.uniform(0.0, _LONGEST_REST)))

    def scan(self, pose: Pose, noise: float) -> Scan:
        """A scan from the centre of a robot at `pose`, with a deviation of `noise` metres."""
        angles = np.linspace(-np.pi, np.pi, BEAMS, endpoint=False)
        beams = directions(angles + pose.yaw)
        ranges = np.full(BEAMS, np.inf)
        if self._walls is not None:
            ranges = _ranges_to_cells(self._walls, pose.position, beams)
        for person in self.people:
            offset = person.position - pose.position
            middle = beams @ offset
            squared = PERSON_RADIUS**2 - offset @ offset + middle**2
            entry = middle - np.sqrt(np.maximum(squared, 0.0))
            ranges = np.where((squared > 0) & (entry > 0), np.minimum(ranges, entry), ranges)
        ranges = np.where(ranges <= SCAN_REACH, ranges, np.inf)
        return Scan(pose.time, angles, ranges + noise * self._rng.normal(size=BEAMS), SCAN_REACH)


def _ranges_to_cells(grid: OccupancyGrid, origin: Array, beams: Array) -> Array:
    """How far each beam runs before it enters a blocked cell, which it does across a grid line."""
    start = (origin - grid.origin) @ grid.axes.T / grid.resolution
    rates = beams @ grid.axes.T / grid.resolution
    rates = np.where(rates == 0, 1e-12, rates)
    counts = np.arange(int(SCAN_REACH / grid.resolution) + 2)
    rows, columns = grid.blocked.shape
    blocked, ranges = np.pad(grid.blocked, 1), np.full(len(beams), np.inf)
    for axis in (0, 1):
        rate = rates[:, axis, None]
        lines = np.floor(start[axis]) + np.where(rate > 0, counts + 1, -counts)
        lengths = (lines - start[axis]) / rate
        cells = [lines - (rate < 0), np.floor(start[1 - axis] + lengths * rates[:, 1 - axis, None])]
        column, row = cells[::-1] if axis else cells
        met = blocked[row.clip(-1, rows).astype(int) + 1, column.clip(-1, columns).astype(int) + 1]
        ranges = np.minimum(ranges, np.where(met, lengths, np.inf).min(axis=1))
    return ranges
