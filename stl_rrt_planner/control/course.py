"""A plan's path, with a timetable that a real base can keep.

A plan may turn a corner in no time. Cutting the corner would spend clearance and miss the place
that was to be visited, so the path is kept and the timing gives way: the base reaches a corner
early, turns, and leaves late. The times that the task depends on do not move.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import hypot
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices
from ..geometry.shapes import Polytope
from .base import Base, Pose, wrapped

# Points closer than this are one place: no base turns round to drive a centimetre.
SAME_PLACE = 0.01
# The timetable can change pace at each station, so they are no farther apart than this.
_SPACING = 0.1
# The base stops for a corner sharper than this many radians, and for a wait of this many seconds.
_SHARP = 0.6
_WAIT = 0.5
# Seconds. No leg of a plan is taken to be quicker than this.
_INSTANT = 1e-9
# How far the base may swing wide of a corner that it takes on the move.
_SWING = 0.015
# The timetable uses this share of each limit, and leaves the rest to the feedback.
USABLE = 0.85


@dataclass(frozen=True, eq=False)
class TimedPath:
    """Positions at rising times, joined by straight segments.

    Each row of `holds` is the start and the end of one of the plan's obligations. The robot must
    not be late at a start, nor early at an end. `conditions` says what each asks for, if known.
    """

    times: Array
    positions: Array
    holds: Array = field(default_factory=lambda: np.empty((0, 2)))
    conditions: tuple[str, ...] = ()

    @cached_property
    def mileage(self) -> Array:
        """The distance along the path to each position."""
        return np.append(0.0, np.cumsum(np.hypot(*np.diff(self.positions, axis=0).T)))

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

    def until(self, end: float) -> TimedPath:
        """The motion up to a time, which may be after the last."""
        times = np.append(self.times[self.times < end], end)
        return TimedPath(times, self.at(times))

    def states_after(self, time: float) -> tuple[Array, Array]:
        """The later times, and the position and velocity at each. The motion ends at rest."""
        times = np.unique(self.times[self.times > time])
        positions = self.at(times)
        moves = np.diff(positions, axis=0, append=positions[-1:])
        return times, np.hstack([positions, moves / np.diff(times, append=np.inf)[:, None]])


class Hold(NamedTuple):
    """An obligation, with the indices of its first and last moment in a course's `times`."""

    start: float
    end: float
    arrival: int
    departure: int
    condition: str


@dataclass(frozen=True, eq=False)
class Course:
    """A path as N points, its stations, and the N - 1 straight legs between them.

    `limits` is the most speed that the base may have on each leg, and `speeds` at each station:
    zero where it stops. `times` holds each station's arrival and departure, one after the other,
    and `quickest` the same for a base that never waits. `planned` has the plan's own.
    """

    points: Array
    distances: Array
    headings: Array
    limits: Array
    speeds: Array
    times: Array
    quickest: Array
    holds: tuple[Hold, ...]
    planned: Array

    @cached_property
    def next_stop(self) -> Indices:
        """For each leg, the first station after it at which the base stops."""
        stops = np.flatnonzero(self.speeds == 0)
        return stops[np.searchsorted(stops, np.arange(len(self.headings)), "right")]

    def point_at(self, distance: Array | float) -> Array:
        return np.stack([np.interp(distance, self.distances, axis) for axis in self.points.T], -1)

    def planned_distance(self, time: float) -> float:
        """How far along the path the plan is at a time."""
        return float(np.interp(time, self.planned, self.distances.repeat(2)))

    def planned_time(self, distance: float) -> float:
        """When the plan is a distance along the path."""
        return float(np.interp(distance, self.distances.repeat(2), self.planned))

    def kept(self, times: Array, hold: Hold, begun: float) -> Array:
        """`times`, put off so that a hold that has begun late keeps its length."""
        end, rest = hold.end + max(begun - hold.start, 0.0), self.quickest[hold.departure :]
        later = np.maximum(times[hold.departure :], end + rest - rest[0])
        return np.append(times[: hold.departure], later)


def lay_course(path: TimedPath, base: Base, pose: Pose, rules: Polytope) -> Course:
    """Fit a path to a base at `pose`. See `_speed_limits` for the `rules`."""
    points, wanted = _stations(path, pose)
    legs = np.diff(points, axis=0)
    lengths, headings = np.hypot(*legs.T), np.arctan2(legs[:, 1], legs[:, 0])
    facing = np.arctan2(*pose.velocity[::-1]) if base.holonomic else pose.yaw
    turns = np.append(np.abs(wrapped(np.diff(headings, prepend=facing))), 0.0)
    distances = np.append(0.0, np.cumsum(lengths))

    stops = (turns > _SHARP) | (wanted[1::2] - wanted[::2] > _WAIT)
    stops[-1] = True
    speeds = np.where(stops, 0.0, _corner_speeds(base, turns, lengths))
    brake = 2 * USABLE * base.max_accel * distances
    speeds = np.sqrt(np.maximum(_least_from_end(speeds**2 + brake) - brake, 0.0)) * ~stops

    planned = lengths / np.maximum(np.diff(wanted)[1::2], _INSTANT)
    limits = np.minimum(_speed_limits(points, headings, planned, rules), base.max_speed)
    cruise = np.minimum(limits, USABLE * base.max_speed)
    pace = np.minimum(speeds, np.minimum(np.append(cruise, np.inf), np.append(np.inf, cruise)))
    pace[0] = min(pace[0], hypot(*pose.velocity))
    pace = np.sqrt(np.maximum(np.minimum.accumulate(pace**2 - brake) + brake, 0.0))
    durations = np.zeros(len(wanted))
    durations[1::2] = stops * base.turn_time(turns) / USABLE
    durations[2::2] = _leg_times(base, lengths, pace, cruise)
    quickest = np.cumsum(durations)
    holds = _holds(path, wanted)
    times = _timetable(wanted, quickest, holds, path.times[0], pose.time)
    return Course(points, distances, headings, limits, speeds, times, quickest, holds, wanted)


