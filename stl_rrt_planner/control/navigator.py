"""Keeps a robot supplied with a plan that works: finds trouble, asks, and weighs the answers."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .base import Base, Pose
from .course import TimedPath
from .drive import Drive
from .replanning import Replan, Replanner, joined
from .route import Route
from .surroundings import Surroundings, nearest_room
from .task_monitor import TaskMonitor
from .trouble import Kind, Lookout, Trouble

# Seconds for which a robot waits at the handover for an answer that is late, if it could drive on,
_LATE_ANSWER = 2.0
# and after which the planner counts as silent.
_NO_ANSWER = 10.0
# Seconds after which a detour that was put off is weighed again, at the most.
_RECONSIDER = 5.0
# Metres past the handover at which to stop, so as not to brake for an answer that is on time.
_OVERRUN = 0.03


class Navigator:
    """`drive` is the present plan. `refusal` is why its `trouble` first got no new one."""

    def __init__(
        self,
        route: Route,
        base: Base,
        tolerance: float,
        replan_time: float,
        task: TaskMonitor,
        around: Surroundings,
        pose: Pose,
    ) -> None:
        self._base, self._tolerance, self._task, self._around = base, tolerance, task, around
        self._replanner = Replanner(route, base, tolerance, replan_time)
        self._handover = np.inf
        self.replans, self.last_cause = 0, ""
        self._take_up(Drive(route, base, pose))

    def _take_up(self, drive: Drive) -> None:
        self.drive, self.lookout = drive, Lookout(drive, self._tolerance)
        self.trouble: Trouble | None = None
        self.request: Replan | None = None
        self.refusal = ""
        # The planner gives up padding, for the whole plan, if the start has no room for it.
        start = drive.route.path.positions[0]
        self._cramped = drive.route.padding < self._tolerance / 2 and not self._has_room(start, 0.0)
        self._replanner.attempts = 0

    def _has_room(self, place: Array, reach: float) -> bool:
        radius = self.drive.route.robot_radius + self._tolerance
        return nearest_room(self._around.grid, place, radius, reach) is not None

    @property
    def needs_plan(self) -> bool:
        """Whether the robot must stand until a new plan comes. A supervised one cannot ask."""
        kind = None if self.trouble is None else self.trouble.kind
        is_walled_in = kind in (Kind.BLOCKED, Kind.BOXED_IN) and self.drive.blockage.by_map < np.inf
        return kind is Kind.ASTRAY or (is_walled_in and self.drive.route.supervised)

    @property
    def stop_at(self) -> float:
        """The distance along the course that the robot must not pass."""
        if self.needs_plan:
            return -np.inf
        return min(self.drive.stop_at, np.inf if self.request is None else self._handover)

    @property
    def is_asking(self) -> bool:
        return self.request is not None or self._replanner.attempts > 0

    @property
    def is_stuck(self) -> bool:
        """Whether every kind of request has been tried for the present trouble."""
        return self._replanner.exhausted

    def review(self, pose: Pose, held: bool, slack: float, halted: bool) -> None:
        """Look for trouble, and make a request if one is due.

        The robot may be `held` by something in its way, or `halted` for another reason.
        """
        now, tracker = pose.time, self.drive.tracker
        if self._cramped and not tracker.arrived and self._has_room(pose.position, self._tolerance):
            self._cramped, self.lookout.outdated = False, "there is room for the padding again"
        before, found = self.trouble, self.lookout.trouble(pose, held, slack)
        if found is None:
            self.trouble, self.request, self.refusal = None, None, ""
            self._replanner.attempts = 0
            return
        if before is None or before.kind is not found.kind:
            self.trouble = found
            if found.kind is Kind.ASTRAY or before is None or before.kind is Kind.OUTDATED:
                self.request = None
                self._replanner.not_before = min(self._replanner.not_before, now + 1)
        if self.request is not None:
            could_go_on = found.kind in (Kind.LATE, Kind.OUTDATED)
            if now > self.request.start + (_LATE_ANSWER if could_go_on else _NO_ANSWER):
                self.refuse(now, "the planner does not answer")
        elif now >= self._replanner.not_before and not self.drive.route.supervised:
            self._ask(pose, found, held or halted, slack)

    def _ask(self, pose: Pose, trouble: Trouble, standing: bool, slack: float) -> None:
        tracker, start = self.drive.tracker, pose.time + self._replanner.lead_time
        if standing or trouble.kind is Kind.ASTRAY:
            lead = TimedPath(np.array([pose.time, start]), np.tile(pose.position, (2, 1)))
        else:
            lead = tracker.forecast(pose, stop_at=self.drive.stop_at).until(start)
        self._handover = tracker.progress + float(lead.mileage[-1]) + _OVERRUN * lead.mileage.any()
        boxed_in, slack = trouble.kind is Kind.BOXED_IN, slack if self.drive.prospect else 0.0
        self.request = self._replanner.request(
            pose, lead, self._task, self._around, boxed_in, slack, self.drive.time_left
        )
        if self.request is None:
            self.refuse(pose.time, "the task will be decided before one could begin")

    def refuse(self, now: float, why: str) -> None:
        self.request, self.refusal = None, self.refusal or why
        self._replanner.failed(now)
        if self.is_stuck:
            self.lookout.outdated = ""

    def consider(self, answer: Route, pose: Pose) -> None:
        """Take up the plan that answers `request`, unless the present one is better."""
        if self.request is None or self.trouble is None:
            return
        route, lead_in = joined(self.request, answer, pose)
        new = Drive(route, self._base, pose, lead_in)
        new.look(self._around)
        new.foresee(self._task, pose)
        is_detour = self.trouble.kind in (Kind.BLOCKED, Kind.BOXED_IN)
        if objection := self.lookout.objection(new, self.trouble, last_resort=self.is_stuck):
            self.refuse(pose.time, objection)
        elif is_detour and (wait := self.lookout.worth_waiting(new, self._task, pose)):
            self.request, self.refusal = None, ""
            self._replanner.attempts = 0
            self._replanner.not_before = pose.time + min(wait, _RECONSIDER)
        else:
            self.replans, self.last_cause = self.replans + 1, self.trouble.cause
            self._take_up(new)
