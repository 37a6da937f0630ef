"""A path cut into short legs, with how fast a base may drive each: what a tracker works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import dist
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from ..scenario.operations import SpeedZone
from .path import LEVER, TimedPath

# Points closer than this are one place: no base turns round to drive a centimetre.
SAME_PLACE = 0.01
# A timetable uses this share of each limit, and leaves the rest to the feedback.
USABLE = 0.85
# The pace can change at each station, so they are no farther apart than this many metres.
SPACING = 0.1
# The base stops for a wait of this many seconds.
_WAIT = 0.5
# Seconds. No leg of a plan is taken to be quicker than this.
_INSTANT = 1e-9


class TimedHold(NamedTuple):
    """An obligation, with the indices of its first and last moment among a course's moments."""

    start: float
    end: float
    arrival: int
    departure: int
    condition: str


@dataclass(frozen=True, eq=False)
class Course:
    """A plan's path as N stations, and the N - 1 straight legs between them.

    It has 2 N moments: the arrival at each station and the departure from it, one after the other.

    Attributes:
        coordinates: Each station's, as those of a `TimedPath`.
        planned: The plan's time for each moment.
        holds: The plan's obligations, in the order of their starts.
    """

    coordinates: Array
    planned: Array
    holds: tuple[TimedHold, ...]

    @staticmethod
    def along(path: TimedPath, now: float) -> Course:
        """The course of a robot that is at the path's start from `now` on."""
        coordinates, planned = _stations(path, now)
        starts, ends = path.holds.T
        arrivals = 2 * np.maximum(np.searchsorted(planned[::2], starts, "right") - 1, 0)
        departures = np.minimum(2 * np.searchsorted(planned[1::2], ends) + 1, len(planned) - 1)
        columns = (column.tolist() for column in (starts, ends, arrivals, departures))
        holds = sorted(map(TimedHold, *columns, path.conditions or [""] * len(starts)))
        return Course(coordinates, planned, tuple(holds))

    @property
    def points(self) -> Array:
        return self.coordinates[:, :2]

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(np.diff(self.coordinates, axis=0), axis=1)

    @cached_property
    def distances(self) -> Array:
        """The distance along the course to each station."""
        return np.append(0.0, np.cumsum(self.lengths))

    @cached_property
    def tangents(self) -> Array:
        """Each leg's direction, as a unit vector."""
        return np.diff(self.coordinates, axis=0) / self.lengths[:, None]

    @property
    def planned_speeds(self) -> Array:
        return self.lengths / np.maximum(np.diff(self.planned)[1::2], _INSTANT)

    @property
    def rests(self) -> Mask:
        """The stations at which the plan waits or ends."""
        return np.append(np.diff(self.planned)[::2][:-1] > _WAIT, True)

    def point_at(self, distance: Array | float) -> Array:
        return np.stack([np.interp(distance, self.distances, axis) for axis in self.points.T], -1)

    def yaw_at(self, distance: Array | float) -> Array:
        """A vehicle's heading at each distance. A point model's is zero."""
        if self.coordinates.shape[1] == 2:
            return np.zeros(np.shape(distance))
        return np.asarray(np.interp(distance, self.distances, self.coordinates[:, 2]) / LEVER)

    def planned_distance(self, time: float) -> float:
        """How far along the path the plan is at a time."""
        return float(np.interp(time, self.planned, self.distances.repeat(2)))

    def planned_time(self, distance: float) -> float:
        """When the plan is a distance along the path."""
        return float(np.interp(distance, self.distances.repeat(2), self.planned))

    def zone_limits(self, zones: Sequence[SpeedZone]) -> Array:
        """The most m/s that the zones allow on each leg. One along a zone's edge is outside it."""
        limits = np.full(len(self.lengths), np.inf)
        starts, ends = self.points[:-1], self.points[1:]
        probes = np.vstack([starts, (starts + ends) / 2, ends])
        for zone in zones:
            inside = (zone.area.depth(probes) > SAME_PLACE).reshape(3, -1).any(axis=0)
            limits[inside] = np.minimum(limits[inside], zone.max_speed)
        return limits


