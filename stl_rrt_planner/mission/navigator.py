"""Keeps a robot supplied with a plan that works: finds trouble, asks, and weighs the answers."""

from __future__ import annotations

import numpy as np

from ..control.base import Base, Pose
from ..control.surroundings import Surroundings
from .drive import Drive
from .replanning import Replan, Replanner
from .route import Route
from .task_monitor import TaskMonitor
from .trouble import Kind, PlanMonitor, ReplanReason
from .urgent_terms_first import can_wait, leaves_time

# Seconds for which a robot waits at the handover for an answer that is late, if it could drive on,
_LATE_ANSWER = 2.0
# and after which the planner counts as silent.
_NO_ANSWER = 10.0
# Seconds after which a detour that was put off is weighed again, at the most.
_RECONSIDER = 5.0
# Metres past the handover at which to stop, so as not to brake for an answer that is on time.
_OVERRUN = 0.03


class Navigator:
    """Decides when to ask for a new plan, and whether to take the answer.

    `drive` is the present plan, and `trouble` what is wrong with it, if anything. `refusal` is why
    that got no new plan: the first reason given, until one comes with a proof.
    """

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
        self.drive, self.plan_monitor = drive, PlanMonitor(drive, self._tolerance)
        self.trouble: ReplanReason | None = None
        self.request: Replan | None = None
        self.refusal, self._is_proved = "", False
        # The planner gives up padding, for the whole plan, if the start has no room for it.
        path = drive.route.path
        has_room = self._around.has_room(path.positions[0], path.first_yaw, self._tolerance, 0.0)
        self._cramped = drive.route.padding < self._tolerance / 2 and not has_room
        self._replanner.attempts = 0

    @property
    def needs_plan(self) -> bool:
        """Whether the robot must stand until a new plan comes. A supervised one cannot ask."""
        if self.trouble is None:
            return False
        kind = self.trouble.kind
        is_walled_in = kind.needs_detour and self.drive.blockage.by_map < np.inf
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
        room = pose.position, pose.yaw, self._tolerance, self._tolerance
        if self._cramped and not tracker.arrived and self._around.has_room(*room):
            self._cramped, self.plan_monitor.outdated = False, "there is room for the padding again"
        if tracker.arrived and self._task.put_off:
            self._task.put_off, self.plan_monitor.outdated = frozenset(), "a term was put off"
        found = self.plan_monitor.trouble(pose, held, slack)
        if found is None or self.trouble is None or self.trouble.kind is not found.kind:
            self._change(found, now)
        if found is None or self.drive.route.supervised:
            return
        if self.request is not None:
            must_wait = found.kind.needs_detour or found.kind is Kind.ASTRAY
            if now > self.request.start + (_NO_ANSWER if must_wait else _LATE_ANSWER):
                self.refuse(now, "the planner does not answer")
        elif now >= self._replanner.not_before:
            self._ask(pose, found.kind, held or halted, slack if self.drive.prospect else 0.0)

    def _change(self, trouble: ReplanReason | None, now: float) -> None:
        """Begin the attempts afresh, unless it is the same blockage under another name."""
        before, self.trouble = self.trouble, trouble
        if not (before and trouble and before.kind.needs_detour and trouble.kind.needs_detour):
            self.request, self.refusal = None, ""
            self._replanner.restart(now)

    def _ask(self, pose: Pose, kind: Kind, standing: bool, slack: float) -> None:
        tracker, start = self.drive.tracker, pose.time + self._replanner.lead_time
        if standing or kind is Kind.ASTRAY:
            lead = self.drive.route.standing(pose, start)
        else:
            lead = tracker.forecast(pose, stop_at=self.drive.stop_at).until(start)
        self._handover = tracker.progress + float(lead.mileage[-1]) + _OVERRUN * lead.mileage.any()
        is_short = self._replanner.is_short(slack, self.drive.time_left)
        task = self._task
        if kind.needs_detour and self.is_stuck and self._replanner.attempts % 2 == 0:
            task = task.without(can_wait(self.drive, task, pose, slack))
        self.request = self._replanner.request(
            pose, lead, task, self._around, kind, hurried=is_short and kind is not Kind.TIGHT
        )
        if self.request is None:
            self.refuse(pose.time, "the task will be decided before one could begin")

    def refuse(self, now: float, why: str, is_proved: bool = False) -> None:
        self.request = None
        if not self.refusal or is_proved > self._is_proved:
            self.refusal, self._is_proved = why, is_proved
        self._replanner.failed(now)
        if self.trouble is not None and self.trouble.kind is Kind.TIGHT:
            self.plan_monitor.seeks_slack = False
            self._change(None, now)
        elif self.is_stuck:
            self.plan_monitor.outdated = ""

    def consider(self, answer: Route, pose: Pose, slack: float) -> None:
        """Take up the plan that answers `request`, unless the present one is better."""
        if self.request is None or self.trouble is None:
            return
        route, lead_in = answer.joined(self.request.lead, pose, self.request.speed_up)
        new, kind = Drive(route, self._base, pose, lead_in), self.trouble.kind
        task = self._task.without(self.request.put_off)
        is_errand = task.put_off != self._task.put_off
        new.look(self._around)
        new.foresee(task, pose)
        new_slack = new.slack(task, pose)
        may_wait = kind.needs_detour and not is_errand
        if objection := self.plan_monitor.objection(new, self.trouble, slack, new_slack):
            self.refuse(pose.time, objection)
        elif is_errand and not leaves_time(new, self.drive, self._task, task.put_off, pose):
            self.refuse(pose.time, "there is no time to do the rest of the task first")
        elif may_wait and (wait := self.plan_monitor.worth_waiting(new, new_slack, pose.time)):
            self.request, self.refusal = None, ""
            self._replanner.restart(pose.time)
            self._replanner.not_before = pose.time + min(wait, _RECONSIDER)
        else:
            self.replans, self.last_cause = self.replans + 1, self.trouble.cause
            self._task.put_off = task.put_off
            self._take_up(new)
            self.plan_monitor.seeks_slack &= kind not in (Kind.TIGHT, Kind.LATE)