def _holds(path: TimedPath, wanted: Array) -> tuple[Hold, ...]:
    """The path's holds, in the order of their starts."""
    starts, ends = path.holds.T
    arrivals = 2 * np.maximum(np.searchsorted(wanted[::2], starts, "right") - 1, 0)
    departures = np.minimum(2 * np.searchsorted(wanted[1::2], ends) + 1, len(wanted) - 1)
    columns = (column.tolist() for column in (starts, ends, arrivals, departures))
    return tuple(sorted(map(Hold, *columns, path.conditions or [""] * len(starts))))


def _stations(path: TimedPath, pose: Pose) -> tuple[Array, Array]:
    """The places on the path, and the plan's arrival and departure at each."""
    times, positions = path.times, path.positions
    events = np.setdiff1d(path.holds, times)
    events = events[(times[0] < events) & (events < times[-1])]
    rows = np.column_stack([times, positions])
    rows = np.insert(
        rows, np.searchsorted(times, events), np.column_stack([events, path.at(events)]), 0
    )
    first, x, y = rows[0].tolist()
    stations = [[x, y, min(first, pose.time), first]]
    for time, x, y in rows[1:].tolist():
        from_x, from_y, _, left = stations[-1]
        length = hypot(x - from_x, y - from_y)
        if length < SAME_PLACE:
            stations[-1][3] = time
            continue
        count = int(length / _SPACING) + 1
        for share in (step / count for step in range(1, count)):
            passing = left + share * (time - left)
            place = from_x + share * (x - from_x), from_y + share * (y - from_y)
            stations.append([*place, passing, passing])
        stations.append([x, y, time, time])
    table = np.array(stations)
    return table[:, :2], table[:, 2:].ravel()


def _speed_limits(points: Array, headings: Array, planned: Array, rules: Polytope) -> Array:
    """How fast each leg may be driven without breaking a rule that the plan keeps there.

    The rules are half-spaces over the position and the velocity.
    """
    directions = np.column_stack([np.cos(headings), np.sin(headings)])
    states = np.hstack([points[:-1], planned[:, None] * directions])
    slack, rates = rules.offsets - states @ rules.normals.T, directions @ rules.normals[:, 2:].T
    binding = (slack >= 0) & (rates > 0)
    spare = np.divide(slack, rates, out=np.full(slack.shape, np.inf), where=binding)
    return planned + spare.min(axis=1, initial=np.inf)


def _corner_speeds(base: Base, turns: Array, lengths: Array) -> Array:
    """The speed at which each corner keeps within the swing, and a run of them within limits."""
    turns = np.maximum(turns, 1e-9)  # A straight line limits nothing.
    radii = (np.append(_SPACING, lengths) + np.append(lengths, _SPACING)) / 2 / turns
    if base.holonomic:
        alone = np.sqrt(2 * base.max_accel * _SWING) / turns
        in_a_run = np.sqrt(base.max_accel * radii / 2)
    else:
        alone = 4 * _SWING / (turns * base.turn_time(turns))
        in_a_run = base.max_turn_rate * radii / 2
    return np.minimum(np.minimum(alone, in_a_run), base.max_speed)


def _leg_times(base: Base, lengths: Array, speeds: Array, cruise: Array) -> Array:
    """The least seconds for each leg: speed up, cruise, slow down."""
    accel, first, last = USABLE * base.max_accel, speeds[:-1], speeds[1:]
    mean_square = (first**2 + last**2) / 2
    peak = np.minimum(np.sqrt(accel * lengths + mean_square), cruise)
    return (2 * peak - first - last) / accel + (lengths - (peak**2 - mean_square) / accel) / peak


def _timetable(
    wanted: Array, quickest: Array, holds: tuple[Hold, ...], first: float, now: float
) -> Array:
    """Times that leave each step its least duration, and stray least from those wanted.

    Less `quickest`, such times are a rising sequence. The mean of the running maximum and the
    running minimum from the end is the one with the least greatest error.
    """
    slack = wanted - quickest
    balanced = (np.maximum.accumulate(slack) + _least_from_end(slack)) / 2
    earliest, latest = np.full(len(slack), now), np.full(len(slack), np.inf)
    # The plan says nothing of the time before its `first`, so the base only turns until then.
    earliest[1:] = max(now, first - quickest[1])
    for start, end, arrival, departure, _ in holds:
        latest[arrival] = min(latest[arrival], start - quickest[arrival])
        # A hold that must begin late keeps its length. The robot is at the first station already.
        late = max(earliest[arrival] + quickest[arrival] - start, 0.0) if arrival else 0.0
        earliest[departure:] = np.maximum(earliest[departure:], end + late - quickest[departure])
    return np.maximum(np.minimum(balanced, _least_from_end(latest)), earliest) + quickest


def _least_from_end(values: Array) -> Array:
    return np.minimum.accumulate(values[::-1])[::-1]
