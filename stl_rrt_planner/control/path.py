"""A motion in the plane as samples: a plan's, a forecast, or the two joined."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from .base import Pose, nearest_turn

# Along a vehicle's path, a radian of turning counts as this many metres. So a turn on the spot has
# a length, and every pose on the way has a distance of its own.
LEVER = 0.5
# Metres. A robot this near to a plan's start leaves the rest to its feedback.
_AT_START = 0.04


@dataclass(frozen=True, eq=False)
class TimedPath:
    """Positions at rising times, joined by straight segments.

    Attributes:
        holds: Rows of the start and the end of each of the plan's obligations. The robot must not
            be late at a start, nor early at an end.
        conditions: What each hold asks for, if known.
        yaws: A vehicle's heading at each time, not wrapped. None for a point model.
    """

    times: Array
    positions: Array
    holds: Array = field(default_factory=lambda: np.empty((0, 2)))
    conditions: tuple[str, ...] = ()
    yaws: Array | None = None

    @cached_property
    def coordinates(self) -> Array:
        """The points between which distance is measured: x, y and any yaw times `LEVER`."""
        if self.yaws is None:
            return self.positions
        return np.column_stack([self.positions, LEVER * self.yaws])

    @cached_property
    def mileage(self) -> Array:
        """The distance along the path to each sample."""
        return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self.coordinates, axis=0), axis=1)))

    @property
    def first_yaw(self) -> float:
        """The heading at the start, or zero if the path has none."""
        return 0.0 if self.yaws is None else float(self.yaws[0])

    @property
    def last_yaw(self) -> float:
        """The heading at the end, or zero if the path has none."""
        return 0.0 if self.yaws is None else float(self.yaws[-1])

    def at(self, times: Array) -> Array:
        """The position at each time."""
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

    def sampled(self, times: Array) -> TimedPath:
        """The motion at other times, without its holds. Beyond its ends it stands."""
        yaws = None if self.yaws is None else np.interp(times, self.times, self.yaws)
        return TimedPath(times, self.at(times), yaws=yaws)

    def until(self, end: float) -> TimedPath:
        """The motion up to a time, which may be after the last."""
        return self.sampled(np.append(self.times[self.times < end], end))

    def ending_at(self, position: Array) -> TimedPath:
        return replace(self, positions=np.vstack([self.positions[:-1], position]))

    def turned_to(self, yaw: float) -> TimedPath:
        """The same path, with whole turns added so that its first heading is nearest to `yaw`."""
        if self.yaws is None:
            return self
        return replace(self, yaws=self.yaws + nearest_turn(self.first_yaw, yaw) - self.first_yaw)

    def hurried(self, speed_up: float) -> TimedPath:
        """The same path from the same time, driven so many times as fast."""
        start = self.times[0]
        times, holds = (start + (each - start) / speed_up for each in (self.times, self.holds))
        return replace(self, times=times, holds=holds)

    def states_after(self, time: float) -> tuple[Array, Array]:
        """The later times, and the position, velocity and any yaw at each. It ends at rest."""
        later = self.sampled(np.unique(self.times[self.times > time]))
        moves = np.diff(later.positions, axis=0, append=later.positions[-1:])
        columns = [later.positions, moves / np.diff(later.times, append=np.inf)[:, None]]
        return later.times, np.column_stack(
            columns if later.yaws is None else [*columns, later.yaws]
        )

    def after(self, lead: TimedPath, pose: Pose) -> tuple[TimedPath, float]:
        """The way from `pose` along `lead` and then this path, and the distance before this path.

        The lead ends when this path begins, and at its start or a little aside.
        """
        path, start = self.turned_to(lead.last_yaw), float(lead.times[-1])
        waits = lead.times[lead.mileage == 0].max()
        times = np.append(min(pose.time, start), lead.times[lead.times > pose.time][:-1])
        if path.yaws is None:
            before = _bent_towards(path.positions[0], lead.sampled(times), lead.positions[-1], pose)
        else:
            before = _shifted_to(path.positions[0], lead, times, waits)
        holds, conditions = path.holds, path.conditions or ("",) * len(path.holds)
        if pose.time in before.times and pose.time < waits < start:
            # The robot is waiting by the old plan, perhaps for the end of a dwell.
            later = before.times[before.times > waits]
            places = before.sampled(np.append([-np.inf, -np.inf], later))
            before = replace(places, times=np.append([pose.time, waits], later))
            holds, conditions = np.vstack([holds, [pose.time, waits]]), (*conditions, "")
        whole = TimedPath(
            np.append(before.times, path.times),
            np.vstack([before.positions, path.positions]),
            holds,
            conditions,
            None if path.yaws is None or before.yaws is None else np.append(before.yaws, path.yaws),
        )
        return whole, float(whole.mileage[len(before.times)])


def _shifted_to(start: Array, lead: TimedPath, times: Array, waits: float) -> TimedPath:
    """A vehicle's lead at `times`, with no step aside: its feedback makes up for those.

    The lead is moved to end at `start`, and until `waits` it is where it will set off from.
    """
    sets_off = lead.times[lead.times > waits].min(initial=lead.times[-1])
    places = lead.sampled(np.maximum(times, sets_off) if waits > lead.times[0] else times)
    return replace(places, times=times, positions=places.positions + start - lead.positions[-1])


def _bent_towards(start: Array, lead: TimedPath, handover: Array, pose: Pose) -> TimedPath:
    """A lead from the pose that does not turn a corner where `start` is aside of the `handover`."""
    places = np.vstack([pose.position, lead.positions[1:]])
    aside = float(np.linalg.norm(start - handover))
    kept = np.hypot(*(places - handover).T) > max(3 * aside, _AT_START)
    kept &= np.hypot(*(places - pose.position).T) > _AT_START
    kept[0] = np.linalg.norm(pose.position - start) > _AT_START
    return TimedPath(lead.times[kept], places[kept])
