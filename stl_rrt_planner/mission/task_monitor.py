"""Judges a task by the poses driven, and by the motion that is still to come."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from enum import IntEnum
from math import inf

import numpy as np

from ..arrays import Array
from ..control.base import Pose
from ..control.path import TimedPath
from ..stl import intervals
from ..stl.formula import Formula, Not, Region, horizon, terms
from ..stl.intervals import Intervals
from ..stl.progress import Progress, Verdict
from ..stl.robustness import Monitor, evaluate
from .route import Route

# A visit counts once the pose is inside by these shares of the tolerance and the margin, if less.
_SHARE_OF_TOLERANCE, _SHARE_OF_MARGIN = 0.75, 0.5
# Slack is found to this many seconds, or to this share of itself.
_SLACK_PRECISION, _SLACK_SHARE = 0.25, 0.02
# Metres to which the most robustness is found: far finer than any pose.
_ROOM_PRECISION = 1e-4


class PredictedVerdict(IntEnum):
    """What a motion would do to the task. One that `GRAZES` meets it within the pose's error."""

    FAILS = 0
    GRAZES = 1
    MEETS = 2


class TaskMonitor:
    """`verdicts` has the state of each of `terms`, as of the last `judge`.

    Terms that are violated or `put_off` are left out of all that concerns the future.
    """

    def __init__(self, route: Route, tolerance: float, max_speed: float) -> None:
        self.terms = terms(route.task)
        self.verdicts = (Verdict.PENDING,) * len(self.terms)
        self.put_off: frozenset[Formula] = frozenset()
        self._route, self._tolerance, self._max_speed = route, tolerance, max_speed
        self._uncertainty = min(_SHARE_OF_TOLERANCE * tolerance, _SHARE_OF_MARGIN * route.margin)
        self._unjudged: list[Array] = []
        self._pose = Pose(0.0, route.path.positions[0], route.path.first_yaw, np.zeros(2))
        self._started = False
        self._begin(route.first_state)

    def _begin(self, state: Array) -> None:
        start = self._route.signal(np.zeros(1), state[None])
        self._progress = Progress.of(self._route.task, start, self._uncertainty)
        # What may yet count, however narrowly: a term is given up only if this has no hope.
        self._optimistic = Progress.of(self._route.task, start)
        self._left = self._progress.remainder()

    @property
    def lost(self) -> list[Formula]:
        return self._with(self.verdicts, Verdict.VIOLATED)

    def _with(self, verdicts: tuple[Verdict, ...], verdict: Verdict) -> list[Formula]:
        return [term for term, its in zip(self.terms, verdicts, strict=True) if its is verdict]

    def note(self, pose: Pose) -> None:
        row = np.append(pose.time, self._route.state(pose))
        if not self._started:
            # The robot has not been moved yet, so this is also where it is at time 0.
            self._started = True
            self._begin(row[1:])
        self._pose = pose
        self._unjudged.append(row)

    def judge(self) -> None:
        """Bring the verdicts up to the last pose that was noted."""
        rows, self._unjudged = np.reshape(self._unjudged, (-1, 1 + len(self._route.measured))), []
        before = np.maximum.accumulate(np.append(self._progress.time, rows[:, 0]))[:-1]
        rows = rows[rows[:, 0] > before]
        self._progress = self._progress.extended(rows[:, 0], rows[:, 1:])
        self._optimistic = self._optimistic.extended(rows[:, 0], rows[:, 1:])
        self.verdicts = tuple(
            old if old is Verdict.VIOLATED else new
            for old, new in zip(self.verdicts, self._progress.verdicts(), strict=True)
        )
        self._give_up(self._optimistic)

    def judge_unseen(self, now: float) -> None:
        """Judge a robot that stands and gives no pose. It can lose a term, but meet none."""
        self.judge()
        standing = self._route.standing(replace(self._pose, time=now), now)
        self._give_up(self._after(self._optimistic, standing))

    def _give_up(self, progress: Progress) -> None:
        """Mark the terms that not even a straight dash at the base's top speed could meet."""

        def at_best(literal: Formula) -> Intervals:
            match literal:
                case Region(name):
                    distance = -float(self._route.regions[name].depth(self._pose.position))
                case Not(Region(name)):
                    distance = float(self._route.regions[name].depth(self._pose.position))
                case _:
                    distance = 0.0
            return [(max(distance - self._tolerance, 0.0) / self._max_speed, inf)]

        def is_hopeless(term: Formula) -> bool:
            left = replace(progress, terms=(term,)).remainder()
            return not intervals.contains(evaluate(left, at_best), 0.0)

        self.verdicts = tuple(
            Verdict.VIOLATED if verdict is Verdict.PENDING and is_hopeless(term) else verdict
            for term, verdict in zip(self.terms, self.verdicts, strict=True)
        )
        self._left = self._open(self._progress).remainder()

    def _open(self, progress: Progress) -> Progress:
        pending = self._with(self.verdicts, Verdict.PENDING)
        return replace(progress, terms=tuple(term for term in pending if term not in self.put_off))

    def without(self, put_off: Iterable[Formula]) -> TaskMonitor:
        """A copy, for looking ahead, in which more terms are put off."""
        other = copy(self)
        other.put_off = self.put_off.union(put_off)
        other._left = other._open(self._progress).remainder()
        return other

    def met_by(self, pose: Pose, ahead: TimedPath) -> set[Formula]:
        """The open terms that a motion would meet."""
        future = self._route.future_signal(pose, ahead, self._progress.time)
        return {
            term
            for term in self._open(self._progress).terms
            if Monitor(replace(self._progress, terms=(term,)).remainder(), future).holds(0.0)
        }

    def _after(self, progress: Progress, motion: TimedPath) -> Progress:
        """The progress that a motion would bring."""
        return progress.extended(*motion.states_after(progress.time))

    def remainder(self, motion: TimedPath) -> Formula:
        """What would be left of the task after a motion, with windows counted from its end."""
        return self._after(self._open(self._progress), motion).remainder()

    def broken_by(self, motion: TimedPath) -> list[Formula]:
        """The open terms that would be violated by the end of a motion."""
        verdicts = self._after(self._progress, motion).verdicts()
        return [term for term in self._with(verdicts, Verdict.VIOLATED) if term not in self.lost]

    def room(self, task: Formula, state: Array) -> float:
        """The most robustness that a task can have, for a robot that starts at rest there."""
        start = self._route.signal(np.zeros(1), state[None])
        return Monitor(task, start, beyond=True).robustness(precision=_ROOM_PRECISION)

    def prospect(self, pose: Pose, ahead: TimedPath) -> PredictedVerdict:
        future = self._route.future_signal(pose, ahead, self._progress.time)
        monitor = Monitor(self._left, future)
        if monitor.holds(self._uncertainty):
            return PredictedVerdict.MEETS
        return PredictedVerdict.GRAZES if monitor.holds(0.0) else PredictedVerdict.FAILS

    def slack(self, pose: Pose, forecast: Callable[[Pose, float], TimedPath]) -> float:
        """The longest that the robot could stand still now, given its forecast for each delay."""

        def absorbs(delay: float) -> bool:
            return self.prospect(pose, forecast(pose, delay)) > PredictedVerdict.FAILS

        low, high = 0.0, horizon(self._left) + _SLACK_PRECISION
        if absorbs(high):
            return inf
        while high - low > max(_SLACK_PRECISION, _SLACK_SHARE * low):
            middle = (low + high) / 2
            low, high = (middle, high) if absorbs(middle) else (low, middle)
        return low