@dataclass(frozen=True, eq=False)
class SpeedProfile:
    """How fast a base can drive a course.

    Attributes:
        limits, accels: The most speed and acceleration on each leg.
        speeds: The most speed at each station, from which it can brake for all that follows.
        quickest: The time of each moment, for a base that cruises and never waits.
    """

    limits: Array
    accels: Array
    speeds: Array
    quickest: Array

    @staticmethod
    def fastest(
        course: Course,
        *,
        limits: Array,
        cruise: Array,
        accels: Array,
        corners: Array,
        delays: Array,
        first_speed: float,
    ) -> SpeedProfile:
        """The time-optimal profile, by one pass backwards and one forwards.

        Args:
            cruise: The speed on each leg that a timetable may count on.
            corners: The most speed at each station; zero where the base stops.
            delays: The seconds that the base needs at each station, to turn or to steer.
        """
        gains = np.append(0.0, np.cumsum(2 * accels * course.lengths))
        braked = least_from_end(np.minimum(corners, _at_stations(limits)) ** 2 + gains) - gains
        speeds = np.sqrt(np.maximum(braked, 0.0)) * (corners > 0)
        pace = np.minimum(speeds, _at_stations(cruise))
        pace[0] = min(pace[0], first_speed)
        pace = np.sqrt(np.maximum(np.minimum.accumulate(pace**2 - gains) + gains, 0.0))
        durations = np.zeros(len(course.planned))
        durations[1::2], durations[2::2] = delays, _leg_times(course.lengths, pace, cruise, accels)
        return SpeedProfile(limits, accels, speeds, np.cumsum(durations))

    @cached_property
    def next_stop(self) -> Indices:
        """For each leg, the first station after it at which the base stops."""
        stops = np.flatnonzero(self.speeds == 0)
        return stops[np.searchsorted(stops, np.arange(len(self.limits)), "right")]

    def kept(self, times: Array, hold: TimedHold, begun: float) -> Array:
        """`times`, put off so that a hold that has begun late keeps its length."""
        end, rest = hold.end + max(begun - hold.start, 0.0), self.quickest[hold.departure :]
        later = np.maximum(times[hold.departure :], end + rest - rest[0])
        return np.append(times[: hold.departure], later)


def _stations(path: TimedPath, now: float) -> tuple[Array, Array]:
    """The coordinates of places on the path, and the plan's arrival and departure at each."""
    times = path.times
    events = np.setdiff1d(path.holds, times)
    events = events[(times[0] < events) & (events < times[-1])]
    rows = np.insert(
        np.column_stack([times, path.coordinates]),
        np.searchsorted(times, events),
        np.column_stack([events, path.sampled(events).coordinates]),
        axis=0,
    )
    first, *place = rows[0].tolist()
    stations = [[*place, min(first, now), first]]
    for time, *place in rows[1:].tolist():
        *last, _, left = stations[-1]
        length = dist(place, last)
        if length < SAME_PLACE:
            stations[-1][-1] = time
            continue
        count = int(length / SPACING) + 1
        for share in (step / count for step in range(1, count)):
            passing = left + share * (time - left)
            between = (old + share * (new - old) for old, new in zip(last, place, strict=True))
            stations.append([*between, passing, passing])
        stations.append([*place, time, time])
    table = np.array(stations)
    return table[:, :-2], table[:, -2:].ravel()


def _at_stations(by_leg: Array) -> Array:
    """The lesser of the values on the two legs at each station."""
    return np.minimum(np.append(by_leg, np.inf), np.append(np.inf, by_leg))


def _leg_times(lengths: Array, speeds: Array, cruise: Array, accels: Array) -> Array:
    """The least seconds for each leg: speed up, cruise, slow down."""
    first, last = speeds[:-1], speeds[1:]
    mean_square = (first**2 + last**2) / 2
    peak = np.minimum(np.sqrt(accels * lengths + mean_square), cruise)
    return (2 * peak - first - last) / accels + (lengths - (peak**2 - mean_square) / accels) / peak


def least_from_end(values: Array) -> Array:
    """The least of each value and all that follow it."""
    return np.minimum.accumulate(values[::-1])[::-1]
