"""Asking for a new plan without stopping, and joining the answer to the path that is being driven.

A request starts where the robot will be when the answer is due: the handover. The robot drives the
`lead`, the old path up to there, in the meantime.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..control.base import Base, Pose
from ..control.course import USABLE
from ..control.path import TimedPath
from ..control.surroundings import Surroundings
from ..geometry.shapes import Polytope
from ..stl.formula import Formula, Window
from ..stl.remainder import FALSE, TRUE
from .route import Route
from .task_monitor import TaskMonitor
from .trouble import Kind

# A new plan asks for this share of the robustness that its start has, so that it can move.
_KEPT_ROOM = 0.9
# Seconds allowed for a request and its answer to travel.
_ROUND_TRIP = 0.25
# Seconds between attempts once each has failed: the first pause, which doubles up to the second.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 4.0
# Metres by which a start may be moved to have all its padding, and to be out of collision.
_TO_PADDING, _TO_ROOM = 0.3, 0.5
# The manual asks for plans at 70% of the base's speed. A slower plan may just be in no hurry.
_MOST_SPEED_UP = 1.5
# Seconds that a new plan may well take longer than the old.
_DETOUR_TIME = 5.0


class _Attempt(NamedTuple):
    """How to ask for a plan.

    It has the first plan's margin if `robust`, and else no more than tracking needs. It may take
    `effort` times the usual time. It is for the speed of the base, which is above the scenario's,
    if `hurried`, and also if time is short.
    """

    robust: bool
    hurried: bool
    effort: float


_ATTEMPTS = (
    _Attempt(robust=True, hurried=False, effort=1),
    _Attempt(robust=False, hurried=False, effort=2),
    _Attempt(robust=False, hurried=True, effort=1),
    _Attempt(robust=False, hurried=True, effort=4),
)


@dataclass(frozen=True, eq=False)
class Replan:
    """A request for a plan of `task`, from rest at `position`, whose time 0 is `start`.

    `obstacles` are those that the map does not show. The task's windows have been stretched by
    `speed_up`, and the answer will be driven that many times as fast. If `urgent`, the plan should
    minimise time. `task` leaves out the terms that are `put_off`.
    """

    task: Formula
    position: Array
    margin: float
    time_limit: float
    obstacles: tuple[Polytope, ...]
    speed_up: float
    urgent: bool
    put_off: frozenset[Formula]
    lead: TimedPath

    @property
    def start(self) -> float:
        return float(self.lead.times[-1])


class Replanner:
    """Makes one attempt after another, each less demanding, and then repeats them with pauses."""

    def __init__(self, first: Route, base: Base, tolerance: float, time_limit: float) -> None:
        self._first, self._tolerance, self._time_limit = first, tolerance, time_limit
        moves = np.hypot(*np.diff(first.path.positions, axis=0).T)
        steps = moves / np.maximum(np.diff(first.path.times), 1e-3)
        speed_up = USABLE * base.max_speed / max(steps.max(initial=0.0), 1e-9)
        self._speed_up = (
            1.0 if first.bounds_velocity else float(np.clip(speed_up, 1.0, _MOST_SPEED_UP))
        )
        self.attempts, self.not_before = 0, -np.inf

    @property
    def _attempt(self) -> _Attempt:
        return _ATTEMPTS[self.attempts % len(_ATTEMPTS)]

    @property
    def lead_time(self) -> float:
        """Seconds from the next request to its handover."""
        return self._attempt.effort * self._time_limit + _ROUND_TRIP

    @property
    def exhausted(self) -> bool:
        """Whether every kind of attempt has failed since the last success."""
        return self.attempts >= len(_ATTEMPTS)

    def is_short(self, slack: float, driving: float) -> bool:
        """Whether the scenario's speed may be too slow, given the seconds of `driving` left."""
        return slack < (self._speed_up - 1) * driving + _DETOUR_TIME

    def restart(self, now: float) -> None:
        self.attempts, self.not_before = 0, min(self.not_before, now + _FIRST_PAUSE)

    def failed(self, now: float) -> None:
        self.attempts += 1
        if self.exhausted:
            doublings = min(self.attempts - len(_ATTEMPTS), 8)
            self.not_before = now + min(_FIRST_PAUSE * 2.0**doublings, _LONGEST_PAUSE)

    def request(
        self,
        pose: Pose,
        lead: TimedPath,
        task: TaskMonitor,
        around: Surroundings,
        kind: Kind,
        hurried: bool,
    ) -> Replan | None:
        """The next attempt for a kind of trouble, or None if the lead will decide the task."""
        attempt, handover = self._attempt, lead.positions[-1]
        obstacles = around.layer.shapes(handover, everything=kind is Kind.BOXED_IN)
        if attempt.hurried and not kind.needs_detour:
            # What seems to bar every way may have gone by the time the robot gets there.
            obstacles = ()
        padding = max(self._first.padding, self._tolerance)
        # From inside the padding, the planner would give up padding along the whole way.
        starts = (
            around.room_near(pose, lead, gap, reach, obstacles)
            for gap, reach in ((padding, _TO_PADDING), (padding / 4, _TO_ROOM), (0.0, _TO_ROOM))
        )
        for start in (*(place for place in starts if place is not None), handover):
            moved = lead.ending_at(start)
            if (left := task.remainder(moved)) not in (TRUE, FALSE):
                room = task.room(left, self._first.rest_state(moved))
                if room >= 0:
                    break
        else:
            return None
        wanted = (max if attempt.robust else min)(self._first.margin, self._tolerance)
        speed_up = self._speed_up if attempt.hurried or hurried else 1.0
        return Replan(
            task=stretched(left, speed_up),
            position=start,
            margin=min(wanted, _KEPT_ROOM * room),
            time_limit=attempt.effort * self._time_limit,
            obstacles=obstacles,
            speed_up=speed_up,
            urgent=kind is Kind.TIGHT or (kind is Kind.LATE and not attempt.robust),
            put_off=task.put_off,
            lead=lead,
        )


def stretched(formula: Formula, factor: float) -> Formula:
    """The formula with all its times multiplied."""

    def scaled(part: object) -> object:
        if isinstance(part, Window):
            return Window(round(factor * part.start, 6), round(factor * part.end, 6))
        if isinstance(part, tuple):
            return tuple(map(scaled, part))
        return stretched(part, factor) if isinstance(part, Formula) else part

    changes: dict[str, Any] = {f.name: scaled(getattr(formula, f.name)) for f in fields(formula)}
    return replace(formula, **changes)
