"""Asking for a new plan without stopping.

A request starts where the robot will be when the answer is due: the handover. The robot drives the
`lead`, the old path up to there, in the meantime.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..control.base import Base
from ..control.course import USABLE
from ..control.path import TimedPath
from ..control.surroundings import Surroundings
from ..geometry.outline import Area
from ..stl.deadlines import stretched
from ..stl.formula import Formula
from ..stl.remainder import FALSE, TRUE, conjunction
from ..stl.robustness import Monitor
from .battery import reserve_for
from .jobs import Conditions
from .monitor import Term
from .outlook import Outlook
from .route import Route
from .shift import Shift


@dataclass(frozen=True)
class ReplanParameters:
    """The tuning of requests for new plans.

    Attributes:
        round_trip: Seconds allowed for a request and its answer to travel.
        first_pause, longest_pause: Seconds between attempts once each has failed, which double.
        kept_room: A new plan asks for this share of the robustness that its start has, to move in.
        to_padding, to_room: Metres by which a start may be moved to have all its padding, and to be
            out of collision.
        most_speed_up: The manual asks for plans at 70% of the base's speed. A slower plan may just
            be in no hurry.
        detour_time: Seconds that a new plan may well take longer than the old.
        periods, window, battery_window: Standing duties are planned for so many of their periods,
            and at least for these seconds. With a battery, plans must reach to a charger.
    """

    round_trip: float = 0.25
    first_pause: float = 0.5
    longest_pause: float = 4.0
    kept_room: float = 0.9
    to_padding: float = 0.3
    to_room: float = 0.5
    most_speed_up: float = 1.5
    detour_time: float = 5.0
    periods: float = 3.0
    window: float = 60.0
    battery_window: float = 900.0


_TUNING = ReplanParameters()
# Metres to which the most robustness is found: far finer than any pose.
_ROOM_PRECISION = 1e-4


class Attempt(NamedTuple):
    """How to ask for a plan.

    Attributes:
        robust: It keeps the margin and the battery's reserve, and finishes what has been begun.
            Otherwise it asks for no more than tracking needs.
        hurried: It is for the speed of the base, which is above the scenario's.
        effort: It may take so many times the usual time.
        as_first: It is for a new order. If robust, it has the scenario's margin, as a first plan.
        keeps_margin: It has the present margin all the same.
        quickest: It minimises time.
        seen: Which of the things in the scan to go round: "all", "staying" or "none".
    """

    robust: bool = True
    hurried: bool = False
    effort: float = 1
    as_first: bool = False
    keeps_margin: bool = False
    quickest: bool = False
    seen: str = "staying"


_ATTEMPTS = (
    Attempt(),
    Attempt(robust=False, effort=2),
    Attempt(robust=False, hurried=True),
    Attempt(robust=False, hurried=True, effort=4),
)


class Retries:
    """Makes one attempt after another, each less demanding, and then repeats them with pauses."""

    def __init__(self) -> None:
        self.failures, self.not_before = 0, -inf

    @property
    def attempt(self) -> Attempt:
        return _ATTEMPTS[self.failures % len(_ATTEMPTS)]

    @property
    def repeats(self) -> int:
        """How many more attempts have failed than there are kinds. Negative at first."""
        return self.failures - len(_ATTEMPTS)

    def restart(self, now: float) -> None:
        self.failures, self.not_before = 0, min(self.not_before, now + _TUNING.first_pause)

    def failed(self, now: float) -> None:
        self.failures += 1
        if self.repeats >= 0:
            pause = _TUNING.first_pause * 2.0 ** min(self.repeats, 8)
            self.not_before = now + min(pause, _TUNING.longest_pause)


@dataclass(frozen=True, eq=False)
class Replan:
    """A request for a plan of `task`, from rest at `position`, whose time 0 is `start`.

    Attributes:
        terms: What `task` is the remainder of. Its windows are stretched by the `speed_up`.
        margin: None for the scenario's.
        obstacles: Those that the map does not show.
        battery_level: At the start, if the robot has a battery.
    """

    task: Formula
    terms: tuple[Term, ...]
    position: Array
    margin: float | None
    time_limit: float
    obstacles: tuple[Area, ...]
    battery_level: float | None
    conditions: Conditions
    attempt: Attempt
    lead: TimedPath

    @property
    def start(self) -> float:
        return float(self.lead.times[-1])


class Replanner:
    """Turns what is left of some terms, and what the robot knows of its floor, into a request.

    Attributes:
        base: The present limits.
        margin: That of the task's first plan, or of the latest that admitted an order.
    """

    def __init__(
        self, first: Route, base: Base, time_limit: float, around: Surroundings, shift: Shift
    ) -> None:
        self.base, self.margin = base, first.margin
        self._first, self._time_limit, self._around, self._shift = first, time_limit, around, shift
        self._planned_speed = 0.0
        self.learn_speed(first)

    def learn_speed(self, answer: Route) -> None:
        """Note how fast the planner takes the robot to be, from one of its plans."""
        moves = np.hypot(*np.diff(answer.path.positions, axis=0).T)
        speeds = moves / np.maximum(np.diff(answer.path.times), 1e-3)
        self._planned_speed = max(self._planned_speed, float(speeds.max(initial=0.0)))

    def lead_time(self, attempt: Attempt) -> float:
        """Seconds from a request to its handover."""
        return attempt.effort * self._time_limit + _TUNING.round_trip

    def is_short(self, slack: float, drive: Route, driving: float) -> bool:
        """Whether the scenario's speed may be too slow, given the seconds of `driving` left."""
        return slack < (self._speed_up(True, drive) - 1) * driving + _TUNING.detour_time

    def request(
        self,
        outlook: Outlook,
        lead: TimedPath,
        attempt: Attempt,
        tolerance: float,
        errand: Formula = TRUE,
    ) -> Replan | None:
        """A request for the outlook's terms and any `errand`, or None if the lead loses one."""
        obstacles = self._obstacles(lead, attempt)
        found = self._start(outlook, lead, obstacles, attempt, tolerance)
        if found is None:
            return None
        start, left, room = found
        wanted = max(self.margin, tolerance)
        if not attempt.robust:
            wanted = max(min(self.margin, tolerance), attempt.as_first * tolerance / 2)
        margin: float | None = min(wanted, _TUNING.kept_room * room)
        if attempt.as_first and attempt.robust and not attempt.keeps_margin:
            margin = (
                None
                if room >= max(2 * tolerance, self.margin)
                else min(tolerance, _TUNING.kept_room * room)
            )
        level, reserve = self._battery(lead, attempt, errand)
        gates, speed_up = self._shift.gates, self._speed_up(attempt.hurried, outlook.drive.route)
        return Replan(
            task=stretched(conjunction([left, errand]), speed_up),
            terms=tuple(outlook.terms),
            position=start,
            margin=margin,
            time_limit=attempt.effort * self._time_limit,
            obstacles=obstacles,
            battery_level=level,
            conditions=Conditions(reserve, tuple(gates.open & {gates.requested}), speed_up),
            attempt=attempt,
            lead=lead,
        )

    def _speed_up(self, hurried: bool, drive: Route) -> float:
        """How much faster than planned to drive. It is under 1 for a base that has been slowed."""
        most = USABLE * self.base.max_speed / max(self._planned_speed, 1e-9)
        if self.base.max_speed < 0.99 * self._planned_speed:
            return most
        is_free = hurried and not drive.bounds_velocity
        return float(np.clip(most, 1.0, _TUNING.most_speed_up)) if is_free else 1.0

    def _obstacles(self, lead: TimedPath, attempt: Attempt) -> tuple[Area, ...]:
        if attempt.seen == "none":
            return ()
        seen = self._around.layer.shapes(lead.positions[-1], everything=attempt.seen == "all")
        gates = self._first.gates
        return *seen, *(gates[name].area for name in self._shift.gates.shut if name in gates)

    def _start(
        self,
        outlook: Outlook,
        lead: TimedPath,
        obstacles: tuple[Area, ...],
        attempt: Attempt,
        tolerance: float,
    ) -> tuple[Array, Formula, float] | None:
        """A place at the handover, what is left there, and the most robustness that it can have."""
        first, padding = self._first, max(self._first.padding, tolerance)
        least = _TUNING.window if first.battery is None else _TUNING.battery_window
        window = max(least, _TUNING.periods * outlook.longest_period)
        # From inside the padding, the planner would give up padding along the whole way.
        ways = (padding, _TUNING.to_padding), (padding / 4, _TUNING.to_room), (0.0, _TUNING.to_room)
        starts = (self._around.room_near(outlook.pose, lead, *way, obstacles) for way in ways)
        for start in chain((place for place in starts if place is not None), lead.positions[-1:]):
            moved = lead.ending_at(start)
            if (left := outlook.remainder(moved, window, committed=attempt.robust)) != FALSE:
                rest = outlook.drive.route.signal(np.zeros(1), first.rest_state(moved)[None])
                room = Monitor(left, rest, beyond=True).robustness(precision=_ROOM_PRECISION)
                if room >= 0:
                    return start, left, room
        return None

    def _battery(
        self, lead: TimedPath, attempt: Attempt, errand: Formula
    ) -> tuple[float, float] | tuple[None, None]:
        """The level at the handover, and the least that the plan may leave."""
        if (model := self._first.battery) is None:
            return None, None
        level = max(float(self._shift.battery.along(self._first, lead)[-1]), 0.0)
        # An order is promised only within the reserve, unless that is too near to get anywhere.
        is_pressed = not attempt.robust and (not attempt.as_first or level < 1.25 * model.reserve)
        return level, reserve_for(model, level, is_pressed) if errand == TRUE else 0.0
